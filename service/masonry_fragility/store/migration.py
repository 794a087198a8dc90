"""Bring a database's tables up to date. Safe when several processes do so at once."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.util import CommandError

from masonry_fragility.errors import Conflict
from masonry_fragility.store.database import Database
from masonry_fragility.store.schema import PREFIX

VERSION_TABLE = PREFIX + "schema_version"


def migrate(database: Database) -> None:
    here = Path(__file__).parent
    # A wheel carries the migrations here; a checkout has them at its root.
    scripts = here / "migrations" if (here / "migrations").is_dir() else here.parents[2] / "migrations"
    config = Config()
    config.set_main_option("script_location", str(scripts).replace("%", "%%"))
    with database.write(lock="migration") as connection:
        config.attributes["connection"] = connection
        try:
            command.upgrade(config, "head")
        except CommandError as error:
            raise Conflict(f"the database was written by a later release than this one: {error}") from None
