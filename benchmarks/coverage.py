"""How often the fits' 90% intervals hold the truth, in seeded simulations at usual sample sizes."""

import numpy as np
from scipy.special import ndtr

from benchmarks.measuring import header, row
from tests.support.fitting import fit

RUNS, MEDIAN, BETA = 1000, 0.4, 0.5
THRESHOLD = [{"name": "a", "threshold": 0.02 * MEDIAN**1.2}]
RTR, BTB = 0.48, 0.36  # Together 0.6, which is BETA times the slope of 1.2.


def truth(x):
    return ndtr(np.log(x / MEDIAN) / BETA)


def stripes(g, trials=40, **options):
    x = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1.0])
    return fit("stripes", {"im": x, "trials": [trials] * 8, "failures": g.binomial(trials, truth(x))}, **options)


def specimens(g, **options):
    return fit("specimens", {"a": MEDIAN * g.lognormal(0, BETA, 30)}, states=["a"], **options)


def surface(g):
    c = np.linspace(1, 25, 100)
    return fit("surface", {"covariate": c, "capacity": MEDIAN * g.lognormal(0.03 * (c - 13), BETA - 0.008 * (c - 13))})


def cloud(g, **options):
    x = g.lognormal(-1, 0.7, 100)
    return fit("cloud", {"im": x, "edp": 0.02 * x**1.2 * g.lognormal(0, 0.6, 100)}, states=THRESHOLD, **options)


def buildings(g):
    x, building = np.tile(g.lognormal(-1, 0.7, 30), 20), np.repeat(range(20), 30)
    edp = 0.02 * x**1.2 * g.lognormal(0, RTR, 600) * g.lognormal(0, BTB, 20)[building]
    return fit("cloud", {"im": x, "edp": edp, "building": building}, states=THRESHOLD, resamples=200)


def survey(g):
    x = g.lognormal(-0.7, 0.7, 500)
    return fit(
        "survey", {"im": x, "grade": np.searchsorted(MEDIAN * np.array([1, 1.6, 2.5]), x * g.lognormal(0, BETA, 500))}
    )


def points(g):
    x = np.geomspace(0.1, 1.5, 30)
    return fit("points", {"im": x, "ratio": g.binomial(50, truth(x)) / 50})


CASES = {
    "`stripes`, 8 stripes of 40": stripes,
    "`stripes` with `firth`, 8 of 10": lambda g: stripes(g, 10, firth=True),
    "`specimens`, 30": specimens,
    "`specimens`, 30, a fifth censored": lambda g: specimens(g, censor_at=0.61),
    "`surface`, 100": surface,
    "`cloud`, 100": cloud,
    "`cloud`, 100, a fifth censored": lambda g: cloud(g, censor_at=0.0143),
    "`cloud`, 20 buildings by 30 records": buildings,
    "`survey`, 500 buildings": survey,
    "`points`, 30": points,
}


def holds(low, value, high):
    return (low or 0) <= value <= (high or np.inf)


def hits(result):
    state = result.statistics.states[0]
    index = np.searchsorted(state.band.intensities, 0.28)
    median, beta = state.intervals.median, state.intervals.beta
    band = holds(state.band.lower[index], truth(state.band.intensities[index]), state.band.upper[index])
    return holds(median.low, MEDIAN, median.high), holds(beta.low, BETA, beta.high), band


def main():
    header(f"Method and sample, {RUNS} runs", "Median", "Beta", "Band at P ≈ 0.25")
    splits = []
    for name, case in CASES.items():
        results = [case(np.random.default_rng([2026, run])) for run in range(RUNS)]
        shares = np.mean([hits(result) for result in results], axis=0)
        row(name, *(f"{share:.1%}" + ", **outside 87 to 93%**" * (not 0.87 <= share <= 0.93) for share in shares))
        splits += [result.statistics.regressions[0].variability for result in results if case is buildings]
    print()
    header("Variability of the cloud of buildings", "True", "Mean estimate", "Its interval holds the truth")
    for name, true in (("sigma_rtr", RTR), ("sigma_btb", BTB)):
        intervals = [getattr(split, f"{name}_interval") for split in splits]
        mean = np.mean([getattr(split, name) for split in splits])
        row(f"`{name}`", true, f"{mean:.3f}", f"{np.mean([holds(i.low, true, i.high) for i in intervals]):.1%}")
