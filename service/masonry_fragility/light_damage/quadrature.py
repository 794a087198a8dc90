"""The distribution of a wall's increase in damage, integrated over all that is not known of it.

The error term has a CDF, so only the strength and an uncertain PGV need numerical integration.
"""

import math

import numpy as np

from masonry_fragility.kernels import exp, kernel, log
from masonry_fragility.light_damage.coefficients import DamageFunction, gauss_panels
from masonry_fragility.light_damage.function import (
    FULLY_NEAR_PGV,
    damage_terms,
    error_parameters,
    gev_cdf,
    increase,
    near_probability,
    stratum_probability,
)
from masonry_fragility.light_damage.shaking import HIGHEST_PGV
from masonry_fragility.light_damage.wall import Slot
from masonry_fragility.schema import Floats

_PGV_RULE = gauss_panels(1, 6)
_PGV_PANEL = 0.3  # In ln PGV: the step of the sigmoid is a few times as wide.
_BINS = 1024


@kernel
def exceedance(function: DamageFunction, walls: Floats, initial: Floats, shaking: Floats, thresholds: Floats) -> Floats:
    """P(Ψ ≥ threshold): a row a case (wall, Ψ0, and the PGV's median and beta), a column a threshold."""
    result = np.empty((len(walls), len(thresholds)))
    gaps = np.empty(len(thresholds))
    for case in range(len(walls)):
        for j in range(len(gaps)):
            gaps[j] = max(thresholds[j] - initial[case], 0.0)
        below = increase_cdf(function, walls[case], initial[case], shaking[case, 0], shaking[case, 1], gaps)
        for j in range(len(gaps)):
            result[case, j] = 1 - below[j] if gaps[j] > 0 else 1.0
    return result


@kernel
def increase_cdf(
    function: DamageFunction, wall: Floats, initial: float, median: float, beta: float, gaps: Floats
) -> Floats:
    """P(Ψ − Ψ0 ≤ gap) for gaps of 0 or more, the atom at no increase included."""
    terms = _terms(function, wall, initial)
    pgvs, chances, unshaken = _pgv_nodes(median, beta)
    size = terms.shape[1]
    values, weights, moments = np.empty(size), np.empty(size), np.zeros((_BINS, 4))
    nodes = np.empty((2, size + 2 * _BINS))
    below, total = np.full(len(gaps), unshaken), unshaken
    for index in range(len(pgvs)):
        pgv, log_pgv = pgvs[index], math.log(pgvs[index])
        k, scale, location = error_parameters(function.error, pgv, log_pgv)
        near = near_probability(wall[Slot.NEAR.value], log_pgv)
        for i in range(size):
            values[i] = (increase(terms[0, i], terms[1, i], terms[2, i], pgv) + location) / scale
            weights[i] = chances[index] * (terms[3, i] * near + terms[4, i] * (1 - near))
        # Vector lanes run along whichever is longer, the gaps or the nodes.
        if len(gaps) < 16:
            total += _add_by_nodes(values, weights, gaps, scale, k, below)
        else:
            # A large k gives the error a sharp lower end, which needs finer bins.
            count = _condense(values, weights, 3 + 9 * k, moments, nodes)
            total += _add_by_gaps(nodes[0, :count], nodes[1, :count], gaps, scale, k, below)
    for j in range(len(gaps)):
        below[j] = min(below[j] / total, 1.0)
    return below


@kernel
def _terms(function: DamageFunction, wall: Floats, initial: float) -> Floats:
    """A column for each combination and strength: amplitude, onset, slope, weight if near, weight if far."""
    rule, cut = function.strength_rule, wall[Slot.STRENGTH_CUT.value]
    count = rule.shape[1] if wall[Slot.STRENGTH_SD.value] > 0 else 1
    log_strength, density, mass = np.empty(count), np.empty(count), 0.0
    for i in range(count):
        z = cut * rule[0, i]
        log_strength[i] = log(wall[Slot.STRENGTH.value] + wall[Slot.STRENGTH_SD.value] * z)
        density[i] = rule[1, i] * exp(-0.5 * z * z)
    for i in range(count):
        mass += density[i]
    chances, used = np.empty(16), 0
    for row in range(16):
        ruled_out = wall[Slot.NEAR.value] == (1.0 if row & 1 else 0.0)
        chances[row] = 0.0 if ruled_out else stratum_probability(wall, row >> 1) / mass
        used += chances[row] > 0
    terms, start = np.zeros((5, used * count)), 0
    for row in range(16):
        if chances[row] > 0:
            a = function.a[row]
            amplitude, onset, slope = damage_terms(a, wall[Slot.EVENTS.value], initial)
            amplitudes, onsets, slopes = terms[0, start:], terms[1, start:], terms[2, start:]
            weights, (a8, a9, a10, a11) = terms[3 + (row & 1), start:], (a[7], a[8], a[9], a[10])
            for i in range(count):
                onsets[i] = 0.5 / (onset + a8 * exp(a9 * log_strength[i]))
                slopes[i] = 1 / (slope + a10 * exp(a11 * log_strength[i]))
            for i in range(count):
                amplitudes[i], weights[i] = amplitude, chances[row] * density[i]
            start += count
    return terms


@kernel
def _pgv_nodes(median: float, beta: float) -> tuple[Floats, Floats, float]:
    """PGVs and their weights, and the probability of less than 1 mm/s. What exceeds 128 is put at 128."""
    if beta == 0:
        count = 1 if median >= 1 else 0
        return np.full(count, median), np.ones(count), 1.0 - count
    mu, top = math.log(median), math.log(HIGHEST_PGV)
    low, high = max(0.0, mu - 6 * beta), min(top, max(mu, 0.0) + 6 * beta)
    kink = min(max(math.log(FULLY_NEAR_PGV), low), high)
    pgvs, weights, count = np.empty(256), np.empty(256), 0
    for start, stop in ((low, kink), (kink, high)):
        panels = math.ceil((stop - start) / min(_PGV_PANEL, 2 * beta))
        for panel in range(panels):
            half = (stop - start) / panels / 2
            for i in range(_PGV_RULE.shape[1]):
                log_pgv = start + half * (2 * panel + 1 + _PGV_RULE[0, i])
                density = math.exp(-0.5 * ((log_pgv - mu) / beta) ** 2) / (beta * math.sqrt(2 * math.pi))
                pgvs[count], weights[count] = math.exp(log_pgv), half * _PGV_RULE[1, i] * density
                count += 1
    pgvs[count], weights[count] = HIGHEST_PGV, 0.5 * math.erfc((top - mu) / (beta * math.sqrt(2.0)))
    return pgvs[: count + 1], weights[: count + 1], 0.5 * math.erfc(mu / (beta * math.sqrt(2.0)))


@kernel
def _add_by_nodes(values: Floats, weights: Floats, gaps: Floats, scale: float, k: float, below: Floats) -> float:
    parts, total = np.empty(len(values)), 0.0
    for j in range(len(gaps)):
        gap, part = gaps[j] / scale, 0.0
        for i in range(len(values)):
            parts[i] = weights[i] * gev_cdf(gap - values[i], k)
        total = 0.0
        for i in range(len(values)):
            part += parts[i]
            total += weights[i]
        below[j] += part
    return total


@kernel
def _add_by_gaps(values: Floats, weights: Floats, gaps: Floats, scale: float, k: float, below: Floats) -> float:
    total, inverse = 0.0, 1 / scale
    for i in range(len(values)):
        value, weight = values[i], weights[i]
        total += weight
        for j in range(len(gaps)):
            below[j] += weight * gev_cdf(gaps[j] * inverse - value, k)
    return total


@kernel
def _condense(values: Floats, weights: Floats, fineness: float, moments: Floats, nodes: Floats) -> int:
    """Replace the values in each bin, 1 / fineness wide, by their two-point Gauss rule.

    It keeps four moments and positive weights, and leaves tens of nodes of about a thousand.
    """
    count, first, last = 0, _BINS, -1
    for i in range(len(values)):
        place = fineness * values[i] + 64
        if 0 <= place < _BINS:
            b = int(place)
            x, w = place - b, weights[i]
            moments[b, 0] += w
            moments[b, 1] += w * x
            moments[b, 2] += w * x * x
            moments[b, 3] += w * x * x * x
            first, last = min(first, b), max(last, b)
        else:
            nodes[0, count], nodes[1, count] = values[i], weights[i]
            count += 1
    for b in range(first, last + 1):
        mass = moments[b, 0]
        if mass > 1e-280:
            mean = moments[b, 1] / mass
            variance = moments[b, 2] / mass - mean * mean
            if variance < 1e-8:
                nodes[0, count], nodes[1, count] = (b - 64 + mean) / fineness, mass
                count += 1
            else:
                shift = (moments[b, 3] / mass - mean * (3 * variance + mean * mean)) / (2 * variance)
                half = math.sqrt(variance + shift * shift)
                for side in (-1.0, 1.0):
                    nodes[0, count] = (b - 64 + mean + shift + side * half) / fineness
                    nodes[1, count] = mass * (1 - side * shift / half) / 2
                    count += 1
        for power in range(4):
            moments[b, power] = 0.0
    return count
