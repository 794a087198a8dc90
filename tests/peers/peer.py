"""Runs in the peers' environment: loads each file of a list with the peer's own code, and prints what it computes."""

import importlib.machinery
import json
import sys
import types
from pathlib import Path

import numpy as np

import openquake.risklib.scientific  # isort: skip
import openquake.risklib.read_nrml  # noqa: F401  Registers the readers.
import pandas as pd
from openquake.hazardlib import nrml
from pelicun.assessment import Assessment


def fragility_in_openquake(file, x, **_):
    model = nrml.to_python(file)
    (functions,) = model.values()
    return np.transpose([function(np.array(x)) for function in functions.build(model.limitStates)])


def vulnerability_in_openquake(file, x, **_):
    (function,) = nrml.to_python(file).values()
    function.init()
    return function.interpolate(pd.DataFrame({"eid": range(len(x)), "sid": 0, "gmv": x}), "gmv")[
        ["mean", "cov"]
    ].to_numpy()


def fragility_in_pelicun(file, x, demand, unit, samples=20_000):
    """A whole damage calculation at each demand, with Latin hypercube sampling."""
    name, rows = pd.read_csv(file)["ID"][0], []
    states = sum(column.endswith("Family") for column in pd.read_csv(file).columns)
    for value in x:
        assessment = Assessment({"PrintLog": False, "Seed": 1, "Sampling": {"SamplingMethod": "LHS_midpoint"}})
        assessment.demand.load_sample(
            pd.DataFrame({f"{demand}-1-1": [unit, *[value] * samples]}, index=["Units", *range(samples)])
        )
        component = pd.DataFrame({"Units": "ea", "Location": "1", "Direction": "1", "Theta_0": 1}, index=[name])
        assessment.asset.load_cmp_model({"marginals": component})
        assessment.asset.generate_cmp_sample()
        assessment.damage.load_model_parameters([file], {name})
        assessment.damage.calculate()
        shares = assessment.damage.ds_model.sample.mean().groupby(level="ds").sum()
        rows.append([sum(share for state, share in shares.items() if int(state) >= n) for n in range(1, states + 1)])
    return np.array(rows)


def fragility_in_incore(file, x, **_):
    # pyincore's own __init__ imports its GIS stack, which its curves do not need.
    package = sys.modules["pyincore"] = sys.modules.get("pyincore") or types.ModuleType("pyincore")
    package.__path__ = (
        getattr(package, "__path__", None)
        or importlib.machinery.PathFinder.find_spec("pyincore").submodule_search_locations
    )
    from pyincore.models.dfr3curve import DFR3Curve

    given = json.loads(Path(file).read_text())
    curves = [DFR3Curve(curve) for curve in given["fragilityCurves"]]
    return np.array(
        [[c.solve_curve_expression({given["demandTypes"][0]: v}, given["curveParameters"]) for c in curves] for v in x]
    )


if __name__ == "__main__":
    print(json.dumps([globals()[task.pop("peer")](**task).tolist() for task in json.load(sys.stdin)]))
