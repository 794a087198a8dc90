import numpy as np
import pytest
from scipy import stats

from tests.support.calls import codes, ok


@pytest.mark.parametrize(
    ("wall", "groups"),
    [
        ({}, "all all all"),
        ({"openings": True, "mortar_strength": 20}, "with-openings with-openings all"),
        ({"openings": True, "prism_strength": 8}, "with-openings with-openings prism-strong"),
        ({"openings": False}, "without-openings without-openings all"),
        ({"openings": False, "mortar_strength": 5, "prism_strength": 5.1}, "mortar-weak prism-strong prism-strong"),
        ({"mortar_strength": 12}, "mortar-medium mortar-medium all"),
        ({"mortar_strength": 12.1}, "mortar-strong mortar-strong all"),
        ({"prism_strength": 5}, "prism-weak prism-weak prism-weak"),
    ],
)
def test_each_state_takes_the_group_that_is_significant_for_it(api, wall, groups):
    answer = ok(api.post("infills/evaluate", json={"drifts": [0.3], "unit": "%", "wall": wall}))
    assert [basis["model"] for basis in answer["basis"]] == [f"infill-{group}" for group in groups.split()]
    assert ("effects_not_combined" in codes(answer)) == bool(wall)


def test_the_probabilities_are_those_of_the_papers_tables(api):
    request = {
        "drifts": [0.002],
        "unit": "ratio",
        "wall": {"mortar_strength": 3, "prism_strength": 9},
        "confidence": 0.9,
    }
    answer = ok(api.post("infills/evaluate", json=request))
    assert answer["exceedance"][0] == pytest.approx(
        stats.norm.cdf(np.log(0.2), [-2.226, -1.008, 0.016], [0.298, 0.238, 0.317])
    )
    assert answer["band"]["lower"][0][0] < answer["exceedance"][0][0]
