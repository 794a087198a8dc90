"""The statics and inertia of each mechanism, for arrays of walls.

Both obey I·φ'' + ½·I'·φ'² + V' = u·Q, with u the outward push in g. Each gives I, V' and Q at any
share of its collapse rotation α.
"""

from typing import Any, NamedTuple

import numpy as np

from masonry_fragility.errors import InvalidInput
from masonry_fragility.rocking.walls import AnyWall, OneSided, TwoBlock
from masonry_fragility.schema import Bools, Floats
from masonry_fragility.units import GRAVITY

# φ1/α and φ2/α of the trilinear law (Doherty et al. 2002).
TRILINEAR = {"new": (0.06, 0.28), "moderate": (0.13, 0.40), "severe": (0.20, 0.50)}


class Terms(NamedTuple):
    """A row a rotation, a column a wall."""

    inertia: Floats
    restoring: Floats
    push: Floats


class OneSidedBlock:
    def __init__(self, wall: OneSided[Any]) -> None:
        t, h = np.atleast_1d(wall.thickness), np.atleast_1d(wall.height)
        require(t <= h / 2, "thickness", "must be at most half of the height, or the wall slides before it rocks")
        solid = wall.unit_weight * t * h
        # Weights, and their first and second moments about the outer toe. An opening is a negative band.
        bands = [(solid, 0.0, 1.0)]
        for index, opening in enumerate(wall.openings):
            sill, head = opening.sill_ratio, opening.head_ratio
            require(head > sill, f"openings[{index}].head_ratio", "must be above the sill")
            beside = sum(o.width_ratio * ((o.sill_ratio <= sill) & (sill < o.head_ratio)) for o in wall.openings)
            require(beside < 1, f"openings[{index}].width_ratio", "leaves no masonry, with the openings beside it")
            bands.append((-solid * opening.width_ratio * (head - sill), sill, head))
        masonry = sum(weight for weight, _, _ in bands)
        level = sum(weight * h * (low + high) / 2 for weight, low, high in bands) / masonry
        second = sum(weight * (t**2 + h**2 * (low**2 + low * high + high**2)) / 3 for weight, low, high in bands)
        floors = [(floor.load, floor.bearing_ratio * t, floor.height_ratio * h) for floor in wall.floors]

        self.weights = [(masonry, level), *((load, y) for load, _, y in floors)]
        """Each weight and the height of its centre."""
        self.weight: Any = sum(weight for weight, _ in self.weights)
        self.x = (masonry * t / 2 + sum(load * x for load, x, _ in floors)) / self.weight
        self.y = sum(weight * y for weight, y in self.weights) / self.weight
        self.alpha, self.radius = np.arctan2(self.x, self.y), np.hypot(self.x, self.y)
        require(self.alpha < 0.6, "floors", "leave the centre of weight so low that the wall slides before it rocks")
        self.inertia = (second + sum(load * (x**2 + y**2) for load, x, y in floors)) / GRAVITY
        self.moment, self.trilinear = wall.restraining_moment, TRILINEAR.get(wall.restoring)
        self.restitution = self._restitution() if wall.restitution is None else np.abs(wall.restitution)

    def _restitution(self) -> Floats:
        r = 2 * self.weight / GRAVITY * self.radius**2 / self.inertia
        e = 1.05 * (1 - r * np.sin(self.alpha) ** 2) ** 2 * (1 - r * np.cos(self.alpha) ** 2)
        require(e > -1, "restitution", "is required: the floors are so heavy that the formula would add energy")
        # A positive e would carry the wall on into the building: it stops instead.
        return np.asarray(np.maximum(-e, 0.0))

    def terms(self, ratio: Floats) -> Terms:
        """Of the rigid law; the trilinear one caps its restoring moment."""
        angle, lever = self.alpha * (1 - ratio), self.weight * self.radius
        return Terms(self.inertia + 0 * angle, lever * np.sin(angle) + self.moment, lever * np.cos(angle))


class TwoBlocks:
    trilinear = None

    def __init__(self, wall: TwoBlock[Any]) -> None:
        self.t, h = np.atleast_1d(wall.thickness), np.atleast_1d(wall.height)
        self.h1, self.h2 = wall.hinge_ratio * h, (1 - wall.hinge_ratio) * h
        require(self.t <= self.h1, "thickness", "must be at most the height of the lower block")
        self.alpha = np.arctan2(self.t, self.h1)
        self.w1, self.w2 = (wall.unit_weight * self.t * height for height in (self.h1, self.h2))
        self.top_load, self.restitution = wall.top_load, wall.restitution

    def hinge(self, ratio: Floats) -> tuple[Floats, Floats]:
        length, angle = np.hypot(self.t, self.h1), self.alpha * (1 - ratio)
        return length * np.sin(angle), length * np.cos(angle)

    def terms(self, ratio: Floats) -> Terms:
        t, (x, y) = self.t, self.hinge(ratio)
        upper_squared = t**2 + self.h2**2
        rise = np.sqrt(upper_squared - x**2)
        gearing = y / rise  # dφ2/dφ
        inertia = self.w1 * (t**2 + self.h1**2) / 3 + self.w2 * (upper_squared * gearing**2 / 3 + x**2 * (1 + gearing))
        cos_upper = (self.h2 * rise + t * x) / upper_squared
        own = x * (self.w1 / 2 + self.w2 * (1 + gearing / 2))
        loaded = self.top_load * (x * (1 + gearing) - t / 2 * cos_upper * gearing)
        return Terms(inertia / GRAVITY, own + loaded, (self.w1 + self.w2) * y / 2)


Mechanism = OneSidedBlock | TwoBlocks


def mechanism(wall: AnyWall) -> Mechanism:
    return OneSidedBlock(wall) if isinstance(wall, OneSided) else TwoBlocks(wall)


def require(good: Bools | bool, field: str, message: str) -> None:
    if not np.all(good):
        share = f" ({np.size(good) - np.count_nonzero(good)} of the {np.size(good)} walls drawn)"
        raise InvalidInput(message + share * (np.size(good) > 1), field)
