"""The light-damage model in plain NumPy and SciPy, written from the paper and sharing no code with the kernels."""

from itertools import product

import numpy as np
from scipy import stats

CASES = list(product("AB", "AB", "ZW", "NF"))


def coefficient_table(coefficients):
    rows = {(row.soil, row.facade, *row.record): row.a for row in coefficients.combinations}
    return np.array([rows[case] for case in CASES])


def increase(a, pgv, events, strength, initial):
    a1, a2, a3, a4, a5, a6, a7, a8, a9, a10, a11 = a
    initial = np.asarray(initial, dtype=float)
    with np.errstate(divide="ignore", over="ignore"):
        b2 = 5 - 0.5 * pgv / (1 + a4 * initial**a5 + a8 * strength**a9)
        return (
            a1
            * events**a2
            / (1 + initial**a3)
            * (1 / (1 + np.exp(b2)) + pgv / (1 + a6 * initial**a7 + a10 * strength**a11))
        )


def error_term(pgv):
    """Shape k, location and scale."""
    return np.exp(-0.239 * pgv), 0.010 * (1 - pgv**0.678), 0.168 * np.exp(0.008 * pgv) - 0.202 * np.exp(-0.255 * pgv)


def chances(wall, pgv):
    """Of soil A, facade A, record Z and near."""
    near = np.minimum(1, 0.1 + 0.8 * np.log(pgv) / np.log(35))
    known = zip(("soil", "facade", "motion", "distance"), ("A", "A", "Z", "near"), (0.95, 0.5, 0.5, near), strict=True)
    return [float(wall[name] == first) if wall.get(name) else chance for name, first, chance in known]


def simulate(table, pgv, initial, wall, count, generator):
    """The final damage of `count` walls. `pgv` and `initial` may differ from wall to wall."""
    shaken, pgv = pgv >= 1, np.clip(pgv, 1, 128)
    case = sum(
        bit * (generator.random(count) >= chance) for bit, chance in zip((8, 4, 2, 1), chances(wall, pgv), strict=True)
    )
    z = generator.standard_normal(count)
    while (beyond := np.abs(z) > 2).any():
        z[beyond] = generator.standard_normal(beyond.sum())
    k, location, scale = error_term(pgv)
    error = location + scale * np.expm1(-k * np.log(-np.log(generator.random(count)))) / k
    added = increase(table[case].T, pgv, wall.get("events", 1), wall.get("strength") or 1 + 0.3 * z, initial) + error
    return initial + np.maximum(added, 0) * shaken


def integrate(table, pgv, initial, wall, thresholds, strengths=2001):
    """P(Ψ ≥ threshold) at one PGV, by the midpoint rule over so many strengths."""
    levels = np.linspace(0.4, 1.6, strengths + 1)
    strength, mass = (levels[1:] + levels[:-1]) / 2, np.diff(stats.truncnorm.cdf(levels, -2, 2, 1, 0.3))
    if wall.get("strength"):
        strength, mass = np.array([wall["strength"]]), np.ones(1)
    weights = [np.prod(case) for case in product(*((p, 1 - p) for p in chances(wall, pgv)))]
    added = np.array([increase(a, pgv, wall.get("events", 1), strength, initial) for a in table])
    k, location, scale = error_term(pgv)
    with np.errstate(over="ignore"):
        return np.array(
            [
                weights @ stats.genextreme.sf(t - initial - added, -k, location, scale) @ mass if t > initial else 1
                for t in thresholds
            ]
        )
