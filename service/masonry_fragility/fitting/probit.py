"""Binomial probit regression on ln(intensity), for many sets of counts at once."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri

from masonry_fragility.fitting.report import BETA_LIMITS, MU_LIMIT
from masonry_fragility.schema import Floats, Ints

LOG_ROOT_2PI = 0.5 * np.log(2 * np.pi)


class Obstacle(IntEnum):
    """Why a set of counts determines no curve."""

    NONE = 0
    NO_FAILURES = 1
    ONLY_FAILURES = 2
    ONE_LEVEL = 3
    NOT_RISING = 4
    SEPARATION = 5


class ProbitFits(NamedTuple):
    """A value for each set of counts; NaN where there is an obstacle."""

    mu: Floats
    beta: Floats
    obstacle: Ints


def obstacles(t: Floats, trials: Floats, failures: Floats) -> Ints:
    """For each row of `failures`, what keeps its likelihood from having a maximum with a rising curve."""
    failed, total = failures.sum(axis=1), trials.sum()
    first_failure = np.where(failures > 0, t, np.inf).min(axis=1)
    last_survival = np.where(failures < trials, t, -np.inf).max(axis=1)
    # The likelihood is concave, so the best slope has the sign of the score at a slope of 0.
    score = failures @ (t - trials @ t / total)
    causes = {
        Obstacle.NO_FAILURES: failed == 0,
        Obstacle.ONLY_FAILURES: failed == total,
        Obstacle.ONE_LEVEL: np.full(len(failed), t.min() == t.max()),
        Obstacle.NOT_RISING: score <= 1e-12 * np.ptp(t) * failed,
        Obstacle.SEPARATION: last_survival <= first_failure,
    }
    return np.select(list(causes.values()), list(causes), Obstacle.NONE)


def log_likelihood(z: Floats, trials: Floats, failures: Floats) -> float:
    return float(failures @ log_ndtr(z) + (trials - failures) @ log_ndtr(-z))


def information(z: Floats, t: Floats, trials: Floats) -> Floats:
    """The expected information on (intercept, slope)."""
    weights = trials * np.exp(-z * z - 2 * LOG_ROOT_2PI - log_ndtr(z) - log_ndtr(-z))
    return np.array([[weights.sum(), weights @ t], [weights @ t, weights @ t**2]])


def fit_probits(x: Floats, trials: Floats, failures: Floats) -> ProbitFits:
    """Maximum likelihood for each row of `failures`, all at the levels `x` with the same `trials`."""
    t = np.log(x)
    obstacle = obstacles(t, trials, failures)
    mu, beta = np.full((2, len(failures)), np.nan)
    if (good := obstacle == Obstacle.NONE).any():
        centre = t.mean()
        intercept, slope = _newton(t - centre, trials, failures[good])
        mu[good], beta[good] = centre - intercept / slope, 1 / slope
        flat = good & ~((beta > 0) & (beta <= BETA_LIMITS[1]) & (np.abs(mu) < MU_LIMIT))
        obstacle[flat], mu[flat], beta[flat] = Obstacle.NOT_RISING, np.nan, np.nan
    return ProbitFits(mu, beta, obstacle)


def _newton(t: Floats, trials: Floats, failures: Floats) -> Floats:
    powers = np.stack([np.ones_like(t), t, t * t], axis=1)
    # Start from a weighted line through the probits of the fractions.
    fraction = (failures + 0.25) / (trials + 0.5)
    probit = ndtri(fraction)
    weights = trials * np.exp(-probit * probit) / (fraction * (1 - fraction))
    point = _solve(weights @ powers, (weights * probit) @ powers[:, :2])
    step, best, active = np.zeros_like(point), np.full(len(point), -np.inf), np.arange(len(point))
    for _ in range(200):
        failed = failures[active]
        survived, z = trials - failed, (point[active] + step[active]) @ powers[:, :2].T
        # One log_ndtr gives both tails: the larger follows from the smaller without loss.
        small = log_ndtr(-np.abs(z))
        large = np.log1p(-np.exp(small))
        log_p, log_q = np.where(z < 0, small, large), np.where(z < 0, large, small)
        value = (failed * log_p + survived * log_q).sum(axis=1)
        log_density = -0.5 * z * z - LOG_ROOT_2PI
        up, down = np.exp(log_density - log_p), np.exp(log_density - log_q)
        curvature = failed * up * (up + z) + survived * down * (down - z)
        with np.errstate(divide="ignore", invalid="ignore"):
            newton = _solve(curvature @ powers, (failed * up - survived * down) @ powers[:, :2])
        better = (value >= best[active] - 1e-12 * np.abs(value)) & np.isfinite(newton).all(axis=1)
        moved = active[better]
        point[moved] += step[moved]
        best[moved] = value[better]
        step[active] = np.where(better[:, None], newton, step[active] / 2)
        # Convergence is quadratic: after a step of 1e-6 the error is about 1e-12.
        active = active[(np.abs(step[active]) > 1e-6 * (1 + np.abs(point[active]))).any(axis=1)]
        if not len(active):
            return (point + step).T
    raise ArithmeticError("the probit fit did not converge")


def _solve(moments: Floats, right: Floats) -> Floats:
    """Solve [[m0, m1], [m1, m2]]·x = right, row by row."""
    (m0, m1, m2), (r0, r1) = moments.T, right.T
    determinant = m0 * m2 - m1 * m1
    return np.stack([(m2 * r0 - m1 * r1) / determinant, (m0 * r1 - m1 * r0) / determinant], axis=1)
