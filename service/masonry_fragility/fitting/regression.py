"""Linear regression with normal errors, where some responses may be known only as bounds."""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from masonry_fragility.errors import NotIdentifiable
from masonry_fragility.fitting.newton import maximise
from masonry_fragility.fitting.probit import LOG_ROOT_2PI
from masonry_fragility.schema import Floats


class Regression(NamedTuple):
    coefficients: Floats
    sigma: float
    covariance: Floats
    """Of the coefficients, then sigma."""
    degrees_of_freedom: float


def with_intercept(t: Floats) -> Floats:
    return np.stack([np.ones_like(t), t], axis=1)


def regress(design: Floats, y: Floats, side: Floats | None = None, weights: Floats | None = None) -> Regression:
    """Least squares, or maximum likelihood if any `side` is +1 (the truth is above y) or -1 (below).

    `weights` count how often each row occurs.
    """
    weights = np.ones(len(y)) if weights is None else weights
    exact = weights * (1 if side is None else side == 0)
    size = design.shape[1]
    moments = design.T @ (design * exact[:, None])
    if exact.sum() <= size:
        message = f"needs at least {size + 1} observed, uncensored values, and has {exact.sum():.0f}"
        raise NotIdentifiable(message, "data")
    if (np.ptp(design[exact > 0, 1:], axis=0) <= 1e-9).any() or np.linalg.cond(moments) > 1e14:
        raise NotIdentifiable("all uncensored values are at one level; add data at others", "data")
    coefficients = np.linalg.solve(moments, design.T @ (exact * y))
    dof = exact.sum() - size
    sigma = float(np.sqrt(exact @ (y - design @ coefficients) ** 2 / dof))
    # Tied values still have scatter if a censored one lies beyond them.
    if sigma < 1e-7 and (side is None or not (weights * side * (y - design @ coefficients) > 1e-7).any()):
        raise NotIdentifiable("the values show no scatter, so the curve would be a step", "data")
    if side is not None and (weights * side).any():
        return _censored(design, y, side, weights, coefficients, dof)
    covariance = np.zeros((size + 1, size + 1))
    covariance[:size, :size], covariance[size, size] = sigma**2 * np.linalg.inv(moments), sigma**2 / (2 * dof)
    return Regression(coefficients, sigma, covariance, dof)


def _censored(design: Floats, y: Floats, side: Floats, weights: Floats, start: Floats, dof: float) -> Regression:
    # In Olsen's parameters, (coefficients / sigma, 1 / sigma), the log-likelihood is concave.
    rows, exact = np.column_stack([design, -y]), side == 0
    count = weights[exact].sum()

    def log_likelihood(p: Floats) -> tuple[float, Floats, Floats]:
        if p[-1] <= 0:
            return -np.inf, p, np.eye(len(p))
        z = rows @ p
        log_tail = log_ndtr(side * z)
        hazard = np.exp(-0.5 * z * z - LOG_ROOT_2PI - log_tail)
        value = weights @ np.where(exact, -0.5 * z * z, log_tail) + count * np.log(p[-1])
        gradient = rows.T @ (weights * np.where(exact, -z, side * hazard))
        curvature = rows.T @ (rows * (weights * np.where(exact, 1.0, hazard * (hazard + side * z)))[:, None])
        gradient[-1] += count / p[-1]
        curvature[-1, -1] += count / p[-1] ** 2
        return value, gradient, curvature

    spread = np.sqrt(np.average((y - design @ start) ** 2, weights=weights))
    p, covariance = maximise(log_likelihood, np.append(start, 1.0) / spread)
    sigma = 1 / p[-1]
    jacobian = sigma * np.eye(len(p))
    jacobian[:, -1] = -(sigma**2) * np.append(p[:-1], 1.0)
    return Regression(p[:-1] * sigma, float(sigma), jacobian @ covariance @ jacobian.T, dof)
