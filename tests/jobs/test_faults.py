"""No accepted job is lost, and each gives the result of an undisturbed run. All on real processes."""

import signal
import time

import psycopg
import pytest
import sqlalchemy as sa

from masonry_fragility.store.database import Database
from tests.support import faulty
from tests.support.calls import STRIPES, ended, job_state, ok, refused, result, run, study, submit, under_way
from tests.support.processes import Cluster, Deployment, until

JOB = study(0.25, faulty.DAWDLES)
# A dead worker is noticed sooner where its 10 s are not what the test is about.
IMPATIENT = {"silence_seconds": 3}


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("undisturbed"), command=faulty.COMMAND) as calm:
        return run(calm.serve().api, JOB)["curves"]


@pytest.fixture
def fleet(cluster, tmp_path):
    with Deployment(tmp_path, cluster.new_database(), faulty.COMMAND) as started:
        yield started


def holders(deployment, name):
    """The workers that hold pending workflows of this name."""
    with psycopg.connect(deployment.database_url) as connection:
        query = "SELECT workflow_uuid, executor_id FROM dbos.workflow_status WHERE status = 'PENDING' AND name = %s"
        return dict(connection.execute(query, [name]).fetchall())


def history(deployment):
    database = Database(deployment.database_url)
    with database.read() as connection:
        tables = [
            "fragility_job_chunks",
            *(f"{'' if database.is_sqlite else 'dbos.'}{name}" for name in ("workflow_status", "operation_outputs")),
        ]
        counts = [connection.scalar(sa.text(f"SELECT count(*) FROM {table}")) for table in tables]
    database.close()
    return sum(counts)


def two_workers(fleet, **settings):
    """The API, a job under way on both workers, the worker that holds its parent workflow, and the other."""
    workers = fleet.workers(2, worker_threads=1, **settings)
    service = fleet.serve("--no-worker")
    id = submit(service.api, JOB)
    until(lambda: len(set(holders(fleet, "chunk_v1").values())) == 2)
    under_way(service.api, id)
    parent = holders(fleet, "job_v1")[id]
    return service, id, *sorted(workers, key=lambda worker: worker.id != parent)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM])
def test_a_restart_resumes_a_job_unasked_and_on_other_threads(deployment, undisturbed, how):
    deployment.command = faulty.COMMAND
    first = deployment.serve(worker_threads=1)
    id = submit(first.api, JOB)
    before = under_way(first.api, id)
    assert first.stop(how) == (0 if how == signal.SIGTERM else -9)
    api = deployment.serve(worker_threads=2, history_seconds=0, **IMPATIENT).api
    assert before["progress"] <= job_state(api, id)["progress"] < 1
    assert result(api, id)["curves"] == undisturbed
    until(lambda: history(deployment) == 0, 20)
    assert result(api, id)["curves"] == undisturbed


def test_a_kill_in_the_midst_of_a_kernel_changes_no_result(tmp_path, api):
    with Deployment(tmp_path) as deployment:
        first = deployment.serve(worker_threads=1)
        id = submit(first.api, study(3.5))
        under_way(first.api, id)
        first.stop()
        assert result(deployment.serve(worker_threads=2).api, id)["curves"] == run(api, study(3.5))["curves"]


def test_a_seed_gives_one_rocking_result_on_any_number_of_threads(tmp_path, api):
    job = {"kind": "rocking", "preset": "ferrara-mur1", "walls": 500, "seed": 9}
    with Deployment(tmp_path) as single:
        one, two = (run(each, job)["branches"] for each in (single.serve(worker_threads=1).api, api))
    assert [branch | {"model_id": ""} for branch in one] == [branch | {"model_id": ""} for branch in two]


@pytest.mark.parametrize("victim", ["parent", "other"])
def test_a_dead_workers_chunks_run_again_within_20_seconds(fleet, undisturbed, victim):
    service, id, parent, other = two_workers(fleet, **({} if victim == "parent" else IMPATIENT))
    dead = parent if victim == "parent" else other
    dead.stop()
    killed = time.monotonic()
    assert dead.id in holders(fleet, "chunk_v1").values()
    until(lambda: dead.id not in holders(fleet, "chunk_v1").values())
    assert time.monotonic() - killed < 20
    assert result(service.api, id)["curves"] == undisturbed


def test_the_api_may_die_as_soon_as_it_has_accepted_a_job(fleet, undisturbed):
    first = fleet.serve("--no-worker")
    id = submit(first.api, JOB)
    assert job_state(first.api, id)["status"] == "queued"
    first.stop()
    workers = fleet.workers(2, worker_threads=1, log_level="debug")
    assert result(fleet.serve("--no-worker").api, id)["curves"] == undisturbed
    assert all(worker.entries("chunk done") for worker in workers)


def test_a_frozen_worker_is_replaced_and_does_no_harm_when_it_wakes(fleet, undisturbed):
    service, id, frozen, other = two_workers(fleet, history_seconds=0, **IMPATIENT)
    frozen.process.send_signal(signal.SIGSTOP)
    answer = result(service.api, id)
    assert answer["curves"] == undisturbed
    until(lambda: history(fleet) == 0, 20)
    frozen.process.send_signal(signal.SIGCONT)
    assert other.stop(signal.SIGTERM) == 0
    run(service.api, study(0.05))
    assert result(service.api, id) == answer
    until(lambda: history(fleet) == 0, 30)


def test_a_database_crash_gives_503_and_loses_nothing(cluster, tmp_path, undisturbed):
    with Cluster() as own, Deployment(tmp_path, own.new_database(password="hunter2"), faulty.COMMAND) as fleet:
        service, id, *_ = two_workers(fleet)
        own.crash()
        refused(service.api.get(f"{service.url}/ready"), status=503, code="unavailable")
        refused(service.api.post("fits/stripes", json=STRIPES), status=503)
        refused(service.api.post("jobs", json=JOB), status=503)
        ok(service.api.get(f"{service.url}/health"))
        ok(service.api.post("models/infill-all/evaluate", json={"intensities": [0.2], "unit": "%"}))
        assert "fragility_database_up 0" in service.api.get(f"{service.url}/metrics").text
        time.sleep(3)
        own.start()
        ok(service.api.get(f"{service.url}/ready"))
        assert result(service.api, id)["curves"] == undisturbed
        assert not any("hunter2" in process.log.read_text() for process in fleet.processes)


def test_a_chunk_that_always_fails_ends_its_job(deployment):
    service = deployment.serve(command=faulty.COMMAND, chunk_tries=3)
    job = ended(service.api, submit(service.api, study(0.01, faulty.RAISES)))
    assert job["status"] == "failed"
    assert "3 tries: it raised ZeroDivisionError" in job["error"]
    assert "a detail" not in job["error"]
    assert len(service.entries("a chunk failed")) == 3
    refused(service.api.get(f"jobs/{job['id']}/result"), says="ZeroDivisionError", status=409, code="job_failed")
    run(service.api, study(0.1))


def test_a_chunk_that_kills_its_worker_ends_its_own_job_and_no_other(deployment, undisturbed):
    deployment.command = faulty.COMMAND
    api = deployment.serve("--no-worker").api
    bystander, killer = submit(api, JOB), submit(api, study(0.01, faulty.KILLS))
    deaths = 0
    while job_state(api, killer)["status"] != "failed":
        worker = deployment.start("worker", chunk_tries=2, **IMPATIENT)
        until(lambda worker=worker: worker.process.poll() or job_state(api, killer)["status"] == "failed")
        deaths += worker.process.poll() is not None
    assert deaths == 2
    assert "2 tries: its worker stopped or was killed" in job_state(api, killer)["error"]
    assert result(api, bystander)["curves"] == undisturbed
