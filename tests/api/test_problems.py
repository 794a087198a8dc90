import pytest

from tests.support.calls import PGA, STRIPES, codes, lognormal_model, ok, refused, upload

EVALUATE = "models/infill-all/evaluate"
JSON = {"Content-Type": "application/json"}


@pytest.mark.parametrize(
    ("body", "field", "says"),
    [
        ('{"intensities": [0.1], "unit": "g"}', "unit", "'g' is not a unit of drift; use %, ratio"),
        ('{"intensities": [0.1]}', "unit", "is required"),
        ('{"intensities": [0.1, -2], "unit": "%"}', "intensities[1]", "not -2"),
        ('{"intensities": [NaN], "unit": "%"}', "intensities[0]", "finite"),
        ('{"intensities": [1e999], "unit": "%"}', "intensities[0]", "finite"),
        ('{"intensities": [true], "unit": "%"}', "intensities[0]", "number"),
        ('{"intensities": ["0.1"], "unit": "%"}', "intensities[0]", "number"),
        ('{"intensities": [], "unit": "%"}', "intensities", "at least 1"),
        ('{"intensities": [1], "unit": "%", "units": "%"}', "units", "not a known field"),
        ('{"intensities": [1], "unit": "%", "covariate": 3}', "covariate", "no covariate"),
        ("[]", "body", ""),
    ],
)
def test_a_bad_evaluation_names_the_field_and_the_cause(api, body, field, says):
    refused(api.post(EVALUATE, content=body, headers=JSON), field, says)


@pytest.mark.parametrize(
    ("model", "field", "says"),
    [
        (lognormal_model((0.3, 0.4), (0.5, -1)), "states[1].curve.beta", "not -1"),
        (lognormal_model((0, 0.4)), "states[0].curve.median", "positive"),
        (lognormal_model((1, 1), intensity={"measure": "Sa", "unit": "g"}), "intensity.period", "needs its period"),
        (lognormal_model((1, 1), intensity={"measure": "pga", "unit": "%"}), "intensity.unit", "not a unit of PGA"),
        (
            {"intensity": PGA, "states": [{"name": "a", "curve": {"type": "weibull"}}]},
            "states[0].curve.type",
            "'lognormal'",
        ),
        (
            {
                "intensity": PGA,
                "states": [{"name": "a", "curve": {"type": "tabulated", "levels": [2, 1], "probabilities": [0, 1]}}],
            },
            "states[0].curve.levels[1]",
            "must rise",
        ),
    ],
)
def test_a_bad_model_names_the_field_and_the_cause(api, model, field, says):
    refused(api.post("models", json=model), field, says)


def test_bad_data_is_named_by_index_or_by_row_and_column(api):
    def fit(data):
        return api.post("fits/stripes", json={"intensity": PGA, "data": data})

    refused(fit(STRIPES["data"] | {"im": [1, None, 3, 4]}), "data.im[1]", "is empty")
    refused(fit(STRIPES["data"] | {"im": [1, [2], 3, 4]}), "data.im[1]", "must be a number")
    refused(fit(STRIPES["data"] | {"trials": [40]}), "data.trials", "has 1 values")
    refused(fit(STRIPES["data"] | {"failurs": [1] * 4}), "data.failurs", "not one of the roles")
    refused(fit(STRIPES["data"] | {"failures": [0, 0, 4, 40]}), "data", "separation", code="not_identifiable")
    table = ok(upload(api, "tables", b"im,n,failures,class\n1,10,2,a\n\n2,1.5,7,a\n"))["id"]
    refused(fit({"table": table}), "data.columns.trials", "it has 'im', 'n'")
    refused(fit({"table": table, "columns": {"trials": "n"}}), "data.columns.trials", "row 4, column 'n'")
    refused(fit({"table": table, "where": {"class": "b"}}), "data.where.class", "the column holds 'a'")
    refused(fit({"table": table, "where": {"class": ["a", "aa"]}}), "data.where.class", "no row has 'aa'")
    refused(fit({"table": "table_gone"}), "data.table", status=404)


def test_whatever_is_wrong_the_answer_is_a_problem(api):
    refused(
        api.post("models/nothing/evaluate", json={"intensities": [1], "unit": "g"}), "id", "'nothing'", 404, "not_found"
    )
    refused(api.post("fits/magic", json={}), "method", "stripes, specimens", 404)
    refused(api.get("nowhere"), status=404)
    refused(api.put("models"), status=405)
    refused(api.post(EVALUATE, content="{", headers=JSON), status=400, code="malformed_request")
    refused(api.post("models", content=b'{"name": "\\ud800"}', headers=JSON), status=400)
    refused(api.post(EVALUATE, data={"unit": "%"}), says="Content-Type", status=415)
    refused(api.get("models", params={"limit": 0}), "limit")
    refused(api.post("tables", params={"sheet": "2"}), "sheet", "not a query parameter")
    refused(upload(api, "tables", b"a\n1\n", shet="2"), "shet")
    refused(api.post("tables"), "file")


def test_a_column_that_would_change_the_fit_is_not_passed_over(api):
    def fit(method, file, **options):
        data = {"table": ok(upload(api, "tables", file))["id"]}
        return api.post(f"fits/{method}", json={"intensity": PGA, "data": data, **options})

    refused(fit("survey", b"im,DS0,DS1,DS3\n1,9,3,1\n2,4,6,5\n"), "grades", "DS3")
    assert ok(fit("survey", b"im,grade,count\n1,0,9\n1,1,3\n2,0,4\n2,1,6\n"))["statistics"]["n"] == 22
    assert "columns_not_used" in codes(ok(fit("specimens", b"a,run-out\n1,0\n2,0\n3,1\n", states=["a"])))
