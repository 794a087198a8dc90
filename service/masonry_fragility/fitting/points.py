"""Least squares of a lognormal CDF through points (intensity, ratio)."""

import numpy as np
from scipy import optimize
from scipy.special import ndtr, ndtri

from masonry_fragility.curves.curve import Lognormal
from masonry_fragility.errors import NotIdentifiable
from masonry_fragility.fitting.method import FitRequest, Fitted, Method
from masonry_fragility.fitting.report import Points, StateReport, extrapolation_notices, lognormal
from masonry_fragility.schema import Arrays, Floats, Name, Notice, Schema, example
from masonry_fragility.tabular.data import NON_NEGATIVE, POSITIVE, RATIO, Data


class PointsRequest(FitRequest):
    """Roles of `data`: `im`, `ratio`."""

    model_config = example(
        {
            "intensity": {"measure": "PGA", "unit": "g"},
            "data": {"im": [0.1, 0.2, 0.3, 0.5, 0.8], "ratio": [0.02, 0.19, 0.41, 0.77, 0.93]},
        }
    )

    state: Name = "failure"


class PointsStatistics(Schema):
    confidence: float
    states: list[StateReport]
    """Intervals let each point have its own scatter (the HC3 sandwich)."""
    n: int
    largest_residual: float
    rms_residual: float


def read(request: PointsRequest, data: Data) -> Arrays:
    x, ratio = data.numbers("im", NON_NEGATIVE), data.numbers("ratio", RATIO)
    data.require(POSITIVE.holds(x) | (x + ratio == 0), "im", "must be positive where the ratio is")
    # Digitised curves start at the origin, which every lognormal passes through.
    return {"im": x[x > 0], "ratio": ratio[x > 0]}


def fit(request: PointsRequest, values: Arrays) -> Fitted[PointsStatistics]:
    x, ratio = values["im"], values["ratio"]
    curve = through(x, ratio)
    warnings = extrapolation_notices({request.state: curve}, x) + scatter_notices(curve, x, ratio)
    if curve.uncertainty is None:
        message = "The curve rests on two points, which leaves no scatter to make intervals from."
        warnings.append(Notice(code="no_confidence_band", message=message))
    statistics = describe(request.state, curve, x, ratio, request.confidence)
    return Fitted(request.model({request.state: curve}, x, "Fit to points"), statistics, warnings)


def scatter_notices(curve: Lognormal, x: Floats, ratio: Floats) -> list[Notice]:
    if (unexplained := np.mean((ratio - curve.probability(x)) ** 2) / ratio.var()) <= 0.5:
        return []
    message = f"The curve explains only {max(1 - unexplained, 0):.0%} of the variance of the ratios."
    return [Notice(code="poor_fit", message=message)]


def describe(state: str, curve: Lognormal, x: Floats, ratio: Floats, confidence: float) -> PointsStatistics:
    residuals = ratio - curve.probability(x)
    return PointsStatistics(
        confidence=confidence,
        states=[StateReport.of(state, curve, x, confidence, points=Points.of(x, ratio))],
        n=len(x),
        largest_residual=np.abs(residuals).max(),
        rms_residual=np.sqrt(np.mean(residuals**2)),
    )


def through(x: Floats, ratio: Floats) -> Lognormal:
    t = np.log(x)
    _require_rising_ratios(t, ratio)
    centre, spread = t.mean(), t.std()
    design = np.stack([np.ones_like(t), (t - centre) / spread], axis=1)
    # The sum of squares is not convex: start from a line through the probits, and from across the data.
    starts = [np.linalg.lstsq(design, ndtri(np.clip(ratio, 1e-6, 1 - 1e-6)))[0]]
    starts += [np.array([-2 * middle, 2.0]) for middle in (-1.0, 0.0, 1.0)]
    # In units of the largest ratio, so that the tolerances also suit fatality ratios of 1e-5.
    scale = ratio.max()
    solutions = [
        optimize.least_squares(
            lambda p: (ndtr(design @ p) - ratio) / scale,
            start,
            jac=lambda p: _density(design @ p)[:, None] * design / scale,
            method="lm",
            xtol=1e-13,
            ftol=1e-13,
        )
        for start in starts
    ]
    best = min(solutions, key=lambda solution: solution.cost)
    intercept, slope = best.x
    if slope <= 0:
        raise NotIdentifiable("the ratios do not rise with intensity; check the columns", "data")
    mu, beta = centre - spread * intercept / slope, spread / slope
    z = (t - mu) / beta
    jacobian = -_density(z)[:, None] * np.stack([np.ones_like(z), z], axis=1) / beta
    left, singular, right = np.linalg.svd(jacobian, full_matrices=False)
    if singular[1] <= 1e-5 * singular[0]:
        raise NotIdentifiable("the best curve through the ratios is a step; add points where they rise", "data")
    leverage = (left**2).sum(axis=1)
    if leverage.max() > 1 - 1e-9:
        return lognormal(mu, beta)
    influence = (left / singular) @ right * ((ratio - ndtr(z)) / (1 - leverage))[:, None]
    return lognormal(mu, beta, influence.T @ influence, len(x) - 2)


def _require_rising_ratios(t: Floats, ratio: Floats) -> None:
    if len(np.unique(t[(ratio > 1e-12) & (ratio < 1)])) < 2:
        message = "fewer than two intensities have a ratio between 0 and 1; add points where the ratios rise"
        raise NotIdentifiable(message, "data")
    if (t - t.mean()) @ (ratio - ratio.mean()) <= 1e-12 * ratio.max():
        raise NotIdentifiable("the ratios do not rise with intensity; check the columns", "data")


def _density(z: Floats) -> Floats:
    return np.asarray(np.exp(-0.5 * np.minimum(np.abs(z), 40) ** 2) / np.sqrt(2 * np.pi))


METHOD = Method("points", "Fit a curve through ratios, by least squares", 1, PointsRequest, PointsStatistics, read, fit)
