"""A fragility surface: capacities whose median and dispersion depend on a covariate."""

from typing import NamedTuple

import numpy as np

from masonry_fragility.curves.curve import Line, Surface
from masonry_fragility.curves.model import Covariate, Range
from masonry_fragility.curves.uncertainty import critical_value
from masonry_fragility.errors import InvalidInput, NotIdentifiable
from masonry_fragility.fitting.method import FitRequest, Fitted, Method
from masonry_fragility.fitting.regression import regress, with_intercept
from masonry_fragility.fitting.report import Interval, StateReport, lognormal, thinned
from masonry_fragility.fitting.specimens import plotting_positions
from masonry_fragility.schema import Arrays, Floats, Name, Notice, Positive, Schema, example, parse
from masonry_fragility.tabular.data import FINITE, POSITIVE, Data

FEWEST_IN_WINDOW = 4
MOST_WINDOWS = 1000


class SurfaceRequest(FitRequest):
    """Roles of `data`: `capacity`, `covariate`."""

    model_config = example(
        {
            "intensity": {"measure": "drift", "unit": "%"},
            "covariate": {"name": "mortar strength", "unit": "MPa"},
            "data": {
                "capacity": [0.08, 0.13, 0.09, 0.15, 0.10, 0.16, 0.12, 0.19, 0.13, 0.20, 0.15, 0.22],
                "covariate": [2, 3, 3, 4, 5, 6, 7, 7, 8, 9, 10, 10],
            },
        }
    )

    state: Name = "failure"
    covariate: Covariate = Covariate(name="covariate")
    """Its valid range is the data's, unless you give one."""
    window: Positive = 4.0
    """The width of the moving window for beta, in the covariate's unit."""
    step: Positive = 2.0


class Window(Schema):
    low: float
    high: float
    n: int
    covariate: float
    """The mean of its specimens."""
    beta: float


class LineReport(Schema):
    intercept: float
    slope: float
    slope_interval: Interval
    r_squared: float


class RegressionBand(Schema):
    """The median capacity along the covariate, with its confidence limits."""

    covariates: list[float]
    medians: list[float]
    lower: list[float]
    upper: list[float]


class Specimens(Schema):
    covariates: list[float]
    capacities: list[float]


class SurfaceStatistics(Schema):
    confidence: float
    states: list[StateReport]
    """The surface cut at the mean covariate, with every specimen moved along it to there."""
    mean_covariate: float
    n: int
    not_observed: int
    mu: LineReport
    beta: LineReport
    windows: list[Window]
    band: RegressionBand
    specimens: Specimens


def read(request: SurfaceRequest, data: Data) -> Arrays:
    return {
        "capacity": data.numbers("capacity", POSITIVE, optional=True),
        "covariate": data.numbers("covariate", FINITE, optional=True),
    }


def fit(request: SurfaceRequest, values: Arrays) -> Fitted[SurfaceStatistics]:
    complete = ~np.isnan(values["capacity"] + values["covariate"])
    x, c = values["capacity"][complete], values["covariate"][complete]
    n, y = len(x), np.log(x)
    if n < 2 * FEWEST_IN_WINDOW or np.ptp(c) <= 1e-9:
        message = (
            f"needs at least {2 * FEWEST_IN_WINDOW} specimens with both values, at several values of the covariate"
        )
        raise NotIdentifiable(message, "data")
    centre, spread = c.mean(), c.std()
    (level, slope), sigma, covariance, dof = regress(with_intercept((c - centre) / spread), y)
    lognormal(level, sigma)
    mu = {"intercept": level - slope * centre / spread, "slope": slope / spread}
    residuals = y - level - slope * (c - centre) / spread
    dispersion = _dispersion(request, c, residuals)
    mu_error, slope_error = np.sqrt(np.diag(covariance)[:2]) / [1, spread]
    sample = {"n": n, "centre": centre, "mu_error": mu_error, "slope_error": slope_error, **dispersion.errors}
    floor = max(min(window.beta for window in dispersion.windows) / 2, 1e-3)
    surface = parse(Surface, {"mu": mu, "beta": dispersion.line, "min_beta": floor, "uncertainty": sample})

    t, keep = critical_value(request.confidence, dof), thinned(n)
    grid = np.linspace(c.min(), c.max(), 50)
    middle, half = surface.mu.at(grid), t * np.hypot(mu_error, slope_error * (grid - centre))
    medians, lower, upper = np.exp(np.clip([middle, middle - half, middle + half], -700, 700)).tolist()
    curve = surface.at(centre)
    moved = curve.median * np.exp(np.clip(residuals * curve.beta / np.maximum(surface.beta.at(c), floor), -50, 50))
    points = plotting_positions(moved, np.zeros(n, dtype=bool))
    statistics = SurfaceStatistics(
        confidence=request.confidence,
        states=[StateReport.of(request.state, curve, x, request.confidence, points=points)],
        mean_covariate=centre,
        n=n,
        not_observed=len(complete) - n,
        mu=_report(surface.mu, t * slope_error, 1 - residuals.var() / y.var()),
        beta=_report(surface.beta, t * dispersion.errors["beta_slope_error"], dispersion.r_squared),
        windows=dispersion.windows,
        band=RegressionBand(covariates=grid.tolist(), medians=medians, lower=lower, upper=upper),
        specimens=Specimens(covariates=c[keep].tolist(), capacities=x[keep].tolist()),
    )
    covariate = request.covariate.model_copy(update={"valid_range": request.covariate.valid_range or Range.of(c)})
    model = request.model({request.state: surface}, x, "Fitted surface", covariate=covariate)
    return Fitted(model, statistics, _notices(statistics, surface, c))


class _Dispersion(NamedTuple):
    windows: list[Window]
    line: dict[str, float]
    errors: dict[str, float]
    r_squared: float


def _dispersion(request: SurfaceRequest, c: Floats, residuals: Floats) -> _Dispersion:
    """Regress the windows' standard deviations on the covariate, each weighted by its degrees of freedom."""
    count = max(np.ceil((np.ptp(c) - request.window) / request.step - 1e-9), 0) + 1
    if count > MOST_WINDOWS:
        raise InvalidInput(f"gives {count:.0f} windows, and at most {MOST_WINDOWS} are allowed", "step")
    order = np.argsort(c)
    c, residuals = c[order], residuals[order]
    windows, spans = [], []
    for low in c[0] + request.step * np.arange(count):
        high = low + request.window
        span = slice(np.searchsorted(c, low - 1e-9), np.searchsorted(c, high + 1e-9))
        if (n := span.stop - span.start) >= FEWEST_IN_WINDOW:
            windows.append(Window(low=low, high=high, n=n, covariate=c[span].mean(), beta=residuals[span].std(ddof=1)))
            spans.append(span)
    weights, at, betas = np.array([(w.n - 1, w.covariate, w.beta) for w in windows]).reshape(-1, 3).T
    if len(windows) < 2 or np.ptp(at) <= 1e-9:
        message = (
            f"fewer than two different windows hold {FEWEST_IN_WINDOW} specimens; the covariate runs from "
            f"{c[0]:g} to {c[-1]:g}, so choose a window and a step to suit"
        )
        raise NotIdentifiable(message, "window")
    centre = np.average(at, weights=weights)
    estimator = np.array([weights / weights.sum(), weights * (at - centre) / (weights @ (at - centre) ** 2)])
    level, slope = estimator @ betas
    # Windows overlap, so their errors are traced back to the specimens, which are independent.
    influence = np.zeros((2, len(c)))
    for span, share, dof in zip(spans, estimator.T, weights, strict=True):
        influence[:, span] += share[:, None] / np.sqrt(dof * (dof + 1))
    variances = np.maximum(level + slope * (c - centre), betas.min()) ** 2 / 2
    (level_variance, both), (_, slope_variance) = (influence * variances) @ influence.T
    shift = -both / slope_variance if slope_variance else 0.0
    errors = {
        "beta_centre": centre + shift,
        "beta_error": np.sqrt(max(level_variance + shift * both, 0.0)),
        "beta_slope_error": np.sqrt(slope_variance),
    }
    total = weights @ (betas - level) ** 2
    r_squared = slope**2 * (weights @ (at - centre) ** 2) / total if total else 0.0
    return _Dispersion(windows, {"intercept": level - slope * centre, "slope": slope}, errors, r_squared)


def _report(line: Line, half_width: float, r_squared: float) -> LineReport:
    interval = Interval.around(line.slope, half_width)
    return LineReport(intercept=line.intercept, slope=line.slope, slope_interval=interval, r_squared=r_squared)


def _notices(statistics: SurfaceStatistics, surface: Surface, c: Floats) -> list[Notice]:
    notices, slope = [], statistics.mu.slope_interval
    if statistics.not_observed:
        message = f"{statistics.not_observed} rows lack a capacity or a covariate, and were left out."
        notices.append(Notice(code="rows_left_out", message=message))
    if (slope.low or 0) <= 0 <= (slope.high or 0):
        message = "At this confidence the data do not show that capacity depends on the covariate."
        notices.append(Notice(code="weak_evidence", message=message))
    if surface.beta.at(c).min() < surface.min_beta:
        message = f"Within the data's range the line for beta falls below {surface.min_beta:.3g}, and is held there."
        notices.append(Notice(code="beta_floor", message=message))
    return notices


METHOD = Method("surface", "Fit capacities that depend on a covariate", 1, SurfaceRequest, SurfaceStatistics, read, fit)
