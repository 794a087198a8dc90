import numpy as np
import pytest
from scipy import stats

from masonry_fragility.rocking import population, presets
from masonry_fragility.rocking.walls import OneSidedPopulation
from tests.support.calls import PGA, codes, ok, refused, result, run, submit, upload


def uniform(low, high):
    return {"distribution": "uniform", "low": low, "high": high}


OVERTURNING = {"mechanism": "one_sided", "thickness": uniform(0.28, 0.43), "height": uniform(3, 9)}
BENDING = {"mechanism": "two_block", "thickness": 0.3, "height": 3, "hinge_ratio": uniform(0.5, 0.8)}


def job(**fields):
    return {"kind": "rocking", "seed": 3, "walls": 40, **fields}


@pytest.fixture(scope="module")
def tree(api):
    free = [
        {"name": "rigid", "weight": 0.75, "wall": OVERTURNING},
        {"name": "worn", "weight": 0.25, "wall": OVERTURNING | {"restoring": "severe"}},
    ]
    return run(
        api,
        job(
            branches=[
                {"name": "free", "weight": 0.8, "branches": free},
                {"name": "tied", "weight": 0.2, "wall": BENDING},
            ]
        ),
    )


def test_weights_multiply_along_the_tree(tree):
    assert [(b["name"], b["weight"]) for b in tree["branches"]] == [
        ("free / rigid", pytest.approx(0.6)),
        ("free / worn", pytest.approx(0.2)),
        ("tied", pytest.approx(0.2)),
    ]
    assert (tree["analyses"], tree["seed"]) == (3 * 40 * 44 * 9, 3)
    assert "synthetic_records" in codes(tree)


def test_a_walls_counts_are_those_of_its_single_responses(api, tree):
    wall = tree["branches"][0]["walls"][7]
    requests = (
        {
            "wall": OVERTURNING | wall["parameters"],
            "record": {"record_set": "synthetic", "name": f"synthetic-{n:02}"},
            "pga": 0.4,
        }
        for n in range(1, 45)
    )
    assert (
        sum(ok(api.post("rocking/response", json=request))["collapsed"] for request in requests) == wall["collapses"][3]
    )


def test_walls_and_branches_have_the_stripes_fit_of_their_counts(api, tree):
    branch = tree["branches"][0]
    pooled = np.sum([wall["collapses"] for wall in branch["walls"]], axis=0)
    assert branch["collapse_fraction"] == pytest.approx(pooled / (40 * 44))
    for fitted, trials, failures in (
        (branch, 40 * 44, pooled.tolist()),
        (branch["walls"][0], 44, branch["walls"][0]["collapses"]),
    ):
        answer = ok(
            api.post(
                "fits/stripes",
                json={"intensity": PGA, "data": {"im": tree["pga"], "trials": [trials] * 9, "failures": failures}},
            )
        )
        assert (fitted["median"], fitted["beta"]) == pytest.approx(
            [answer["statistics"]["states"][0][name] for name in ("median", "beta")]
        )
    assert branch["spread"]["beta_between"] == pytest.approx(
        np.std(np.log([wall["median"] for wall in branch["walls"]]), ddof=1)
    )


def test_the_stored_model_is_the_mixture_of_the_branches(api, tree):
    weights, medians, betas = np.transpose([(b["weight"], b["median"], b["beta"]) for b in tree["branches"]])
    answer = ok(api.post(f"models/{tree['model']['id']}/evaluate", json={"intensities": [0.5], "unit": "g"}))
    assert answer["exceedance"] == [[pytest.approx(weights @ stats.lognorm.cdf(0.5, betas, scale=medians))]]
    assert codes(answer) == {"synthetic_records"}
    assert (tree["median"], tree["beta_within"]) == pytest.approx(
        (np.exp(weights @ np.log(medians)), np.sqrt(weights @ betas**2))
    )
    request = {"intensities": [medians[0]], "unit": "g", "confidence": 0.9}
    assert ok(api.post(f"models/{tree['branches'][0]['model_id']}/evaluate", json=request))["band"]["lower"][0][0] < 0.5


def test_the_uncertainty_from_records_is_binomial_for_one_wall_however_often_it_is_repeated(api):
    wall = {"mechanism": "one_sided", "thickness": 0.35, "height": 5}
    one, many = (run(api, job(walls=count, branches=[{"name": "a", "wall": wall}])) for count in (1, 50))
    spread = many["record_uncertainty"]
    assert (spread["lower"], spread["upper"]) == (
        pytest.approx(one["record_uncertainty"]["lower"]),
        pytest.approx(one["record_uncertainty"]["upper"]),
    )
    np.testing.assert_allclose(
        [spread["lower"], spread["upper"]],
        stats.binom.ppf([[0.05], [0.95]], 44, many["collapse_fraction"]) / 44,
        atol=1.01 / 44,
    )
    assert many["branches"][0]["spread"]["beta_between"] == pytest.approx(0)


def test_surveyed_walls_keep_their_ids_and_an_unfitted_one_stays_in_the_fractions(api):
    walls = [
        {"id": "gable", "mechanism": "one_sided", "thickness": 0.3, "height": 4},
        {
            "id": "massive",
            "mechanism": "two_block",
            "thickness": 0.8,
            "height": 2.5,
            "hinge_ratio": 0.5,
            "top_load": 80,
        },
        {"id": "front", "mechanism": "one_sided", "thickness": 0.4, "height": 4},
    ]
    answer = run(api, job(walls=walls))
    (branch,) = answer["branches"]
    gable, massive, front = branch["walls"]
    assert [wall["id"] for wall in branch["walls"]] == ["gable", "massive", "front"]
    assert gable["median"] < front["median"]
    assert (massive["unfitted"], massive["median"], branch["spread"]["unfitted"]) == (
        "no_failures",
        None,
        {"no_failures": 1},
    )
    assert branch["collapse_fraction"][-1] == (gable["collapses"][-1] + front["collapses"][-1]) / (3 * 44)
    assert "walls_not_fitted" in codes(answer)


def test_a_branch_that_never_collapses_is_a_table_with_a_warning(api):
    answer = run(
        api,
        job(
            pga=[0.1, 0.2, 0.3],
            branches=[
                {"name": "a", "weight": 0.5, "wall": OVERTURNING},
                {"name": "b", "weight": 0.5, "wall": BENDING | {"top_load": 30}},
            ],
        ),
    )
    assert answer["median"] is answer["branches"][1]["median"] is None
    assert answer["model"]["states"][0]["curve"]["components"][1]["curve"]["probabilities"] == [0, 0, 0]
    assert "not_fitted" in codes(answer)
    assert api.get(f"jobs/{answer['job']}/plot").is_success


def test_an_accepted_job_outlives_its_record_set(api):
    stored = ok(
        upload(api, "record-sets", "\n".join(map(str, np.sin(np.arange(300) / 20))).encode(), unit="g", dt=0.01)
    )
    id = submit(api, job(record_set=stored["id"], preset="ferrara-mur2"))
    assert api.delete(f"record-sets/{stored['id']}").status_code == 204
    answer = result(api, id)
    assert (answer["records"], answer["record_uncertainty"]) == (1, None)


@pytest.mark.parametrize("preset", presets.WEIGHTS)
def test_the_presets_draw_the_studys_walls(preset):
    groups = presets.populations(preset, 2000, np.random.default_rng(0))
    assert sum(group.weight for group in groups) == pytest.approx(1)
    for group in groups:
        assert 3 <= group.parameters["height"].min() < group.parameters["height"].max() <= 12.5
        assert stats.kstest(group.parameters["thickness"], "uniform", (0.28, 0.15)).pvalue > 0.001
    ground = groups[1].parameters["height"] * groups[1].parameters["floors[0].height_ratio"]
    assert (ground.min(), ground.max()) == pytest.approx((3.5, 5) if preset == "ferrara-mur1" else (2.5, 3.5), abs=0.01)


def test_every_distribution_is_drawn_as_stated():
    wall = OneSidedPopulation(
        mechanism="one_sided",
        thickness={"distribution": "choice", "values": [0.28, 0.43], "weights": [0.25, 0.75]},
        height={"distribution": "lognormal", "median": 6, "beta": 0.2},
        floors=[{"load": {"distribution": "normal", "mean": 2, "sd": 2}}],
    )
    group = population.drawn("a", 1, wall, 6000, np.random.default_rng(0))
    assert np.mean(group.parameters["thickness"] == 0.43) == pytest.approx(0.75, abs=0.02)
    assert stats.kstest(group.parameters["height"], stats.lognorm(0.2, scale=6).cdf).pvalue > 0.001
    assert stats.kstest(group.parameters["floors[0].load"], stats.truncnorm(-1, np.inf, 2, 2).cdf).pvalue > 0.001
    assert "15.9%" in group.warnings[0].message


@pytest.mark.parametrize(
    ("fields", "field", "says"),
    [
        ({}, "branches", "exactly one"),
        ({"branches": [{"name": "a", "weight": 0.5, "wall": BENDING}]}, "branches", "sum to 1"),
        (
            {"branches": [{"name": "a", "wall": BENDING | {"thickness": uniform(280, 430)}}]},
            "branches[0].wall.thickness",
            "from 0.01 to 3",
        ),
        (
            {"branches": [{"name": "a", "wall": BENDING | {"thickness": {"distribution": "beta"}}}]},
            "branches[0].wall.thickness.distribution",
            "uniform",
        ),
        (
            {"branches": [{"name": "a", "wall": OVERTURNING | {"height": uniform(0.5, 2)}}]},
            "branches[0].wall.thickness",
            "of the 40 walls",
        ),
        (
            {"walls": [{"mechanism": "one_sided", "thickness": 0.4, "height": h} for h in (3, 4, 0.5, 6)]},
            "walls[2].thickness",
            "half",
        ),
        ({"preset": "ferrara-mur1", "pga": [0.2, 0.1]}, "pga[1]", "must rise"),
    ],
)
def test_jobs_that_are_refused_before_they_are_accepted(api, fields, field, says):
    refused(api.post("jobs", json=job(**fields)), field, says)


STURDY = {"mechanism": "two_block", "thickness": 0.4, "height": 3, "hinge_ratio": 0.6, "top_load": 5}


def test_a_stored_model_keeps_the_doubts_about_its_curve(api):
    answer = run(api, {"kind": "rocking", "seed": 1, "pga": [0.1, 0.2, 1.6, 3], "walls": [STURDY]})
    for id in (answer["model"]["id"], answer["branches"][0]["model_id"]):
        assert "not_fitted" in codes(ok(api.post(f"models/{id}/evaluate", json={"intensities": [0.4], "unit": "g"})))


def test_a_class_of_unlike_branches_is_not_summed_up_by_a_lognormal(api):
    slender = {"mechanism": "one_sided", "thickness": 0.12, "height": 3}
    branches = [{"name": "a", "weight": 0.6, "wall": slender}, {"name": "b", "weight": 0.4, "wall": STURDY}]
    assert "not_lognormal" in codes(run(api, {"kind": "rocking", "seed": 1, "walls": 1, "branches": branches}))
