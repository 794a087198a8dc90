"""Multiple stripes: at each intensity, so many trials and so many failures."""

import math
from collections.abc import Callable

import numpy as np
from scipy import optimize, special

from masonry_fragility.curves.uncertainty import critical_value
from masonry_fragility.errors import NotIdentifiable
from masonry_fragility.fitting import probit
from masonry_fragility.fitting.method import FitRequest, Fitted, Method
from masonry_fragility.fitting.probit import Obstacle
from masonry_fragility.fitting.report import (
    Interval,
    Intervals,
    Points,
    StateReport,
    extrapolation_notices,
    lognormal,
    misfit_notices,
)
from masonry_fragility.schema import Arrays, Flag, Floats, Name, Notice, Schema, example
from masonry_fragility.tabular.data import COUNT, POSITIVE, POSITIVE_COUNT, Data

CAUSES = {
    Obstacle.NO_FAILURES: "there are no failures; add stripes at higher intensities",
    Obstacle.ONLY_FAILURES: "there are only failures; add stripes at lower intensities",
    Obstacle.ONE_LEVEL: "all trials are at one level of intensity; add stripes at others",
    Obstacle.NOT_RISING: "failures fall, or do not rise, with intensity; check the columns, or widen the range",
    Obstacle.SEPARATION: (
        "separation: no trial survives above the lowest intensity with a failure, so the best curve is a step; "
        "add stripes until two have both failures and survivals, or ask for a Firth penalty with firth: true"
    ),
}


class StripesRequest(FitRequest):
    """Roles of `data`: `im`, `trials`, `failures`."""

    model_config = example(
        {
            "intensity": {"measure": "PGA", "unit": "g"},
            "data": {"im": [0.1, 0.2, 0.4, 0.8], "trials": [40, 40, 40, 40], "failures": [1, 7, 22, 37]},
        }
    )

    state: Name = "failure"
    """The name of the damage state."""
    firth: Flag = False
    """Add Firth's penalty, which gives separated data a finite curve."""


class StripesStatistics(Schema):
    confidence: float
    states: list[StateReport]
    """Intervals are by profile likelihood."""
    log_likelihood: float
    deviance: float
    degrees_of_freedom: int
    p_value: float | None
    """Of the deviance; null where the stripes are too few or too small for that test."""


def read(request: StripesRequest, data: Data) -> Arrays:
    x, trials = data.numbers("im", POSITIVE), data.numbers("trials", POSITIVE_COUNT)
    failures = data.numbers("failures", COUNT)
    data.require(failures <= trials, "failures", "cannot exceed the trials")
    return {"im": x, "trials": trials, "failures": failures}


def fit(request: StripesRequest, values: Arrays) -> Fitted[StripesStatistics]:
    x, trials, failures = values["im"], values["trials"], values["failures"]
    likelihood = _Likelihood(x, trials, failures, request.firth)
    mu, beta = likelihood.maximum()
    lognormal(mu, beta)  # A degenerate curve has no covariance: refuse it first.
    curve = lognormal(mu, beta, likelihood.covariance(mu, beta))
    intervals = likelihood.intervals(mu, beta, request.confidence)

    survivals = trials - failures
    kernel = probit.log_likelihood(curve.probit(x), trials, failures)
    saturated = (special.xlogy(failures, failures / trials) + special.xlogy(survivals, survivals / trials)).sum()
    ways = (special.gammaln(trials + 1) - special.gammaln(failures + 1) - special.gammaln(survivals + 1)).sum()
    deviance, dof = max(2 * (saturated - kernel), 0.0), len(x) - 2
    p_value = float(special.chdtrc(dof, deviance)) if dof > 0 and np.median(trials) >= 5 else None

    warnings = extrapolation_notices({request.state: curve}, x) + misfit_notices(p_value)
    if intervals.beta.high is None:
        message = "At this confidence the data do not rule out that damage is unrelated to intensity."
        warnings.append(Notice(code="weak_evidence", message=message))
    if request.firth:
        message = "Fitted with Firth's penalty. Where the data are separated, the penalty sets beta, not the data."
        warnings.append(Notice(code="firth_penalty", message=message))
    points = Points.of_counts(x, trials, failures)
    statistics = StripesStatistics(
        confidence=request.confidence,
        states=[StateReport.of(request.state, curve, x, request.confidence, intervals, points=points)],
        log_likelihood=kernel + ways,
        deviance=deviance,
        degrees_of_freedom=dof,
        p_value=p_value,
    )
    return Fitted(request.model({request.state: curve}, x, "Fit to stripes"), statistics, warnings)


class _Likelihood:
    """The binomial log-likelihood of Φ(intercept + slope·ln x), with Firth's penalty if asked."""

    def __init__(self, x: Floats, trials: Floats, failures: Floats, firth: bool) -> None:
        self.x, level = np.unique(x, return_inverse=True)
        self.trials, self.failures = np.array([np.bincount(level, trials), np.bincount(level, failures)])
        self.t, self.firth = np.log(self.x), firth

    def __call__(self, z: Floats) -> float:
        z = np.clip(z, -1e6, 1e6)
        value = probit.log_likelihood(z, self.trials, self.failures)
        if self.firth:
            # Centred where the weight is, the determinant loses no digits.
            (a, b), (_, c) = probit.information(z, self.t - self.t[np.argmin(np.abs(z))], self.trials)
            value += 0.5 * math.log(max(a * c - b * b, 1e-300))
        return value

    def maximum(self) -> tuple[float, float]:
        (mu,), (beta,), (obstacle,) = probit.fit_probits(self.x, self.trials, self.failures[None])
        if obstacle and not (self.firth and obstacle == Obstacle.SEPARATION):
            raise NotIdentifiable(CAUSES[Obstacle(obstacle)], "data")
        if not self.firth:
            return float(mu), float(beta)
        # A tenth of a count each way undoes the separation, and lands near the penalised maximum.
        (mu,), (beta,), (obstacle,) = probit.fit_probits(self.x, self.trials + 0.2, self.failures[None] + 0.1)
        start = [self.t.mean(), 0.0] if obstacle else [mu, math.log(beta)]
        best = optimize.minimize(
            lambda p: -self((self.t - p[0]) * math.exp(-min(max(p[1], -30), 30))),
            start,
            method="Nelder-Mead",
            options={"xatol": 1e-9, "fatol": 1e-12, "maxiter": 2000},
        )
        return float(best.x[0]), math.exp(min(best.x[1], 30))

    def covariance(self, mu: float, beta: float) -> Floats:
        """Of (mu, beta), from the expected information."""
        z = (self.t - mu) / beta
        return np.asarray(beta**2 * np.linalg.inv(probit.information(z, z, self.trials)))

    def intervals(self, mu: float, beta: float, confidence: float) -> Intervals:
        floor = self((self.t - mu) / beta) - critical_value(confidence) ** 2 / 2
        mu_error, beta_error = np.sqrt(np.abs(np.diag(self.covariance(mu, beta))))

        def at_mu(value: float) -> float:
            slope = _best(lambda slope: self(slope * (self.t - value)), 1 / (beta + abs(value - mu)))
            return self(max(slope, 0.0) * (self.t - value)) - floor

        def at_log_beta(value: float) -> float:
            z = (self.t - mu) * math.exp(-value)
            return self(z + _best(lambda shift: self(z + shift), 0.1)) - floor

        log_beta = _crossings(at_log_beta, math.log(beta), beta_error / beta, reach=12)
        return Intervals.of(_crossings(at_mu, mu, mu_error, reach=50), log_beta.exp())


def _best(function: Callable[[float], float], start: float) -> float:
    return float(optimize.minimize_scalar(lambda p: -function(p), bracket=(0.9 * start, start)).x)


def _crossings(profile: Callable[[float], float], estimate: float, error: float, reach: float) -> Interval:
    """Where the profile falls through 0 either side of the estimate; null beyond `reach`."""
    ends = []
    for side in (-1, 1):
        near, far = 0.0, min(max(error, 1e-9), 1.0)
        while far < reach and profile(estimate + side * far) > 0:
            near, far = far, 2 * far
        bracket = (estimate + side * near, estimate + side * far)
        ends.append(optimize.brentq(profile, *bracket, xtol=1e-9) if far < reach else math.inf)
    return Interval.of(*ends)


METHOD = Method(
    "stripes", "Fit counts of failures at several intensities", 1, StripesRequest, StripesStatistics, read, fit
)
