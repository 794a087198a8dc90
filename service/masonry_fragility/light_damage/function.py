"""The damage function and its error term, as the kernels evaluate them.

ΔΨ = amplitude · (1 / (1 + exp(5 − onset·PGV)) + slope·PGV), where the three terms depend on the
wall but not on the PGV.
"""

import math

from masonry_fragility.kernels import exp, inlined, log
from masonry_fragility.light_damage.wall import Slot
from masonry_fragility.schema import Floats

FULLY_NEAR_PGV: float = 35 ** (0.9 / 0.8)


@inlined
def damage_terms(a: Floats, events: float, initial: float) -> tuple[float, float, float]:
    """The amplitude, and the parts of the two denominators that do not depend on strength."""
    return (a[0] * events ** a[1] / (1 + initial ** a[2]), 1 + a[3] * initial ** a[4], 1 + a[5] * initial ** a[6])


@inlined
def increase(amplitude: float, onset: float, slope: float, pgv: float) -> float:
    return amplitude * (1 / (1 + exp(5 - onset * pgv)) + slope * pgv)


@inlined
def near_probability(near: float, log_pgv: float) -> float:
    return near if near >= 0 else min(1.0, 0.1 + (0.8 / math.log(35.0)) * log_pgv)


@inlined
def stratum_probability(wall: Floats, stratum: int) -> float:
    """Of one of the 8 cases of soil, facade and motion; its rows are 2·stratum (near) and the next (far)."""

    soil, facade, motion = wall[Slot.SOIL_A.value], wall[Slot.FACADE_A.value], wall[Slot.MOTION_Z.value]
    chance = (1 - soil if stratum & 4 else soil) * (1 - facade if stratum & 2 else facade)
    return float(chance * (1 - motion if stratum & 1 else motion))


@inlined
def error_parameters(e: Floats, pgv: float, log_pgv: float) -> tuple[float, float, float]:
    """The GEV's shape k, scale and location. At k = 1e-8 it is a Gumbel to 1e-7, and still has its digits."""
    scale = e[1] * exp(e[2] * pgv) - e[3] * exp(-e[4] * pgv)
    return max(exp(-e[0] * pgv), 1e-8), scale, e[5] * (1 - exp(e[6] * log_pgv))


@inlined
def gev_cdf(z: float, k: float) -> float:
    base = 1 + k * z
    value = exp(-exp(log(max(base, 1e-300)) * (-1 / k)))
    return value if base > 0 else 0.0


@inlined
def gev_quantile(gumbel: float, k: float) -> float:
    """The standard GEV at the same probability as a standard Gumbel value."""
    return (exp(k * gumbel) - 1) / k
