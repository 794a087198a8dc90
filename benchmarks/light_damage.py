"""The Groningen study, one wall, and tables of walls."""

import tomllib
from pathlib import Path

import numpy as np

from benchmarks.measuring import deployment, duration, finish, header, ratio, row, seconds, side_by_side
from masonry_fragility.light_damage.claim import ClaimRequest, assess
from masonry_fragility.light_damage.coefficients import built_in
from masonry_fragility.light_damage.probability import ProbabilityRequest, probabilities
from tests.support import groningen
from tests.support.calls import ok, upload

STUDY = tomllib.loads((Path(__file__).parents[1] / "examples/light_damage.toml").read_text())
REFIT = built_in()["refit"]


def numpy_point():
    """10 million samples of one point, in batches that suit the cache."""
    generator, table = np.random.default_rng(0), groningen.coefficient_table(REFIT)
    return sum(
        (groningen.simulate(table, 20.0, 0.5, {}, 100_000, generator)[:, None] >= [1, 2]).sum(axis=0)
        for _ in range(100)
    )


def walls_job(api, count):
    generator = np.random.default_rng(0)
    rows = zip(
        range(count),
        generator.uniform(1, 60, count),
        generator.uniform(0, 1.5, count),
        generator.choice(["A", "B", ""], count),
        strict=True,
    )
    file = (
        "id,pgv,initial_psi,facade\n" + "".join(f"w{n},{v:.3f},{psi:.3f},{facade}\n" for n, v, psi, facade in rows)
    ).encode()

    def run():
        id = finish(api, {"kind": "claims", "data": {"table": ok(upload(api, "tables", file))["id"]}}).json()["job"]
        assert api.get(f"jobs/{id}/result", params={"format": "csv"}).content.count(b"\n") == count + 1

    return run


def main():
    header()
    question = ProbabilityRequest(pgv=[20], initial_psi=[0.5], thresholds=[1, 2])
    with deployment() as started:
        single = started.serve(worker_threads=1)
        job, point, hundred = side_by_side(
            lambda: finish(single.api, STUDY),
            numpy_point,
            lambda: [probabilities(question, REFIT) for _ in range(100)],
            rounds=3,
        )
        ratio(
            "Full study as a job on one thread, a sample",
            duration(job / 1e9),
            f"{duration(point / 1e7)}, NumPy",
            100 * point / job,
            10,
        )
        ratio("Its peak memory", f"{single.peak_memory():.0f} MB", "500 MB", single.peak_memory() / 500, at_most=1)
        ratio(
            "One wall by quadrature",
            duration(hundred / 100),
            f"{duration(point)}, NumPy simulation",
            100 * point / hundred,
            1000,
        )
    with deployment() as started:
        service = started.serve()
        row(
            "Full study as a job on every core",
            duration(*side_by_side(lambda: finish(service.api, STUDY), rounds=3)),
            "",
            "",
            "",
        )
        small, large = side_by_side(walls_job(service.api, 10_000), walls_job(service.api, 100_000), rounds=3)
        ratio(
            "100,000 walls, from upload to CSV",
            duration(large),
            f"{duration(small)}, 10,000 walls",
            large / small,
            at_most=11,
        )
        row(
            "A million walls",
            f"{duration(seconds(walls_job(service.api, 10**6)))}, {service.peak_memory():.0f} MB",
            "",
            "",
            "",
        )
    prior = [{"initial_psi": psi, "weight": 0.25} for psi in (0, 0.5, 1, 1.5)]
    claims = [ClaimRequest(observed_psi=1.4, pgv=pgv, prior=prior) for pgv in (15, {"median": 15, "beta": 0.57})]
    known, scattered = side_by_side(*(lambda claim=claim: assess(claim, REFIT) for claim in claims), rounds=51)
    row(
        "One claim, four initial damages, unknown wall",
        f"{duration(known)}; {duration(scattered)} with a lognormal PGV",
        "",
        "",
        "",
    )
