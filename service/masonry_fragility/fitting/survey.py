"""A damage survey: ordered probit in ln(intensity), with one beta, so that the curves cannot cross."""

import re
from itertools import count, pairwise, takewhile
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import chdtrc, log_ndtr, ndtri, xlogy

from masonry_fragility.curves.model import MOST_STATES
from masonry_fragility.errors import InvalidInput, NotIdentifiable, listing
from masonry_fragility.fitting.method import FitRequest, Fitted, Method, overlooked
from masonry_fragility.fitting.newton import maximise
from masonry_fragility.fitting.probit import LOG_ROOT_2PI
from masonry_fragility.fitting.report import Points, StateReport, extrapolation_notices, lognormal, misfit_notices
from masonry_fragility.schema import Arrays, Floats, Ints, Name, Notice, Schema, example, require_distinct
from masonry_fragility.tabular.data import COUNT, POSITIVE, Data
from masonry_fragility.tabular.table import fold, label


class SurveyRequest(FitRequest):
    """Roles of `data`: `im`, and either `grade` (a row a building, or `count` of them) or a column of counts for
    each of `grades`."""

    model_config = example(
        {
            "intensity": {"measure": "PGA", "unit": "g"},
            "grades": ["none", "light", "heavy"],
            "data": {
                "im": [0.05, 0.1, 0.2, 0.4],
                "none": [92, 70, 41, 12],
                "light": [7, 24, 38, 33],
                "heavy": [1, 6, 21, 55],
            },
        }
    )

    grades: Annotated[list[Name], Field(min_length=2, max_length=MOST_STATES + 1)] | None = None
    """No damage first. `grade` holds these names, or their positions from 0. By default DS0, DS1, ..."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_distinct(map(fold, self.grades or []), "grades")
        return self


class SurveyStatistics(Schema):
    confidence: float
    states: list[StateReport]
    """Intervals are from the information matrix, and take the buildings to be independent."""
    n: int
    log_likelihood: float
    pseudo_r_squared: float
    """McFadden's, against grades that do not depend on intensity."""
    deviance: float
    degrees_of_freedom: int
    p_value: float | None
    """Of the deviance; null where the levels hold too few buildings for that test."""


def read(request: SurveyRequest, data: Data) -> Arrays:
    """The counts by level and grade, whichever form the survey has."""
    levels, level = np.unique(data.numbers("im", POSITIVE), return_inverse=True)
    grades = request.grades or list(takewhile(data.has, (f"DS{index}" for index in count())))[: MOST_STATES + 1]
    if data.has("grade") and not (grades and all(map(data.has, grades))):
        grade = _grade_of_each(data, request.grades)
        counts = np.zeros((len(levels), len(request.grades or []) or max(grade.max() + 1, 2)))
        np.add.at(counts, (level, grade), data.numbers("count", COUNT) if data.has("count") else 1)
    elif len(grades) > 1:
        counts = np.stack([np.bincount(level, data.numbers(name, COUNT)) for name in grades], axis=1)
        if request.grades and (left := _graded(_unused_counts(data))):
            message = f"leaves out the buildings in {listing(left)}, which would bias every curve; list every grade"
            raise InvalidInput(f"{message}, or merge them in the table", "grades")
    else:
        raise InvalidInput("name the columns of counts here, no damage first, or give data the role grade", "grades")
    if not request.grades and (left := _graded(data.unused())):
        raise InvalidInput(f"is required: the columns {listing(left)} do not follow on from DS0, DS1, ...", "grades")
    surveyed = counts.any(axis=1)
    return {"im": levels[surveyed], "counts": counts[surveyed]}


def _graded(names: list[str]) -> list[str]:
    return [name for name in names if re.match(r"ds_?\d", fold(name))]


def _unused_counts(data: Data) -> list[str]:
    """The columns left over that could count buildings."""
    columns = {name: column.numbers[~column.missing] for name, column in data.unused_columns().items()}
    return [name for name, numbers in columns.items() if numbers.any() and COUNT.holds(numbers).all()]


def _overlooked(data: Data) -> list[Notice]:
    if data.has("grade") or not (left := _unused_counts(data)):
        return overlooked(data)
    message = f"The columns {listing(left)} hold whole numbers, and were not used. If they are grades, list them."
    return [Notice(code="columns_not_used", message=message)]


def _grade_of_each(data: Data, names: list[str] | None) -> Ints:
    known = names or [f"DS{index}" for index in range(MOST_STATES + 1)]
    positions = {fold(name): index for index, name in enumerate(known)}
    # Numbers are positions only where no grade is named by a number.
    if not any(name.isdigit() for name in positions):
        positions |= {str(index): index for index in range(len(known))}
    grade = np.array([positions.get(fold(label(value)), -1) for value in data.column("grade").values()])
    data.require(grade >= 0, "grade", f"must be one of {listing(known, 7)}, or its position from 0")
    return grade


def fit(request: SurveyRequest, values: Arrays) -> Fitted[SurveyStatistics]:
    x, counts = values["im"], values["counts"]
    grades = request.grades or [f"DS{index}" for index in range(counts.shape[1])]
    _require_identifiable(x, counts, grades)
    t, totals = np.log(x), counts.sum(axis=1)
    centre = np.average(t, weights=totals)
    likelihood = _Likelihood(t - centre, counts)
    start = np.append(ndtri(np.cumsum(counts.sum(axis=0))[:-1] / totals.sum()), 0.0)
    null, gradient, _ = likelihood(start)
    if gradient[-1] <= 1e-12 * totals.sum():
        raise NotIdentifiable("damage falls, or does not rise, with intensity; check the order of the grades", "data")
    best, covariance = maximise(likelihood, start)
    beta, curves, reports = 1 / best[-1], {}, []
    for index, name in enumerate(grades[1:]):
        jacobian = beta * np.array([[1, -best[index] * beta], [0, -beta]])
        part = covariance[np.ix_([index, -1], [index, -1])]
        curves[name] = lognormal(centre + best[index] * beta, beta, jacobian @ part @ jacobian.T)
        points = Points.of_counts(x, totals, counts[:, index + 1 :].sum(axis=1))
        reports.append(StateReport.of(name, curves[name], x, request.confidence, points=points))

    value = likelihood(best)[0]
    deviance = max(2 * (xlogy(counts, counts / totals[:, None]).sum() - value), 0.0)
    dof = (len(x) - 1) * (len(grades) - 1) - 1
    p_value = float(chdtrc(dof, deviance)) if dof > 0 and np.median(totals) >= 5 * len(grades) else None
    statistics = SurveyStatistics(
        confidence=request.confidence,
        states=reports,
        n=int(totals.sum()),
        log_likelihood=value,
        pseudo_r_squared=1 - value / null,
        deviance=deviance,
        degrees_of_freedom=dof,
        p_value=p_value,
    )
    warnings = extrapolation_notices(curves, x) + misfit_notices(p_value)
    return Fitted(request.model(curves, x, "Fit to a survey"), statistics, warnings)


def _require_identifiable(x: Floats, counts: Floats, grades: list[str]) -> None:
    if empty := [name for name, total in zip(grades, counts.sum(axis=0), strict=True) if not total]:
        message = f"no building is in grade {listing(empty)}; leave it out of grades, or merge it with a neighbour"
        raise NotIdentifiable(message, "data")
    if len(x) < 2:
        raise NotIdentifiable("all buildings are at one level of intensity; add buildings at others", "data")
    seen = [x[column > 0] for column in counts.T]
    if all(lower.max() <= higher.min() for lower, higher in pairwise(seen)):
        message = "separation: the grades do not overlap in intensity, so the best curves are steps; add buildings"
        raise NotIdentifiable(message, "data")


class _Likelihood:
    """Of (cuts, slope), where P(grade ≤ k) = Φ(cut_k − slope·t). It is concave."""

    def __init__(self, t: Floats, counts: Floats) -> None:
        level, self.grade = np.nonzero(counts)
        self.t, self.counts = t[level], counts[level, self.grade]
        cuts = np.eye(counts.shape[1] + 1)[:, 1:-1]
        self.below = np.column_stack([cuts[self.grade], -self.t])
        self.above = np.column_stack([cuts[self.grade + 1], -self.t])

    def __call__(self, p: Floats) -> tuple[float, Floats, Floats]:
        if (np.diff(p[:-1]) <= 0).any():
            return -np.inf, p, np.eye(len(p))
        cuts = np.concatenate([[-1e6], p[:-1], [1e6]])
        low, high = cuts[self.grade] - p[-1] * self.t, cuts[self.grade + 1] - p[-1] * self.t
        # Φ(high) − Φ(low), taken in whichever tail keeps its digits.
        near, far = log_ndtr(np.minimum(high, -low)), log_ndtr(np.minimum(low, -high))
        log_p = near + np.log(-np.expm1(np.minimum(far - near, -1e-300)))
        at_low, at_high = (np.exp(-0.5 * z * z - LOG_ROOT_2PI - log_p) for z in (low, high))
        scores = self.above * at_high[:, None] - self.below * at_low[:, None]
        curvature = (
            (scores.T * self.counts) @ scores
            + (self.above.T * (self.counts * high * at_high)) @ self.above
            - (self.below.T * (self.counts * low * at_low)) @ self.below
        )
        return float(self.counts @ log_p), self.counts @ scores, curvature


METHOD = Method(
    "survey", "Fit the damage grades of surveyed buildings", 1, SurveyRequest, SurveyStatistics, read, fit, _overlooked
)
