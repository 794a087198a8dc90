"""What each release stored opens whole in this one, and its accepted jobs finish."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from masonry_fragility import __version__
from tests.support.calls import ok, result
from tests.support.processes import Deployment

FOLDER = Path(__file__).with_name("released")


def holds(now, then, *, numbers_only=False):
    """Everything of `then` is in `now`. Later releases may add fields."""
    if isinstance(then, dict):
        return all(holds(now[key], value, numbers_only=numbers_only) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(
            holds(*pair, numbers_only=numbers_only) for pair in zip(now, then, strict=True)
        )
    if numbers_only:
        return not isinstance(then, float) or now == pytest.approx(then, rel=1e-3, abs=1e-5)
    return now == then


def test_this_release_has_its_snapshot():
    assert (FOLDER / f"{__version__}.sql").exists(), "run `python -m scripts.snapshot`"


@pytest.mark.parametrize("dump", sorted(FOLDER.glob("*.sql")), ids=lambda dump: dump.stem)
def test_a_released_database(dump, tmp_path):
    expected = json.loads(dump.with_suffix(".json").read_text("utf-8"))
    with closing(sqlite3.connect(tmp_path / "fragility.sqlite")) as connection:
        connection.executescript(dump.read_text("utf-8"))
    with Deployment(tmp_path) as deployment:
        api = deployment.serve().api
        for path, then in expected["stored"].items():
            assert holds(ok(api.get(path)), then), path
        for path, body, then in expected["uses"]:
            assert holds(ok(api.post(path, json=body)), then, numbers_only=True), path
        for queued, twin in expected["queued"].items():
            assert holds(result(api, queued), expected["stored"][f"jobs/{twin}/result"], numbers_only=True), queued
