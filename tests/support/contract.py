"""The committed OpenAPI document."""

import json
from pathlib import Path

COMMITTED = Path(__file__).parents[2] / "docs/openapi.json"
DOCUMENT = json.loads(COMMITTED.read_text())
OPERATIONS = {
    f"{method} {path}": operation
    for path, methods in DOCUMENT["paths"].items()
    for method, operation in methods.items()
}
WITH_BODIES = {
    name: body["examples"]
    for name, o in OPERATIONS.items()
    if (body := o.get("requestBody", {}).get("content", {}).get("application/json"))
}


def example(route, name=None):
    examples = WITH_BODIES[f"post /v1/{route}"]
    return examples[name or next(iter(examples))]["value"]


def example_path(name):
    path = name.partition(" ")[2]
    for parameter in OPERATIONS[name].get("parameters", []):
        if parameter["in"] == "path":
            path = path.replace("{id}", next(iter(parameter["examples"].values()))["value"])
    return path
