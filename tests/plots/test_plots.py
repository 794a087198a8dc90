from xml.etree import ElementTree

import pytest

from tests.support.calls import lognormal_model, ok, refused, run
from tests.support.contract import example


def labels(response):
    """Matplotlib draws an SVG's text as outlines, with the text itself in a comment."""
    assert response.headers["content-type"] == "image/svg+xml", response.text
    assert ElementTree.fromstring(response.content).tag.endswith("svg")
    return response.text


@pytest.mark.parametrize(
    ("route", "expected"),
    [
        ("fits/stripes", ["PGA [g]", "90% confidence", "Data"]),
        ("fits/specimens", ["Drift [%]", "cracked"]),
        ("fits/cloud", ["SA(0.5 s) [g]", "Demand: edp", "ln a = "]),
        ("fits/surface", ["mortar strength [MPa]", "Specimens"]),
        ("fits/survey", ["heavy"]),
        ("fits/points", ["PGA [g]"]),
        ("loss/fatalities", ["fatality"]),
    ],
)
def test_a_fit_and_its_model(api, route, expected):
    fit = ok(api.post(route, json=example(route)))
    drawn = labels(api.get(f"fits/{fit['id']}/plot"))
    assert [text for text in expected if text not in drawn] == []
    assert expected[0] in labels(api.get(f"models/{fit['model']['id']}/plot"))


def test_jobs(api):
    assert "PGV [mm/s]" in labels(api.get(f"jobs/{run(api, example('jobs', 'LightDamageJob'))['job']}/plot"))
    assert "vertical bending (0.35)" in labels(api.get(f"jobs/{run(api, example('jobs', 'RockingJob'))['job']}/plot"))
    refused(api.get(f"jobs/{run(api, example('jobs', 'ClaimsJob'))['job']}/plot"), says="no plot")


def test_a_history_and_a_png(api):
    assert "Time [s]" in labels(api.post("rocking/response/plot", json=example("rocking/response")))
    assert api.get("models/groningen-psi0-0.0/plot", params={"format": "png"}).content.startswith(b"\x89PNG")


def test_a_users_text_is_drawn_as_text(api):
    model = ok(api.post("models", json=lognormal_model((1, 0.3), name="$\\bad{$ --> <script>壁\x00")))
    assert "<script>" not in labels(api.get(f"models/{model['id']}/plot"))
