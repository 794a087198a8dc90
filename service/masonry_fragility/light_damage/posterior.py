"""The likelihood of a measured damage, for a wall with a given initial damage."""

import math
from enum import IntEnum

import numpy as np

from masonry_fragility.kernels import kernel
from masonry_fragility.light_damage.coefficients import DamageFunction, gauss_panels
from masonry_fragility.light_damage.quadrature import increase_cdf
from masonry_fragility.light_damage.scale import VISIBLE
from masonry_fragility.schema import Floats

_RULE = gauss_panels(1, 5)
# At low PGV nearly all of the increase lies within a few hundredths of 0.
_EDGES_NEAR_ZERO = (0.01, 0.03, 0.07, 0.15, 0.3, 0.6)
_EDGES_IN_ERRORS = (-7.0, -5.0, -3.0, -1.5, 0.0, 1.5, 3.0, 5.0)


class Evidence(IntEnum):
    """The columns of `evidence`. The first four are densities of the measurement."""

    LIKELIHOOD = 0
    INCREASED = 1
    """The part of the likelihood in which the damage grew at all."""
    WORSE = 2
    VISIBLE = 3
    AS_LARGE = 4
    """P(Ψ ≥ the observed value)."""
    MEASURED_LOWER = 5
    """P(a measurement ≤ the observed value)."""


@kernel
def evidence(
    function: DamageFunction,
    walls: Floats,
    initial: Floats,
    shaking: Floats,
    observed: Floats,
    error: float,
    worse_by: float,
) -> Floats:
    """A row a case, a column an `Evidence`."""
    result, order = np.zeros((len(walls), 6)), _RULE.shape[1]
    for case in range(len(walls)):
        seen, to_visible, out = observed[case] - initial[case], VISIBLE - initial[case], result[case]
        edges = _edges(seen, error, worse_by, to_visible)
        # The edges, then each panel's nodes, padded to whole vector lanes.
        panels = len(edges) - 1
        gaps = np.zeros((panels * (order + 1) + 8) // 8 * 8)
        for panel in range(panels + 1):
            gaps[panel] = edges[panel]
        for panel in range(panels):
            for i in range(order):
                share = (1 + _RULE[0, i]) / 2
                gaps[panels + 1 + panel * order + i] = edges[panel] + share * (edges[panel + 1] - edges[panel])
        below = increase_cdf(function, walls[case], initial[case], shaking[case, 0], shaking[case, 1], gaps)

        atom = below[0] * _density(seen, error)
        out[Evidence.VISIBLE.value] = atom if to_visible <= 0 else 0.0
        out[Evidence.AS_LARGE.value] = 1.0
        for panel in range(panels):
            low, high = edges[panel], edges[panel + 1]
            # By parts within the panel: it needs only the CDF, and cancels nothing across panels.
            part = _density(seen - high, error) * (below[panel + 1] - below[panel])
            for i in range(order):
                node = panels + 1 + panel * order + i
                weight = _RULE[1, i] * (high - low) / 2 * _density(seen - gaps[node], error)
                part -= weight * (seen - gaps[node]) / error**2 * (below[node] - below[panel])
                out[Evidence.MEASURED_LOWER.value] += weight * below[node]
            part = max(part, 0.0)
            out[Evidence.INCREASED.value] += part
            out[Evidence.WORSE.value] += part if low >= worse_by else 0.0
            out[Evidence.VISIBLE.value] += part if low >= to_visible else 0.0
            if high == seen:
                out[Evidence.AS_LARGE.value] = 1 - below[panel + 1]
        out[Evidence.LIKELIHOOD.value] = atom + out[Evidence.INCREASED.value]
    return result


@kernel
def _density(miss: float, error: float) -> float:
    return math.exp(-0.5 * (miss / error) ** 2) / (error * math.sqrt(2 * math.pi))


@kernel
def _edges(seen: float, error: float, worse_by: float, to_visible: float) -> Floats:
    """Panels over the increases that the measurement allows, cut at every increase that is asked about."""
    end = max(seen, 0.0) + 7 * error
    wanted = [worse_by, to_visible]
    for edge in _EDGES_IN_ERRORS:
        wanted.append(seen + edge * error)
    for edge in _EDGES_NEAR_ZERO:
        if edge > seen - 7 * error:
            wanted.append(edge)
    edges, count = np.zeros(128), 1
    while edges[count - 1] < end:
        last = edges[count - 1]
        following = end if last < seen - 7 * error else min(end, last + 0.3)
        for edge in wanted:
            if last < edge < following:
                following = edge
        edges[count] = following
        count += 1
    return edges[:count]
