"""The same model by simulation. One set of draws serves the whole grid, which keeps curves smooth."""

import numpy as np
from scipy.special import ndtr, ndtri

from masonry_fragility.kernels import exp, kernel, log
from masonry_fragility.light_damage.coefficients import DamageFunction
from masonry_fragility.light_damage.function import (
    damage_terms,
    error_parameters,
    gev_quantile,
    increase,
    near_probability,
    stratum_probability,
)
from masonry_fragility.light_damage.shaking import HIGHEST_PGV
from masonry_fragility.light_damage.wall import Slot
from masonry_fragility.schema import Floats, Ints

# Samples handled at a time, so that their working arrays stay in the first-level cache.
_BLOCK = 512
_BATCH = 64 * _BLOCK


def simulate(
    function: DamageFunction,
    wall: Floats,
    initial: Floats,
    shaking: Floats,
    thresholds: Floats,
    samples: int,
    generator: np.random.Generator,
) -> Ints:
    """How many of `samples` walls reach each threshold: indexed by Ψ0, PGV and threshold."""
    counts = np.zeros((len(initial), len(shaking), len(thresholds)), dtype=np.int64)
    tail, scattered = ndtr(-wall[Slot.STRENGTH_CUT]), shaking[:, 1].any()
    for stratum, size in enumerate(generator.multinomial(samples, _strata(wall))):
        for start in range(0, size, _BATCH):
            draws = generator.random((4, min(_BATCH, size - start)))
            draws[0] = wall[Slot.STRENGTH] + wall[Slot.STRENGTH_SD] * ndtri(tail + (1 - 2 * tail) * draws[0])
            if scattered:
                draws[3] = generator.standard_normal(draws.shape[1])
            _count(function, stratum, wall, initial, shaking, thresholds, draws, counts)
    return counts


@kernel
def _strata(wall: Floats) -> Floats:
    chances = np.empty(8)
    for stratum in range(8):
        chances[stratum] = stratum_probability(wall, stratum)
    return chances


@kernel
def _count(
    function: DamageFunction,
    stratum: int,
    wall: Floats,
    initial: Floats,
    shaking: Floats,
    thresholds: Floats,
    draws: Floats,
    counts: Ints,
) -> None:
    """`draws` has rows of strength, two uniforms (the error term, near or far), and a normal for the PGV."""
    terms = np.empty((len(initial), 2, 3))
    for side in range(2):
        for p in range(len(initial)):
            terms[p, side, 0], terms[p, side, 1], terms[p, side, 2] = damage_terms(
                function.a[2 * stratum + side], wall[Slot.EVENTS.value], initial[p]
            )
    powers, gumbel, sample = np.empty((4, _BLOCK)), np.empty(_BLOCK), np.empty((5, _BLOCK))
    for start in range(0, draws.shape[1], _BLOCK):
        stop = min(start + _BLOCK, draws.shape[1])
        strength, uniform = draws[0, start:stop], draws[1, start:stop]
        for i in range(stop - start):
            gumbel[i] = -log(-log(max(uniform[i], 1e-300)))
        for row in range(4):
            a = function.a[2 * stratum + (row & 1)]
            factor, power, out = a[7 + (row & 2)], a[8 + (row & 2)], powers[row]
            for i in range(stop - start):
                out[i] = factor * exp(power * log(strength[i]))
        for v in range(len(shaking)):
            _shake(
                function.error,
                wall[Slot.NEAR.value],
                shaking[v],
                gumbel,
                draws[2, start:stop],
                draws[3, start:stop],
                sample,
            )
            for p in range(len(initial)):
                _tally(terms[p], powers, sample, stop - start, initial[p], thresholds, counts[p, v])


@kernel
def _shake(
    error: Floats, near: float, shaking: Floats, gumbel: Floats, uniform: Floats, normal: Floats, out: Floats
) -> None:
    """Fill the rows of `out` with each sample's PGV, error, and a margin that is positive if it is near."""
    pgvs, errors, margins = out[0], out[1], out[2]
    median, beta = max(shaking[0], 1e-300), shaking[1]
    if beta == 0:
        k, scale, location = error_parameters(error, median, log(median))
        chance = near_probability(near, log(median))
        for i in range(len(uniform)):
            pgvs[i], margins[i] = median, chance - uniform[i]
        for i in range(len(uniform)):
            errors[i] = location + scale * gev_quantile(gumbel[i], k)
    else:
        for i in range(len(uniform)):
            pgvs[i] = min(median * exp(beta * normal[i]), HIGHEST_PGV)
            k, scale, location = error_parameters(error, pgvs[i], log(pgvs[i]))
            errors[i] = location + scale * gev_quantile(gumbel[i], k)
            margins[i] = near_probability(near, log(pgvs[i])) - uniform[i]


@kernel
def _tally(
    terms: Floats, powers: Floats, sample: Floats, size: int, initial: float, thresholds: Floats, counts: Ints
) -> None:
    pgvs, errors, margins, added = sample[0], sample[1], sample[2], sample[3]
    near_onsets, far_onsets, near_slopes, far_slopes = powers[0], powers[1], powers[2], powers[3]
    near_amplitude, near_onset, near_slope = terms[0, 0], terms[0, 1], terms[0, 2]
    far_amplitude, far_onset, far_slope = terms[1, 0], terms[1, 1], terms[1, 2]
    for i in range(size):
        # Both cases are loaded and one is picked, so that the loop has no branch.
        onsets = near_onset + near_onsets[i], far_onset + far_onsets[i]
        slopes = near_slope + near_slopes[i], far_slope + far_slopes[i]
        near = margins[i] > 0
        onset, slope = onsets[0] if near else onsets[1], slopes[0] if near else slopes[1]
        value = increase(near_amplitude if near else far_amplitude, 0.5 / onset, 1 / slope, pgvs[i]) + errors[i]
        added[i] = value if pgvs[i] >= 1 else 0.0
    for j in range(len(thresholds)):
        gap, reached = thresholds[j] - initial, 0
        for i in range(size if gap > 0 else 0):
            reached += added[i] >= gap
        counts[j] += reached if gap > 0 else size
