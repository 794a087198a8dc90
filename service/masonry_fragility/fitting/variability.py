"""A cloud of several buildings: the split of its scatter, and a bootstrap that resamples whole buildings."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri

from masonry_fragility.curves.uncertainty import critical_value
from masonry_fragility.errors import LimitExceeded, NotIdentifiable, listing
from masonry_fragility.fitting.regression import Regression, regress
from masonry_fragility.fitting.report import Interval
from masonry_fragility.schema import Floats, Notice, Schema

MOST_BOOTSTRAP_ROWS = 200_000_000


class Variability(Schema):
    buildings: int
    sigma_rtr: float
    """Record to record: the mean of the buildings' own sigmas."""
    sigma_btb: float
    """Building to building: √(sigma_total² − sigma_rtr²)."""
    sigma_total: float
    sigma_rtr_interval: Interval
    sigma_btb_interval: Interval


class Split(NamedTuple):
    regression: Regression
    """The pooled regression, with the bootstrap's covariance."""
    variability: Variability
    warnings: list[Notice]


def split(
    pooled: Regression,
    design: Floats,
    y: Floats,
    side: Floats,
    buildings: NDArray[np.str_],
    resamples: int,
    generator: np.random.Generator,
    confidence: float,
) -> Split:
    names, member = np.unique(buildings, return_inverse=True)
    count, warnings = len(names), []
    if count < 3:
        raise NotIdentifiable(f"{count} buildings cannot show how buildings vary; give 3 or more, or no ids", "data")
    if (work := resamples * len(y) * (10 if side.any() else 1)) > MOST_BOOTSTRAP_ROWS:
        most = resamples * MOST_BOOTSTRAP_ROWS // work
        raise LimitExceeded(f"is too many for {len(y)} rows; at most {most} are allowed", "resamples")
    sigmas = np.full(count, np.nan)
    for index, rows in enumerate(np.split(np.argsort(member), np.cumsum(np.bincount(member))[:-1])):
        with suppress(NotIdentifiable):
            sigmas[index] = regress(design[rows], y[rows], side[rows]).sigma
    fitted = ~np.isnan(sigmas)
    if not fitted.any():
        raise NotIdentifiable("no building has the 3 uncensored results that its own regression needs", "data")
    if not fitted.all():
        message = f"Buildings {listing(names[~fitted])} allow no regression of their own, and are not in sigma_rtr."
        warnings.append(Notice(code="group_not_fitted", message=message))
    rtr = sigmas[fitted].mean()
    if rtr > pooled.sigma:
        message = "The buildings' own scatter exceeds the total, so sigma_btb is reported as 0."
        warnings.append(Notice(code="negative_variance", message=message))

    draws = []
    for _ in range(resamples):
        # Drawing one building fewer, and scaling up, removes the bootstrap's bias for few buildings.
        times = generator.multinomial(count - 1, np.full(count, 1 / count)) * count / (count - 1)
        with suppress(NotIdentifiable):
            again = regress(design, y, side, times[member])
            if times[fitted].any():
                draws.append([*again.coefficients, again.sigma, np.average(sigmas[fitted], weights=times[fitted])])
    if len(draws) < 0.8 * resamples:
        raise NotIdentifiable("the regression rests on too few of the buildings to resample them", "data")
    covariance, btb = np.cov(np.transpose(draws)), _root(pooled.sigma**2 - rtr**2)
    # A bootstrap of few buildings understates how uncertain their variance is. Normal theory, which the
    # model assumes anyway, gives a floor for that, and an interval by chi-square.
    noise = rtr**2 * count / len(y)
    of_means = btb**2 * count / (count - 1) + noise
    floor = (of_means**2 / (count - 1) + rtr**4 / max(len(y) - count, 1)) / (2 * pooled.sigma**2)
    covariance[2, 2] = max(covariance[2, 2], floor)
    chi_squares = chdtri(count - 1, [(1 - confidence) / 2, (1 + confidence) / 2])
    half_width = critical_value(confidence, count - 1) * np.sqrt(covariance[3, 3]) / rtr
    variability = Variability(
        buildings=count,
        sigma_rtr=rtr,
        sigma_btb=btb,
        sigma_total=pooled.sigma,
        sigma_rtr_interval=Interval.around(np.log(rtr), half_width).exp(),
        sigma_btb_interval=Interval.of(*(_root(of_means * (count - 1) / value - noise) for value in chi_squares)),
    )
    return Split(pooled._replace(covariance=covariance[:3, :3], degrees_of_freedom=count - 1), variability, warnings)


def _root(variance: float) -> float:
    return float(np.sqrt(max(variance, 0.0)))
