"""Rocking by SciPy, from the positions of the blocks: it shares no code with the service."""

import numpy as np
from scipy.integrate import solve_ivp

G = 9.80665


def two_block_energies(t, h, hinge_ratio, top_load, unit_weight=18):
    """α, and functions of φ: the potential energy, the inertia, and the force of a push of 1 g."""
    h1, h2 = hinge_ratio * h, (1 - hinge_ratio) * h
    (l1, l2), (a1, a2), (w1, w2) = np.hypot(t, [h1, h2]), np.arctan2(t, [h1, h2]), unit_weight * t * np.array([h1, h2])

    def positions(phi):
        x, y = l1 * np.sin(a1 - phi), l1 * np.cos(a1 - phi)
        upper = a2 - np.arcsin(x / l2)
        top = y + l2 * np.cos(a2 - upper)
        return np.array([x / 2, y / 2, (y + top) / 2, upper, top - t / 2 * np.sin(upper)])

    def potential(phi):
        _, lower_centre, upper_centre, _, load = positions(phi)
        return w1 * lower_centre + w2 * upper_centre + top_load * load

    def inertia(phi):
        dx, dy1, dy2, turn, _ = positions(phi + 1e-20j).imag / 1e-20
        return (w1 * (dx**2 + dy1**2 + l1**2 / 12) + w2 * (dx**2 + dy2**2 + l2**2 / 12 * turn**2)) / G

    return a1, potential, inertia, lambda phi: (w1 + w2) * l1 / 2 * np.cos(a1 - phi)


def one_sided_peak(alpha, frequency_squared, restitution, push, dt, moment_ratio=0.0, **solver):
    """The peak φ/α of a rigid block under `push`, in g. `moment_ratio` is the restraint over W·R."""
    push = np.append(push, np.zeros(round(5 / dt)))
    times, lifting = dt * np.arange(len(push)), (np.sin(alpha) + moment_ratio) / np.cos(alpha)

    def motion(t, y):
        return y[1], frequency_squared * (
            np.interp(t, times, push) * np.cos(alpha - y[0]) - np.sin(alpha - y[0]) - moment_ratio
        )

    def strikes(t, y):
        return y[0]

    def overturns(t, y):
        return y[0] - alpha

    strikes.terminal, strikes.direction, overturns.terminal = True, -1, True
    t, speed, peak = 0.0, 0.0, 0.0
    while t < times[-1]:
        if speed < 1e-4 * alpha and np.interp(t, times, push) <= lifting:
            later = np.flatnonzero((times > t) & (push > lifting))
            if not len(later):
                break
            t, speed = np.interp(lifting, push[later[0] - 1 : later[0] + 1], times[later[0] - 1 : later[0] + 1]), 0.0
        path = solve_ivp(motion, (t, times[-1]), [1e-14, speed], events=[strikes, overturns], max_step=dt, **solver)
        if len(path.t_events[1]):
            return 1.0
        t, speed, peak = path.t[-1] + 1e-12, abs(restitution * path.y[1, -1]), max(peak, path.y[0].max())
    return peak / alpha


def rectangle(t, h):
    """α, W·R/I0 and the restitution of a plain wall."""
    alpha = np.arctan(t / h)
    return alpha, 1.5 * G / np.hypot(t, h), 1.05 * (1 - 1.5 * np.sin(alpha) ** 2) ** 2 * (1 - 1.5 * np.cos(alpha) ** 2)
