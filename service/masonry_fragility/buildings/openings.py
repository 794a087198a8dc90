"""The doors and windows that best match a storey's opening area."""

from functools import cache
from itertools import product
from typing import Literal, NamedTuple

import numpy as np

from masonry_fragility.schema import Floats, Ints, Schema

# The study's sizes, width by height, here in steps of a decimetre.
_DOORS = list(product(range(8, 19), range(18, 23)))
_WINDOWS = list(product(range(6, 13), range(6, 11)))
NARROWEST_ROW, LOWEST_DOOR = 1.4, 1.8


class Openings(Schema):
    kind: Literal["door", "window"]
    count: int
    width: float
    height: float


class Rows(NamedTuple):
    """Every allowed row of openings, by rising area. Sizes are in decimetres."""

    openings: list[list[Openings]]
    area: Ints
    width: Ints
    height: Ints


@cache
def rows(ground: bool) -> Rows:
    """The ground storey has one window and one to three doors; an upper one, two to four of one size."""
    if ground:
        choices = [
            [("door", n, *door), ("window", 1, *window)] for n, door, window in product((1, 2, 3), _DOORS, _WINDOWS)
        ]
    else:
        choices = [
            [(kind, n, *size)]
            for n in (2, 3, 4)
            for kind, sizes in (("window", _WINDOWS), ("door", _DOORS))
            for size in sizes
        ]
    sizes = np.array(
        [(sum(n * w * h for _, n, w, h in row), sum(n * w for _, n, w, _ in row), row[0][3]) for row in choices]
    )
    order = np.lexsort((sizes[:, 1], sizes[:, 0]))
    openings = [
        [Openings(kind=kind, count=n, width=w / 10, height=h / 10) for kind, n, w, h in choices[i]] for i in order
    ]
    return Rows(openings, *sizes[order].T)


def best_rows(ground: bool, area: Floats, clear_width: Floats, height: Floats) -> Ints:
    """For each storey, the row that is nearest to its area among those narrower and lower than it."""
    table, best = rows(ground), np.zeros(len(area), dtype=np.int64)
    room = np.ceil(10 * np.minimum([clear_width, height], [[10], [3]])).astype(np.int64) - 1
    for width, top in np.unique(room, axis=1).T:
        members, fitting = (
            (room[0] == width) & (room[1] == top),
            np.flatnonzero((table.width <= width) & (table.height <= top)),
        )
        areas, first = np.unique(table.area[fitting], return_index=True)
        best[members] = fitting[first[np.searchsorted((areas[1:] + areas[:-1]) / 2, 100 * area[members])]]
    return best
