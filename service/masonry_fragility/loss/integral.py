"""The risk integral ∫ f(x)·|dλ(x)|, with the hazard λ linear between its levels in log-log."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from masonry_fragility.errors import LimitExceeded
from masonry_fragility.loss.hazard import HazardCurves
from masonry_fragility.schema import Bools, Floats, Notice

# An end of the hazard curve is too early if what lies beyond it could change a result by this share.
TOLERANCE = 0.01
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
# In ln x below the first level, and the midpoints there: two decades.
_BELOW = np.linspace(0, np.log(100), 13)
# Stands in where a curve shows no slope. It decides a warning, and never a result.
_USUAL_SLOPE = 2.0


class Integrals(NamedTuple):
    """A row a site."""

    values: Floats
    starts_late: Bools
    ends_early: Bools
    saturated: Bools
    """The probability of exceedance is 1 at every level, or all but the last, so there is no answer."""


def integrate(
    hazard: HazardCurves, f: Callable[[Floats], Floats], ceiling: Floats, panel: float, bends: Floats
) -> Integrals:
    """`f` gives a column a quantity. The first ones have a `ceiling`, and the curve's ends are judged by those.

    Panels are at most `panel` wide in ln x, and end at `bends`.

    Shaking above a site's last level with a positive rate counts at that level; shaking below its first
    level with a finite rate does not count.
    """
    t = np.log(hazard.levels)
    cuts = np.concatenate([t, np.log(bends), np.linspace(t[0], t[-1], min(int((t[-1] - t[0]) / panel), 2000) + 2)])
    edges = np.unique(np.clip(cuts, t[0], t[-1]))
    half = np.diff(edges)[:, None] / 2
    nodes, weights = (edges[:-1, None] + half * (1 + _NODES)).ravel(), (half * _WEIGHTS).ravel()
    segment = np.clip(np.searchsorted(t, nodes) - 1, 0, len(t) - 2)
    if len(nodes) * len(hazard.rates) > 2e9:
        raise LimitExceeded("has too many sites for so detailed a model; ask for one site, or split the file", "hazard")
    at_nodes, at_levels = f(np.exp(nodes)) * weights[:, None], f(hazard.levels)
    under = f(np.exp(t[:, None] - (_BELOW[1:] + _BELOW[:-1]) / 2).ravel()).reshape(len(t), len(_BELOW) - 1, -1)

    parts, judged = [], slice(len(ceiling))
    for rates in np.array_split(hazard.rates, max(len(hazard.rates) * len(nodes) // 2_000_000, 1)):
        sites, usable = np.arange(len(rates)), np.isfinite(rates) & (rates > 0)
        known, spans = np.where(usable, rates, 0.0), usable[:, 1:] & usable[:, :-1]
        slope = np.maximum(-np.diff(np.log(np.where(usable, rates, 1.0))), 0) / np.maximum(np.diff(t), 1e-12) * spans
        density = (known[:, :-1] * slope)[:, segment] * np.exp(-slope[:, segment] * (nodes - t[segment]))
        first, last = usable.argmax(axis=1), len(t) - 1 - usable[:, ::-1].argmax(axis=1)
        values = density @ at_nodes + known[sites, last, None] * at_levels[last]
        above = known[sites, last, None] * (ceiling - at_levels[last, judged])
        # Below the first level, what the first falling segment would give if it went on. A level one may be rounding.
        falling = slope[sites, (slope > 0).argmax(axis=1), None]
        growth = np.exp(np.where(falling > 0, np.minimum(falling, 20), _USUAL_SLOPE) * _BELOW)
        below = np.einsum("sn,snq->sq", known[sites, first, None] * np.diff(growth), under[first, :, judged])
        saturated = np.isinf(rates[:, 0]) & ~spans.any(axis=1)
        notable = TOLERANCE * values[:, judged]
        parts.append((values, (below > notable).any(axis=1), (above > notable).any(axis=1), saturated))
    return Integrals(*(np.concatenate(part) for part in zip(*parts, strict=True)))


def end_notices(integrals: Integrals, sites: Sequence[str]) -> list[tuple[Notice, Bools]]:
    """Each warning, and the sites that it is for."""
    problems = {
        "hazard_starts_late": (
            integrals.starts_late,
            "Shaking below the hazard curve's first level with a finite rate would add over 1% to a result. It is not "
            "counted: add lower levels or, if their probability is 1, use a shorter investigation time.",
        ),
        "hazard_ends_early": (
            integrals.ends_early,
            "Shaking above the hazard curve's last level with a positive rate could add over 1% to a result. It is "
            "counted at that level: add higher levels or, if the next rate is 0, more between the two.",
        ),
        "hazard_saturated": (
            integrals.saturated,
            "The probabilities of exceedance go from 1 to the end without two usable levels, "
            "which gives no rates: use a shorter investigation time.",
        ),
    }
    return [
        (
            Notice(
                code=code, message=message + f" This holds at {where.sum()} of {len(sites)} sites." * (len(sites) > 1)
            ),
            where,
        )
        for code, (where, message) in problems.items()
        if where.any()
    ]
