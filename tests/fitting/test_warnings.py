"""What a fit says when its numbers deserve doubt."""

import numpy as np
import pytest

from tests.support.calls import PGA, codes, ok, refused, upload
from tests.support.fitting import fit

SURVEY = "class,im,{},{},{},{}\nA,0.1,80,15,5,0\nA,0.2,50,30,20,0\nA,0.4,20,35,45,0\nB,0.1,9,5,3,1\nB,0.4,2,4,5,6\n"


@pytest.mark.parametrize(
    ("failures", "trials", "firth", "code"),
    [
        ([0, 0, 4, 10], 10, True, "firth_penalty"),
        ([4, 5, 5, 6], 10, False, "weak_evidence"),
        ([2, 80, 20, 95], 100, False, "poor_fit"),
    ],
)
def test_doubts_about_a_fit_stay_with_its_model(api, failures, trials, firth, code):
    data = {"im": [0.1, 0.2, 0.4, 0.8], "trials": [trials] * 4, "failures": failures}
    id = ok(api.post("fits/stripes", json={"intensity": PGA, "data": data, "firth": firth}))["model"]["id"]
    assert codes(ok(api.post(f"models/{id}/evaluate", json={"intensities": [0.3], "unit": "g"}))) == {code}
    assert code in api.get(f"models/{id}/export", params={"format": "nrml"}).headers["fragility-warnings"]


def test_a_survey_leaves_out_no_grade_unnoticed(api):
    def without_the_last(names, building_class):
        table = ok(upload(api, "tables", SURVEY.format(*names).encode()))["id"]
        data = {"table": table, "where": {"class": building_class}}
        return api.post("fits/survey", json={"intensity": PGA, "data": data, "grades": names[:-1]})

    refused(without_the_last(["ds0", "ds1", "ds2", "ds3"], "B"), "grades", "ds3")
    assert codes(ok(without_the_last(["ds0", "ds1", "ds2", "ds3"], "A"))) <= {"median_extrapolated"}
    assert "columns_not_used" in codes(ok(without_the_last(["none", "light", "heavy", "fallen"], "B")))


def test_a_median_beyond_where_the_tests_stopped_is_an_extrapolation():
    data = {"f": [0.2, 0.45] + [1] * 28}
    assert codes(fit("specimens", data, states=["f"], censor_at=0.5)) == {"median_extrapolated"}


def test_a_cloud_warns_of_a_censored_threshold_and_of_states_out_of_order():
    x = np.geomspace(0.05, 2, 60)
    demand = 0.2 * x * np.random.default_rng(0).lognormal(0, 0.3, 60)
    data = {"im": x, "edp": demand, "other": 2 * demand}
    low, high = ({"name": str(threshold), "threshold": threshold} for threshold in (0.05, 0.2))
    assert codes(fit("cloud", data, states=[low], censor_at=0.1)) == set()
    assert codes(fit("cloud", data, states=[high], censor_at=0.1)) == {"threshold_censored"}
    assert codes(fit("cloud", data, states=[high, low | {"edp": "other"}])) == {"curves_cross"}


def test_points_that_follow_no_curve():
    assert "poor_fit" in codes(fit("points", {"im": [1, 2, 3, 4, 5, 6], "ratio": [0.05, 0.9, 0.1, 0.95, 0.2, 0.99]}))


def test_a_fatality_curve_that_outruns_its_relation(api):
    request = {
        "intensity": PGA,
        "relation": {"survival_space_loss": [0, 1], "fatality_ratio": [0, 0.3]},
        "data": {"im": [0.2, 0.4, 0.6, 0.8, 1, 2], "survival_space_loss": [0.01, 0.3, 0.9, 1, 1, 1]},
    }
    assert "the relation ends at 0.3" in str(ok(api.post("loss/fatalities", json=request))["warnings"])


@pytest.mark.parametrize(("name", "status"), [("PGA (m/s²)", 422), ("pga_cm/s2", 422), ("PGA [g]", 201), ("IM 2", 201)])
def test_a_column_named_for_another_unit_is_refused(api, name, status):
    table = ok(upload(api, "tables", f"{name},ratio\n1,0.1\n2,0.5\n3,0.7\n".encode()))["id"]
    request = {"name": name, "intensity": PGA, "data": {"table": table, "columns": {"im": name}}}
    assert api.post("fits/points", json=request).status_code == status
