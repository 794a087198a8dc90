"""The known answers of the reference data, from the uploaded files, over HTTP."""

import pytest

from tests.support.calls import PGA, ok, upload


@pytest.fixture
def fit(api, reference):
    def fitted(method, file, columns, where=None, **options):
        table = ok(upload(api, "tables", reference / "fitting" / file))["id"]
        data = {"table": table, "columns": columns, "where": where or {}}
        answer = ok(api.post(f"fits/{method}", json={"intensity": PGA, "data": data, **options}))
        request = {"intensities": [answer["statistics"]["states"][-1]["median"]], "unit": "g", "confidence": 0.9}
        evaluation = ok(api.post(f"models/{answer['model']['id']}/evaluate", json=request))
        assert evaluation["exceedance"][0][-1] == pytest.approx(0.5)
        assert evaluation["band"]["lower"][0][-1] < 0.5 < evaluation["band"]["upper"][0][-1]
        return answer["statistics"]

    return fitted


def curve(state):
    return state["median"], state["beta"]


def test_bakers_stripes(fit):
    (state,) = fit("stripes", "baker_stripes.csv", {"trials": "n", "failures": "collapses"})["states"]
    assert curve(state) == pytest.approx((1.076116, 0.429237), abs=1e-6)


@pytest.mark.parametrize(("limit", "expected"), [(None, (1.069226, 0.408075)), (1.3, (1.058222, 0.382139))])
def test_bakers_capacities(fit, limit, expected):
    (state,) = fit("specimens", "baker_capacities.csv", {}, states=["im_collapse"], censor_at=limit)["states"]
    assert curve(state) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("options", "expected", "tolerance"),
    [
        ({}, (-6.544245, 1.539611, 0.620678), 1e-6),
        ({"ignore_below": 0.0004, "censor_at": 0.036}, (-6.6503, 2.5650, 0.5077), 1e-4),
    ],
)
def test_the_esrm20_cloud(fit, options, expected, tolerance):
    (line,) = fit("cloud", "esrm20_cloud.csv", {"im": "pga_g"}, states=[{"name": "a", "threshold": 0.005}], **options)[
        "regressions"
    ]
    assert (line["ln_a"], line["b"], line["sigma"]) == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize(
    ("name", "beta", "medians"),
    [
        ("A-L", 1.0920, [0.1822, 0.3106, 0.3954, 0.5977, 1.1379]),
        ("B-L", 1.2069, [0.3912, 0.7817, 1.0155, 1.5082, 2.6557]),
    ],
)
def test_the_laquila_survey(fit, name, beta, medians):
    states = fit("survey", "laquila_counts.csv", {"im": "sa03_g"}, {"BuildingClass": name})["states"]
    assert [state["median"] for state in states] == pytest.approx(medians, abs=1e-4)
    assert states[0]["beta"] == pytest.approx(beta, abs=1e-4)


def test_the_epfl_walls(fit):
    states = fit(
        "specimens", "epfl_stone_walls.csv", {"cracked": "dcr [%]", "failed": "du,+ [%]"}, states=["cracked", "failed"]
    )["states"]
    found = [(state["n"], *curve(state), state["lilliefors"]["statistic"]) for state in states]
    assert found == [
        pytest.approx((93, 0.18990, 0.75816, 0.09128), abs=1e-5),
        pytest.approx((124, 1.10741, 0.67593, 0.06484), abs=1e-5),
    ]
