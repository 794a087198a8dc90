import csv
import io
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from masonry_fragility import __version__
from tests.support.calls import codes, ended, job_state, ok, refused, result, run, study, submit, under_way, upload

QUESTION = {"pgv": [5, 10, 20, 30], "initial_psi": [0, 1], "thresholds": [1, 1.5]}
SMALL = {"kind": "light_damage", **QUESTION, "samples": 200_000}
PRIOR = [{"initial_psi": 0, "weight": 0.7}, {"initial_psi": 1, "weight": 0.3}]


@pytest.fixture
def api(each_service):
    return each_service.api


def test_a_job_agrees_with_quadrature_and_stores_its_models(api):
    response = api.post("jobs", json=SMALL | {"seed": 5})
    assert response.headers["location"] == f"/v1/jobs/{ok(response, 202)['id']}"
    answer = result(api, response.json()["id"])
    for simulated, exact in zip(
        answer["curves"], ok(api.post("light-damage/probability", json=QUESTION))["curves"], strict=True
    ):
        assert (
            np.abs(np.subtract(simulated["probability"], exact["probability"]))
            <= 4 * np.array(simulated["standard_error"])
        ).all()
    assert (answer["seed"], answer["version"]) == (5, __version__)
    assert [[state["name"] for state in model["states"]] for model in answer["models"]] == [
        ["psi-1.0", "psi-1.5"],
        ["psi-1.5"],
    ]
    fitted = ok(
        api.post(f"models/{answer['models'][0]['id']}/evaluate", json={"intensities": QUESTION["pgv"], "unit": "mm/s"})
    )
    assert [row[0] for row in fitted["exceedance"]] == pytest.approx(answer["curves"][0]["probability"], abs=0.05)


def test_a_drawn_seed_comes_back_and_repeats_the_result(api):
    first, other = run(api, SMALL | {"pgv": [20]}), run(api, SMALL | {"pgv": [20]})
    assert run(api, SMALL | {"pgv": [20], "seed": first["seed"]})["curves"] == first["curves"] != other["curves"]
    assert (first["models"], codes(first)) == ([], {"not_fitted"})


def test_events_follow_true_progress_to_the_end(api):
    with api.stream("GET", f"jobs/{submit(api, study(4.5))}/events") as stream:
        assert stream.headers["content-type"].startswith("text/event-stream")
        events = [json.loads(line[5:]) for line in stream.iter_lines() if line.startswith("data:")]
    progress = [event["progress"] for event in events]
    assert progress == sorted(progress)
    assert {round(6 * share, 9) for share in progress} <= set(range(7))
    assert any(0 < share < 1 for share in progress)
    assert (events[-1]["status"], progress[-1]) == ("succeeded", 1)


def test_a_small_job_passes_a_big_one_which_can_then_be_cancelled(api):
    big = submit(api, study(200))
    under_way(api, big)
    run(api, SMALL)
    ok(api.post("models/infill-all/evaluate", json={"intensities": [0.2], "unit": "%"}))
    assert job_state(api, big)["status"] == "running"
    refused(api.get(f"jobs/{big}/result"), status=409, code="job_not_finished")
    refused(api.delete(f"jobs/{big}"), status=409, code="job_not_finished")

    cancelled = ok(api.post(f"jobs/{big}/cancel"))
    assert cancelled["status"] == "cancelled"
    after = run(api, SMALL)["job"]
    assert ok(api.post(f"jobs/{big}/cancel")) == cancelled
    refused(api.get(f"jobs/{big}/result"), says="cancelled", status=409)
    refused(api.post(f"jobs/{after}/cancel"), status=409, code="job_finished")
    assert [job["id"] for job in ok(api.get("jobs", params={"status": "cancelled"}))["items"]] == [big]
    assert api.delete(f"jobs/{big}").status_code == 204
    refused(api.get(f"jobs/{big}"), status=404)


def test_an_idempotency_key_gives_one_job(api):
    key = {"Idempotency-Key": "once"}
    with ThreadPoolExecutor(6) as pool:
        (id,) = set(pool.map(lambda _: submit(api, SMALL, headers=key), range(6)))
    ended(api, id)
    assert submit(api, SMALL, headers=key) == id
    refused(api.post("jobs", json=SMALL | {"samples": 5}, headers=key), "Idempotency-Key", status=409)


def test_a_table_of_claims_is_answered_row_by_row(api):
    file = """Ref,PGV,pgv_beta,magnitude,hypocentral_distance,vs30,initial_psi,observed_psi,soil,events,owner
007,12,,,,,0.5,,b,2,x
=HYPERLINK(1),20,0.4,,,,,1.4,,,x
quake,,,3.4,4,200,,1.1,A,,x
known,15,,,,,0.5,1.2,,,x
far,300,,,,,0,,,,x
odd,10,,,,,0,,C,,x
bare,,,,,,0,,,,x
"""
    table = ok(upload(api, "tables", file.encode()))["id"]
    id = submit(api, {"kind": "claims", "data": {"table": table, "columns": {"id": "ref"}}, "prior": PRIOR})
    api.delete(f"tables/{table}")
    answer = result(api, id)
    wall, lognormal, quake, known, *bad = answer["items"]
    assert (answer["rows"], answer["refused"], wall["id"], wall["row"]) == (7, 3, "007", 2)
    assert [row["errors"][0]["field"] for row in bad] == ["pgv", "soil", "pgv"]
    assert codes(answer) >= {"rows_refused", "columns_not_used"}

    single = {"pgv": [12], "initial_psi": [0.5], "thresholds": [1, 2], "wall": {"soil": "B", "events": 2}}
    assert wall["probability"] == [
        curve["probability"][0] for curve in ok(api.post("light-damage/probability", json=single))["curves"]
    ]
    for row, claim in (
        (lognormal, {"observed_psi": 1.4, "pgv": {"median": 20, "beta": 0.4}}),
        (
            quake,
            {
                "observed_psi": 1.1,
                "pgv": {"magnitude": 3.4, "hypocentral_distance": 4, "vs30": 200},
                "wall": {"soil": "A"},
            },
        ),
        (known, {"observed_psi": 1.2, "pgv": 15, "prior": [{"initial_psi": 0.5, "weight": 1}]}),
    ):
        alone = ok(api.post("light-damage/claim", json={"prior": PRIOR} | claim))
        assert row["findings"] == pytest.approx({name: alone[name] for name in row["findings"]})

    rows = list(csv.DictReader(io.StringIO(api.get(f"jobs/{id}/result", params={"format": "csv"}).text)))
    assert [row["id"] for row in rows[:3]] == ["007", "'=HYPERLINK(1)", "quake"]
    assert float(rows[1]["posterior_psi0_1.0"]) == lognormal["posterior"][1]
    assert "128" in rows[4]["errors"]


def test_the_pages_of_claims_cross_its_chunks_in_order(api):
    count = 1500
    data = {
        "id": list(range(count)),
        "pgv": np.linspace(2, 60, count).tolist(),
        "pgv_beta": [0.3] * count,
        "initial_psi": [0] * count,
    }
    page = run(api, {"kind": "claims", "data": data, "thresholds": [1]}, limit=700)
    rows = page["items"]
    while page["next"]:
        page = ok(api.get(f"jobs/{page['job']}/result", params={"limit": 700, "cursor": page["next"]}))
        rows += page["items"]
    assert [row["id"] for row in rows] == [str(number) for number in range(count)]
    assert (np.diff([row["probability"][0] for row in rows[200:]]) > 0).all()


def test_a_job_that_cannot_run_is_refused_and_not_stored(api):
    before = ok(api.get("jobs"))["items"]
    refused(api.post("jobs", json={"kind": "fire"}), "kind", "light_damage")
    refused(api.post("jobs", json=SMALL | {"coefficients": "mine"}), "coefficients", status=404)
    refused(api.post("jobs", json=SMALL | {"samples": 10**13}), "samples", "core-seconds", 413)
    refused(api.post("jobs", json={"kind": "claims", "data": {"pgv": [5], "observed_psi": [1]}}), "prior")
    refused(
        api.post("jobs", json={"kind": "claims", "data": {"pgv": [5], "initial_psi": [1], "sol": ["A"]}}), "data.sol"
    )
    assert [job["id"] for job in ok(api.get("jobs"))["items"]] == [job["id"] for job in before]


def test_a_walls_row_carries_the_warnings_of_its_coefficients(api):
    answer = run(api, {"kind": "claims", "coefficients": "printed", "data": {"pgv": [30], "initial_psi": [0]}})
    assert (
        codes(answer) == {*answer["items"][0]["warnings"]} == {"printed_coefficients", "below_published_probabilities"}
    )


def test_a_column_of_pgvs_in_another_unit_is_refused(api):
    table = ok(upload(api, "tables", b"PGV [cm/s],initial_psi\n3,0\n"))["id"]
    job = {"kind": "claims", "data": {"table": table, "columns": {"pgv": "PGV [cm/s]"}}}
    refused(api.post("jobs", json=job), "data.columns.pgv", "mm/s", code="wrong_unit")
