"""The OpenAPI document is committed, complete, and true."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.calls import ended, ok
from tests.support.contract import DOCUMENT, OPERATIONS, WITH_BODIES, example_path
from tests.support.processes import Deployment


def test_the_committed_document_has_not_drifted(service):
    assert ok(service.api.get(f"{service.url}/openapi.json")) == DOCUMENT, "run `make openapi`"


def test_every_route_has_a_summary_and_its_errors():
    for name, operation in OPERATIONS.items():
        assert len(operation["summary"].split()) > 1, name
        assert " /v1/" not in name or {"401", "422", "503"} <= operation["responses"].keys(), name


@pytest.mark.parametrize("name", WITH_BODIES)
def test_every_example_runs_as_it_stands(service, name):
    for example in WITH_BODIES[name].values():
        response = service.api.post(service.url + example_path(name), json=example["value"])
        assert response.is_success, response.text
        if response.status_code == 202:
            assert ended(service.api, response.json()["id"])["status"] == "succeeded"


def test_every_example_that_reads_something_built_in_runs(service):
    for name, operation in OPERATIONS.items():
        if name.startswith("get") and "/example" not in (path := example_path(name)):
            required = [p for p in operation.get("parameters", []) if p["in"] == "query" and p["required"]]
            query = {p["name"]: next(iter(p["examples"].values()))["value"] for p in required}
            assert service.api.get(service.url + path, params=query).is_success, name


@pytest.mark.parametrize("name", [name for name in OPERATIONS if "x-example-file" in OPERATIONS[name]])
def test_every_upload_has_an_example_file_that_it_takes(service, name):
    file = OPERATIONS[name]["x-example-file"]
    content = service.api.get(f"{service.url}/docs/{file}").content
    form = {"files" if name.endswith("record-sets") else "file": (file, content)}
    assert service.api.post(service.url + example_path(name), files=form).status_code == 201


def test_generated_clients_get_plain_and_distinct_names():
    names = [operation["operationId"] for operation in OPERATIONS.values()]
    assert len(set(names)) == len(names)
    assert [name for name in names if "v1" in name] == []
    assert [name for name in DOCUMENT["components"]["schemas"] if not name.isalnum()] == []


def test_the_interactive_docs_need_no_internet(service):
    page = service.api.get(f"{service.url}/", follow_redirects=True)
    assert page.url.path == "/docs"
    assert "://" not in page.text
    assets = re.findall(r'(?:src|href)="([^":]+)"', page.text)
    assert [service.api.get(f"{service.url}/{asset}").status_code for asset in assets] == [200] * 3


def test_schemathesis_finds_no_500_and_no_answer_outside_its_schema(tmp_path):
    with Deployment(tmp_path) as deployment:
        # The limit keeps the generated jobs short.
        service = deployment.serve(max_job_seconds=0.5)
        checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
        options = ["--checks", checks, "--phases", "examples,fuzzing", "--seed", "1", "--suppress-health-check", "all"]
        options += ["--max-examples", os.environ.get("FRAGILITY_TEST_EXAMPLES", "8"), "--generation-database", "none"]
        command = [Path(sys.executable).with_name("schemathesis"), "run", f"{service.url}/openapi.json", *options]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout[-8000:]
    assert f"Tested: {len(OPERATIONS)}" in done.stdout
