"""OpenQuake, pelicun and pyincore load our exports and compute our probabilities. Run it with `make peers`."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

from tests.conftest import needs
from tests.support.calls import PGA, lognormal_model, ok, run

HAZUS = "hazus-urm-low-rise-pre-code"
G = np.geomspace(1e-3, 5, 60).tolist()


@pytest.fixture(scope="module")
def models(api):
    table = {
        "type": "tabulated",
        "levels": [0.1, 0.2, 0.4, 0.8],
        "probabilities": [0.2, 0.2, 0.7, 0.9],
        "no_damage_limit": 0.05,
    }
    limited = lognormal_model((200, 0.8), intensity={"measure": "SA", "unit": "cm/s2", "period": 0.3})
    limited["states"][0]["curve"]["no_damage_limit"] = 100
    return {
        "table": ok(api.post("models", json={"intensity": PGA, "states": [{"name": "a", "curve": table}]}))["id"],
        "limited": ok(api.post("models", json=limited))["id"],
        "crossing": ok(api.post("models", json=lognormal_model((0.3, 0.2), (0.5, 1.0))))["id"],
        "rocking": run(api, {"kind": "rocking", "preset": "ferrara-mur1", "walls": 50, "seed": 1})["model"]["id"],
    }


@pytest.fixture
def compare(api, tmp_path):
    def check(tasks, tolerance):
        """Each task is a peer's function, our file, what we compute, and the function's arguments."""
        requests = []
        for number, (peer, response, _, arguments) in enumerate(tasks):
            assert response.is_success, response.text
            file = tmp_path / f"{number}.{response.headers['content-disposition'][:-1].rpartition('.')[2]}"
            file.write_bytes(response.content)
            requests.append({"peer": peer, "file": str(file), **arguments})
        python = Path(needs("FRAGILITY_PEERS_PYTHON", "by running `make peers`")).absolute()
        done = subprocess.run(
            [python, Path(__file__).with_name("peer.py")],
            input=json.dumps(requests),
            capture_output=True,
            text=True,
            check=False,
        )
        assert done.returncode == 0, done.stderr
        gaps = [
            np.abs(np.subtract(theirs, task[2])).max()
            for task, theirs in zip(tasks, json.loads(done.stdout.splitlines()[-1]), strict=True)
        ]
        print(f"{len(tasks)} files, largest difference {max(gaps):.2g}")
        assert max(gaps) <= tolerance, gaps

    return check


def task(api, peer, format, id, x, ours, query=None, **arguments):
    expected = ok(api.post(f"models/{id}/evaluate", json={"intensities": x, "unit": ours}))["exceedance"]
    return (
        peer,
        api.get(f"models/{id}/export", params={"format": format, **(query or {})}),
        expected,
        {"x": x, **arguments},
    )


def test_openquake_fragility(api, models, compare):
    cases = [
        (id, G, "g")
        for id in (HAZUS, "portugal-limestone-3-storey", models["table"], models["limited"], models["rocking"])
    ]
    cases += [
        ("groningen-psi0-0.0", np.geomspace(0.3, 13, 30).tolist(), "cm/s"),
        (models["crossing"], G, "g", {"discrete": True}),
    ]
    cases[1] += ({"discrete": True},)
    compare([task(api, "fragility_in_openquake", "nrml", *case) for case in cases], 1e-6)


def test_openquake_vulnerability(api, compare):
    tasks = []
    for consequences in ("hazus-repair", "hazus-deaths"):
        request = {"consequences": consequences, "levels": G[25:], "unit": "g"}
        ours, file = (
            api.post(f"models/{HAZUS}/vulnerability", json=request | {"format": format}) for format in ("json", "nrml")
        )
        tasks.append(
            ("vulnerability_in_openquake", file, np.transpose([ours.json()["mean"], ours.json()["cov"]]), {"x": G[25:]})
        )
    compare(tasks, 1e-6)


def test_pelicun(api, models, compare):
    x, pga = [0.07, 0.15, 0.3, 0.9], {"demand": "PGA", "unit": "g"}
    tasks = [
        task(api, "fragility_in_pelicun", "pelicun", id, x, "g", **pga)
        for id in (HAZUS, models["table"], models["crossing"], models["rocking"])
    ]
    tasks += [
        task(
            api,
            "fragility_in_pelicun",
            "pelicun",
            "infill-all",
            [0.001, 0.003, 0.009],
            "ratio",
            demand="PID",
            unit="rad",
        ),
        task(api, "fragility_in_pelicun", "pelicun", "groningen-psi0-0.5", [1, 3], "cm/s", demand="PGV", unit="cmps"),
        task(api, "fragility_in_pelicun", "pelicun", models["limited"], x, "g", demand="SA_0.3", unit="g"),
    ]
    # pelicun samples: 20,000 strata resolve a probability to 1/20,000.
    compare(tasks, 1 / 20_000)


def test_incore(api, models, compare):
    cases = [(id, [0, *G], "g") for id in (HAZUS, models["limited"], models["rocking"])] + [
        ("groningen-psi0-0.0", [0.5, 2, 9], "cm/s")
    ]
    compare([task(api, "fragility_in_incore", "incore", *case) for case in cases], 1e-6)
