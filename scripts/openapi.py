"""Print the OpenAPI document: `make openapi` keeps docs/openapi.json up to date with it."""

import json
from pathlib import Path
from tempfile import TemporaryDirectory

from masonry_fragility.api.app import create_app
from masonry_fragility.settings import Settings
from masonry_fragility.store.database import Database

with TemporaryDirectory() as folder:
    app = create_app(Settings(), Database(f"sqlite:///{Path(folder) / 'unused.sqlite'}"))
    print(json.dumps(app.openapi(), indent=1, ensure_ascii=False))
