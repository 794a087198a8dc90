import subprocess
import sys

import httpx
import numpy as np
import pytest
from scipy import stats

import masonry_fragility.client
from masonry_fragility import errors
from masonry_fragility.client import Client
from tests.support.calls import PGA, STRIPES, study
from tests.support.processes import free_port


@pytest.fixture
def client(service):
    with Client(service.url) as opened:
        yield opened


def test_the_public_surface():
    assert masonry_fragility.client.__all__ == ["Client", "Download", "Evaluation"]
    methods = {name for name in vars(Client) if not name.startswith("_")}
    assert methods == {
        "get",
        "post",
        "delete",
        "items",
        "upload",
        "download",
        "evaluate",
        "fit",
        "submit",
        "wait",
        "run",
        "close",
    }


def test_importing_it_loads_neither_numba_nor_the_server():
    code = (
        "import sys, masonry_fragility.client; print({'numba', 'scipy', 'fastapi', 'sqlalchemy', "
        "'pydantic'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_arrays_go_in_and_come_out_in_their_shape(client):
    drift = np.linspace(0.1, 1, 12).reshape(3, 4).T
    result = client.evaluate("infill-all", drift, "%", confidence=0.9)
    np.testing.assert_allclose(result.exceedance[..., 0], stats.norm.cdf(np.log(drift), -2.078, 0.325))
    assert (result.shares.shape, result.lower.shape) == ((4, 3, 4), (4, 3, 3))
    assert client.evaluate("infill-all", 0.2, "%").exceedance.shape == (3,)
    fit = client.fit("specimens", intensity=PGA, states=["a"], data={"a": np.array([1, 9, np.nan, 9, 4, 9])[::2]})
    assert fit["statistics"]["states"][0]["median"] == pytest.approx(2)


def test_refusals_are_exceptions(client):
    with pytest.raises(errors.InvalidInput, match="not a unit") as refusal:
        client.evaluate("infill-all", [1], "g")
    assert (refusal.value.code, refusal.value.errors[0].field) == ("wrong_unit", "unit")
    with pytest.raises(errors.NotFound):
        client.evaluate("no such model", [1], "g")
    with pytest.raises(errors.NotIdentifiable):
        client.fit("stripes", **STRIPES | {"data": STRIPES["data"] | {"failures": np.zeros(4)}})
    with Client(f"http://127.0.0.1:{free_port()}", retries=0) as absent, pytest.raises(errors.Unavailable):
        absent.get("models")


def test_waiting_for_a_job(client):
    progress = []
    assert client.run(study(1.5), progress=progress.append)["seed"] == 1
    assert progress == sorted(progress)
    assert progress[0] < progress[-1] == 1
    long = client.submit(study(100))["id"]
    with pytest.raises(TimeoutError):
        client.wait(long, timeout=0.1)
    client.post(f"jobs/{long}/cancel")
    with pytest.raises(errors.JobFailed, match="cancelled"):
        client.wait(long)


def test_a_lost_answer_is_retried_only_where_that_is_safe(client, monkeypatch):
    send, sent = httpx.Client.send, []

    def lose_the_first_answer(self, request):
        response = send(self, request)
        sent.append(response.json()["id"])
        if len(sent) == 1:
            raise httpx.ReadError("lost")
        return response

    monkeypatch.setattr(httpx.Client, "send", lose_the_first_answer)
    assert [client.submit(study(0.01, seed=None))["id"]] * 2 == sent
    sent.clear()
    with pytest.raises(errors.Unavailable):
        client.post("models/combine", models=[{"id": "infill-all", "weight": 1}])
    assert len(sent) == 1


def test_items_go_through_every_page(client):
    assert [model["id"] for model in client.items("models", limit=5)][:21] == [
        m["id"] for m in client.get("models", limit=21)["items"]
    ]
