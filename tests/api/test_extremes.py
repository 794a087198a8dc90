"""Random bodies rarely get past validation. These start from the examples, and push one number to an extreme."""

import copy

import pytest

from tests.support.calls import ended
from tests.support.contract import WITH_BODIES, example_path
from tests.support.processes import Deployment

EXTREMES = [0, 1e-14, 1e-4, 1, 1e14, None]


def places(node, path=()):
    """The path of every number; of a list of numbers, only its ends and the list itself."""
    if isinstance(node, dict):
        for key, value in node.items():
            yield from places(value, (*path, key))
    elif isinstance(node, list) and node:
        yield from [path] if type(node[-1]) in (int, float) else []
        for index in {0, len(node) - 1}:
            yield from places(node[index], (*path, index))
    elif type(node) in (int, float):
        yield path


def variations(body):
    for *path, last in places(body):
        for extreme in EXTREMES:
            changed = parent = copy.deepcopy(body)
            for part in path:
                parent = parent[part]
            old = parent[last]
            scaled = isinstance(old, list) and extreme not in (1, None)
            parent[last] = (
                [(value or 0) * extreme for value in old] if scaled else old[:1] if isinstance(old, list) else extreme
            )
            yield changed


@pytest.fixture(scope="module")
def patient(tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("extremes")) as deployment:
        yield deployment.serve(max_job_seconds=2, max_queued_jobs=1000)


@pytest.mark.parametrize("name", [name for name in WITH_BODIES if not name.endswith("plot")])
def test_an_extreme_value_is_answered_or_refused(patient, name):
    jobs = []
    for example in WITH_BODIES[name].values():
        for body in variations(example["value"]):
            response = patient.api.post(patient.url + example_path(name), json=body)
            assert response.status_code < 500, (body, patient.entries("a request failed")[-1]["exception"][-1500:])
            jobs += [response.json()["id"]] if response.status_code == 202 else []
    assert [job for id in jobs if (job := ended(patient.api, id))["status"] != "succeeded"] == []
    # NumPy warns of an overflow or a NaN, either of which could end in a wrong number.
    assert [line for line in patient.log.read_text().splitlines() if "py.warnings" in line] == []
