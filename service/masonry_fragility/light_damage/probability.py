"""What can be asked about one wall: probabilities, quantiles, and the PGV that gives a probability."""

from functools import partial
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.optimize import brentq

from masonry_fragility.errors import LimitExceeded, listing
from masonry_fragility.light_damage import quadrature
from masonry_fragility.light_damage.coefficients import Citation, CoefficientSet
from masonry_fragility.light_damage.scale import InitialPsi, Psi, scale_notices
from masonry_fragility.light_damage.shaking import HIGHEST_PGV, LOWEST_PGV, Pgv, Shaking, range_notices
from masonry_fragility.light_damage.wall import KnownWall, Population
from masonry_fragility.schema import Float, Floats, Name, Notice, Schema, Values, example, require_distinct

MOST_INTEGRALS = 200_000
# An uncertain PGV costs about as much as this many known ones.
SCATTER_COST = 100

Pgvs = Annotated[Values[Pgv], Field(max_length=1000)]
Thresholds = Annotated[Values[Psi], Field(max_length=20)]
Levels = Annotated[Values[Annotated[Float, Field(ge=1e-6, le=1 - 1e-6)]], Field(max_length=20)]


class Assumptions(Schema):
    population: Population = Population()
    coefficients: Name = "refit"
    """`refit`, `printed`, or the id of a set of your own."""


class WallQuestion(Assumptions):
    wall: KnownWall = KnownWall()
    initial_psi: Annotated[Values[InitialPsi], Field(max_length=20)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_distinct(self.initial_psi, "initial_psi")
        require_distinct(getattr(self, "thresholds", []), "thresholds")
        return self


class ProbabilityRequest(WallQuestion):
    model_config = example(
        {"pgv": [5, 10, 20, 40], "initial_psi": [0, 0.5], "thresholds": [1, 2], "wall": {"soil": "A", "facade": "A"}}
    )

    pgv: Pgvs
    thresholds: Thresholds


class QuantileRequest(WallQuestion):
    model_config = example({"pgv": [10, {"median": 20, "beta": 0.5}], "initial_psi": [0.5], "levels": [0.5, 0.95]})

    pgv: Pgvs
    levels: Levels = [0.05, 0.5, 0.95]


class PgvRequest(WallQuestion):
    model_config = example({"initial_psi": [0, 0.5], "thresholds": [1], "probabilities": [0.1, 0.5]})

    thresholds: Thresholds
    probabilities: Levels


class Answer(Schema):
    coefficients: Citation
    assumptions: list[str]
    warnings: list[Notice]


class ProbabilityCurve(Schema):
    initial_psi: float
    threshold: float
    probability: list[float]
    """P(Ψ ≥ threshold), at each PGV."""


class Probabilities(Answer):
    curves: list[ProbabilityCurve]
    shaking: list[Shaking]


class QuantileCurve(Schema):
    initial_psi: float
    level: float
    psi: list[float]
    """The final damage that is not exceeded with probability `level`, at each PGV."""


class Quantiles(Answer):
    """There is no mean: at low PGV the error term's variance is infinite."""

    curves: list[QuantileCurve]
    shaking: list[Shaking]


class PgvCurve(Schema):
    initial_psi: float
    threshold: float
    pgv: list[float | None]
    """The lowest PGV in mm/s that gives each probability; null if 128 mm/s does not."""


class ReachingPgvs(Answer):
    curves: list[PgvCurve]


class Study:
    """A question about a wall, checked against its coefficients and laid out for the kernels."""

    def __init__(self, question: WallQuestion, pgvs: list[Pgv], coefficients: CoefficientSet) -> None:
        self.question, self.coefficients = question, coefficients
        self.shakings = [Shaking.of(pgv, f"pgv[{index}]") for index, pgv in enumerate(pgvs)]
        self.shaking = np.array([(shaking.median, shaking.beta) for shaking in self.shakings])
        self.initial = np.array(question.initial_psi)
        self.wall = np.array(question.wall.row(question.population), dtype=float)
        self._notices = coefficients.check(self.wall.tolist(), self.shakings, question.initial_psi)

    def require_affordable(self, repeats: int, field: str) -> None:
        integrals = repeats * len(self.initial) * sum(SCATTER_COST if s.beta else 1 for s in self.shakings)
        if integrals > MOST_INTEGRALS:
            message = f"needs {integrals:,} integrals, over the limit of {MOST_INTEGRALS:,}; split the request"
            raise LimitExceeded(message, field)

    def exceedance(self, initial: float, shaking: Floats, thresholds: list[float]) -> Floats:
        walls, initials = np.tile(self.wall, (len(shaking), 1)), np.full(len(shaking), initial)
        return quadrature.exceedance(self.coefficients.function, walls, initials, shaking, np.array(thresholds))

    def answer(self, highest_psi: float, *notices: Notice) -> Answer:
        return Answer(
            coefficients=self.coefficients.citation,
            assumptions=self.question.wall.assumptions(self.question.population),
            warnings=[
                *self.coefficients.notices(highest_psi),
                *range_notices(self.shakings),
                *self._notices,
                *scale_notices(highest_psi),
                *notices,
            ],
        )


def probabilities(request: ProbabilityRequest, coefficients: CoefficientSet) -> Probabilities:
    study = Study(request, request.pgv, coefficients)
    study.require_affordable(len(request.thresholds), "pgv")
    curves = [
        ProbabilityCurve(initial_psi=initial, threshold=threshold, probability=column)
        for initial in request.initial_psi
        for threshold, column in zip(
            request.thresholds, study.exceedance(initial, study.shaking, request.thresholds).T.tolist(), strict=True
        )
    ]
    return Probabilities(curves=curves, shaking=study.shakings, **dict(study.answer(max(request.thresholds))))


def quantiles(request: QuantileRequest, coefficients: CoefficientSet) -> Quantiles:
    study, levels = Study(request, request.pgv, coefficients), np.array(request.levels)
    study.require_affordable(40 * len(levels), "pgv")
    curves = []
    for initial in request.initial_psi:
        table = []
        for median, beta in study.shaking:
            cdf = partial(quadrature.increase_cdf, coefficients.function, study.wall, initial, median, beta)
            # Bisect on increase / (1 + increase), which brackets even the heavy tail.
            low, high = np.zeros(len(levels)), np.ones(len(levels))
            for _ in range(40):
                middle = (low + high) / 2
                reached = cdf(middle / (1 - middle)) >= levels
                low, high = np.where(reached, low, middle), np.where(reached, middle, high)
            table.append(initial + low / (1 - low))
        rows = zip(request.levels, np.transpose(table).tolist(), strict=True)
        curves += [QuantileCurve(initial_psi=initial, level=level, psi=psi) for level, psi in rows]
    highest = max(max(curve.psi) for curve in curves)
    return Quantiles(curves=curves, shaking=study.shakings, **dict(study.answer(highest)))


def reaching_pgvs(request: PgvRequest, coefficients: CoefficientSet) -> ReachingPgvs:
    grid = np.geomspace(LOWEST_PGV, HIGHEST_PGV, 141)
    study = Study(request, grid.tolist(), coefficients)
    study.require_affordable(len(request.thresholds), "thresholds")
    curves, dips = [], []
    for initial in request.initial_psi:
        table = study.exceedance(initial, study.shaking, request.thresholds)
        for threshold, column in zip(request.thresholds, table.T, strict=True):
            pgvs: list[float | None] = []
            for level in request.probabilities:
                first = int(np.argmax(column >= level))
                if column[first] < level:
                    pgvs.append(None)
                elif first == 0:
                    pgvs.append(0.0 if threshold <= initial else LOWEST_PGV)
                else:
                    pgvs.append(brentq(_shortfall, *grid[first - 1 : first + 1], (study, initial, threshold, level)))
                if pgvs[-1] and (under := np.flatnonzero(column[first:] < level)).size:
                    dips.append(
                        f"{level:g} for Psi {initial:g} to {threshold:g} until {grid[first + under[-1]]:.3g} mm/s"
                    )
            curves.append(PgvCurve(initial_psi=initial, threshold=threshold, pgv=pgvs))
    # Only the PGVs that were found need be within a user's results, not the whole search.
    found = [pgv for curve in curves for pgv in curve.pgv if pgv] or [HIGHEST_PGV]
    notices = []
    if dips:
        message = (
            f"The error term's heavy tail makes small probabilities dip as the PGV rises: below {listing(dips, 4)}."
        )
        notices.append(Notice(code="probability_dips", message=message))
    if any(None in curve.pgv for curve in curves):
        message = "A probability is not reached by 128 mm/s, where the model ends; its PGV is null."
        notices.append(Notice(code="never_reached", message=message))
    answer = Study(request, [*found], coefficients).answer(max(request.thresholds), *notices)
    return ReachingPgvs(curves=curves, **dict(answer))


def _shortfall(pgv: float, study: Study, initial: float, threshold: float, level: float) -> float:
    return float(study.exceedance(initial, np.array([[pgv, 0.0]]), [threshold])[0, 0] - level)
