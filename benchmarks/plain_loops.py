"""The baselines for rocking: compiled RK4 at the record's step, with the library's sin and cos.

They are not slow on purpose: both skip the time at rest, and stop at collapse.
"""

from math import asin, atan, cos, hypot, sin, tan

from numba import njit

G = 9.80665


@njit
def _rk4(acceleration, wall, phi, speed, u0, u1, dt):
    k1 = acceleration(wall, phi, speed, u0)
    k2 = acceleration(wall, phi + dt / 2 * speed, speed + dt / 2 * k1, (u0 + u1) / 2)
    k3 = acceleration(wall, phi + dt / 2 * (speed + dt / 2 * k1), speed + dt / 2 * k2, (u0 + u1) / 2)
    k4 = acceleration(wall, phi + dt * (speed + dt / 2 * k2), speed + dt * k3, u1)
    return phi + dt * (speed + dt / 6 * (k1 + k2 + k3)), speed + dt / 6 * (k1 + 2 * k2 + 2 * k3 + k4)


@njit
def _rigid(wall, phi, _speed, u):
    alpha, p_squared = wall
    return p_squared * (u * cos(alpha - phi) - sin(alpha - phi))


@njit
def one_sided(t, h, push, scale, dt):
    alpha = atan(t / h)
    wall, lifting = (alpha, 1.5 * G / hypot(t, h)), tan(alpha)
    e = 1.05 * (1 - 1.5 * sin(alpha) ** 2) ** 2 * (1 - 1.5 * cos(alpha) ** 2)
    phi = speed = peak = 0.0
    for i in range(len(push) - 1):
        if phi == 0 and speed == 0 and scale * push[i + 1] <= lifting:
            continue
        phi, speed = _rk4(_rigid, wall, phi, speed, scale * push[i], scale * push[i + 1], dt)
        if phi < 0:
            phi, speed = 0.0, max(e * speed, 0.0) if abs(speed) > 1e-3 else 0.0
        if phi > peak:
            peak = phi
        if peak >= alpha:
            return 1.0
    return peak / alpha


@njit
def _bending(wall, phi, speed, u):
    t, l1, l2, a1, a2, w1, w2, load = wall
    x, y = l1 * sin(a1 - phi), l1 * cos(a1 - phi)
    upper = asin(x / l2)
    k = y / (l2 * cos(upper))
    dk = x * (1 - k * k) * k / y
    inertia = (w1 * l1 * l1 / 3 + w2 * (l2 * l2 * k * k / 3 + x * x * (1 + k))) / G
    change = w2 * (2 * l2 * l2 * k * dk / 3 - 2 * x * y * (1 + k) + x * x * dk) / G
    restoring = x * (w1 / 2 + w2 * (1 + k / 2)) + load * (x * (1 + k) - t / 2 * cos(a2 - upper) * k)
    return (u * (w1 + w2) * y / 2 - restoring - change * speed * speed / 2) / inertia


@njit
def two_block(t, h, hinge_ratio, load, push, scale, dt):
    h1, h2 = hinge_ratio * h, (1 - hinge_ratio) * h
    alpha, lifting = atan(t / h1), 2 * t / h1 + load / (18 * t * h) * (2 * t / h1 + t / h2)
    wall = (t, hypot(t, h1), hypot(t, h2), alpha, atan(t / h2), 18 * t * h1, 18 * t * h2, load)
    phi = speed = peak = 0.0
    for i in range(len(push) - 1):
        if phi == 0 and speed == 0:
            if abs(scale * push[i + 1]) <= lifting:
                continue
            scale = abs(scale) if push[i + 1] > 0 else -abs(scale)
        before = phi
        phi, speed = _rk4(_bending, wall, phi, speed, scale * push[i], scale * push[i + 1], dt)
        if phi < 0:
            # Back at the base within one step of leaving it, the wall is taken to have come to rest.
            phi, speed, scale = (-0.87 * phi, -0.87 * speed, -scale) if before > 1e-5 else (0.0, 0.0, scale)
        if phi > peak:
            peak = phi
        if peak >= alpha:
            return 1.0
    return peak / alpha
