"""Lilliefors' test: is a sample normal, when its mean and variance are estimated from it?"""

from functools import lru_cache

import numpy as np
from scipy.special import ndtr

from masonry_fragility.schema import Floats, Schema

_SIMULATIONS = 20_000
_LARGEST_SIMULATED = 200


class Lilliefors(Schema):
    statistic: float
    p_value: float
    """From 20,000 seeded simulations of the statistic."""
    rejected: bool


def lilliefors(sample: Floats, significance: float) -> Lilliefors:
    n = len(sample)
    simulated = min(n, _LARGEST_SIMULATED)
    statistic = float(_distance(sample[None])[0])
    beyond = np.count_nonzero(_scaled(_null(simulated), simulated) >= _scaled(statistic, n))
    p_value = (beyond + 1) / (_SIMULATIONS + 1)
    return Lilliefors(statistic=statistic, p_value=p_value, rejected=p_value <= significance)


def _distance(samples: Floats) -> Floats:
    n, ordered = samples.shape[1], np.sort(samples, axis=1)
    fitted = ndtr((ordered - ordered.mean(axis=1, keepdims=True)) / ordered.std(axis=1, ddof=1, keepdims=True))
    return np.asarray(np.abs(fitted - (np.arange(n) + 0.5) / n).max(axis=1) + 0.5 / n)


@lru_cache(maxsize=64)
def _null(n: int) -> Floats:
    generator = np.random.default_rng(n)
    return np.concatenate([_distance(generator.standard_normal((_SIMULATIONS // 20, n))) for _ in range(20)])


def _scaled(distance: Floats | float, n: int) -> Floats:
    """With Bol'shev's correction, the statistic's distribution is nearly the same for every large n."""
    return np.asarray((6 * n * distance + 1) / (6 * np.sqrt(n)))
