"""The Groningen study by Monte Carlo."""

from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from masonry_fragility.curves.model import Model
from masonry_fragility.jobs.kind import (
    PIECES,
    JobRequest,
    JobResult,
    Kind,
    Parallel,
    Plan,
    Task,
    chunk_count,
    portions,
    stream,
)
from masonry_fragility.light_damage import montecarlo
from masonry_fragility.light_damage.coefficients import CoefficientSet
from masonry_fragility.light_damage.lognormals import lognormal_models
from masonry_fragility.light_damage.probability import Answer, ProbabilityCurve, ProbabilityRequest, Study
from masonry_fragility.light_damage.shaking import Shaking
from masonry_fragility.plots.studies import plot_light_damage
from masonry_fragility.schema import Arrays, Integer, Ints, example
from masonry_fragility.store.payload import as_array, from_array
from masonry_fragility.store.workspace import Workspace


class LightDamageJob(ProbabilityRequest, JobRequest):
    model_config = example(
        {
            "kind": "light_damage",
            "pgv": [5, 10, 15, 20, 30],
            "initial_psi": [0, 0.5],
            "thresholds": [1, 1.5],
            "samples": 1000000,
        }
    )

    kind: Literal["light_damage"]
    samples: Annotated[Integer, Field(ge=1, le=10**13)] = 1_000_000
    """For each point. The points share their draws."""


class SimulatedCurve(ProbabilityCurve):
    standard_error: list[float]


class LightDamageResult(Answer, JobResult):
    kind: Literal["light_damage"] = "light_damage"
    samples: int
    curves: list[SimulatedCurve]
    shaking: list[Shaking]
    models: list[Model]
    """For each initial damage, the stored lognormal fits of its curves."""


def split(request: LightDamageJob, seed: int, workspace: Workspace) -> Plan:
    coefficients = workspace.coefficients(request.coefficients)
    study = Study(request, request.pgv, coefficients)
    each_pgv = len(request.initial_psi) * (3 + 0.2 * len(request.thresholds))
    nanoseconds = 30 + sum(each_pgv + (12 if shaking.beta else 2) for shaking in study.shakings)
    count = chunk_count(request.samples * nanoseconds * 1e-9, request.samples, workspace.limits, "samples")
    chunks = (
        {"samples": np.array([piece.stop - piece.start for piece in portions(part.stop - part.start, PIECES)])}
        for part in portions(request.samples, count)
    )
    return Plan({"coefficients": as_array(coefficients)}, chunks)


def _study(task: Task[LightDamageJob]) -> Study:
    return Study(task.request, task.request.pgv, from_array(CoefficientSet, task.shared["coefficients"]))


def run(task: Task[LightDamageJob], position: int, chunk: Arrays, parallel: Parallel) -> Arrays:
    study, thresholds = _study(task), np.array(task.request.thresholds)
    function = study.coefficients.function

    def simulate(piece: int) -> Ints:
        samples, generator = int(chunk["samples"][piece]), stream(task.seed, position, piece)
        return montecarlo.simulate(function, study.wall, study.initial, study.shaking, thresholds, samples, generator)

    return {"counts": np.sum(list(parallel(simulate, range(len(chunk["samples"])))), axis=0)}


def merge(task: Task[LightDamageJob], outputs: Iterator[Arrays]) -> LightDamageResult:
    request, study = task.request, _study(task)
    fractions = np.asarray(sum(output["counts"] for output in outputs)) / request.samples
    errors = np.sqrt(fractions * (1 - fractions) / request.samples)
    curves = [
        SimulatedCurve(
            initial_psi=initial,
            threshold=threshold,
            probability=fractions[i, :, j].tolist(),
            standard_error=errors[i, :, j].tolist(),
        )
        for i, initial in enumerate(request.initial_psi)
        for j, threshold in enumerate(request.thresholds)
    ]
    models, notices = lognormal_models(study, curves)
    return LightDamageResult(
        **task.stamp(),
        **dict(study.answer(max(request.thresholds), *notices)),
        samples=request.samples,
        curves=curves,
        shaking=study.shakings,
        models=[task.keep(model) for model in models],
    )


KIND = Kind(
    LightDamageJob,
    LightDamageResult,
    split,
    run,
    merge,
    lambda result: plot_light_damage(result.curves, result.shaking),
)
