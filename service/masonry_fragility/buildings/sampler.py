"""Buildings drawn from the study's Table 1."""

import math
import secrets
from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy.optimize import brentq

from masonry_fragility import __version__
from masonry_fragility.buildings.openings import LOWEST_DOOR, NARROWEST_ROW, Openings, best_rows, rows
from masonry_fragility.schema import Bools, Floats, Integer, Notice, Schema, Seed, example

# The distribution, then the mean and standard deviation for limestone and for granite.
TABLE_1 = {
    "ground_height": ("normal", (2.98, 0.46), (3.60, 0.39)),
    "upper_height": ("normal", (2.90, 0.31), (3.30, 0.39)),
    "length_x": ("lognormal", (6.70, 2.70), (6.20, 0.94)),
    "length_y": ("normal", (8.20, 2.10), (17.0, 3.90)),
    "wall_thickness": ("weibull", (0.66, 0.07), (0.54, 0.11)),
    "thickness_reduction": ("gamma", (0.15, 0.09), (0.16, 0.08)),
    "ground_opening_ratio": ("beta", (0.46, 0.14), (0.55, 0.13)),
    "upper_opening_ratio": ("beta", (0.27, 0.05), (0.43, 0.10)),
    "non_structural_density": ("gamma", (0.026, 0.010), (0.026, 0.010)),
}
ASSUMPTIONS = [
    "The variables of the study's Table 1 are independent, each matched to its mean and standard deviation.",
    "A building is redrawn if a door does not fit under a storey, the facade cannot hold a door and a window "
    "between its side walls, its walls fill its depth, or its walls thin to nothing.",
    "Our reading: the facade runs along x, an opening ratio is of its area, "
    "and the thickness reduction applies from each storey to the next.",
]


class SampleRequest(Schema):
    model_config = example({"stone": "limestone", "storeys": 3, "count": 5, "seed": 1})

    stone: Literal["limestone", "granite"]
    storeys: Annotated[Integer, Field(ge=1, le=6)]
    count: Annotated[Integer, Field(ge=1, le=100_000)]
    seed: Seed | None = None
    """Drawn if absent."""
    format: Literal["json", "csv"] = "json"
    """The CSV has a row for each storey of each building."""


class Storey(Schema):
    height: float
    wall_thickness: float
    drawn_opening_area: float
    opening_area: float
    """Of `openings`: the nearest to the drawn area that the allowed sizes give and the facade holds."""
    openings: list[Openings]


class Building(Schema):
    """Lengths are in m, and areas in m²."""

    id: int
    ground_height: float
    upper_height: float
    length_x: float
    length_y: float
    wall_thickness: float
    thickness_reduction: float
    ground_opening_ratio: float
    upper_opening_ratio: float
    non_structural_density: float
    storeys: list[Storey]


class BuildingSample(Schema):
    buildings: list[Building]
    seed: int
    version: str
    redrawn: int
    """Draws that were impossible, and replaced."""
    assumptions: list[str]
    warnings: list[Notice]


def draw(family: str, mean: float, sd: float, count: int, generator: np.random.Generator) -> Floats:
    cov2 = (sd / mean) ** 2
    match family:
        case "normal":
            return generator.normal(mean, sd, count)
        case "lognormal":
            return generator.lognormal(math.log(mean) - math.log1p(cov2) / 2, math.sqrt(math.log1p(cov2)), count)
        case "gamma":
            return generator.gamma(1 / cov2, mean * cov2, count)
        case "beta":
            total = mean * (1 - mean) / sd**2 - 1
            return generator.beta(mean * total, (1 - mean) * total, count)
    shape: float = brentq(lambda k: math.gamma(1 + 2 / k) / math.gamma(1 + 1 / k) ** 2 - 1 - cov2, 0.5, 100)
    return mean / math.gamma(1 + 1 / shape) * generator.weibull(shape, count)


def geometry(stone: str, count: int, seed: int) -> tuple[dict[str, Floats], int]:
    """The variables of `count` possible buildings, and how many draws were replaced."""
    generator, pending, redrawn = np.random.default_rng(seed), np.arange(count), 0
    values: dict[str, Floats] = {name: np.empty(count) for name in TABLE_1}
    while len(pending):
        for name, (family, limestone, granite) in TABLE_1.items():
            values[name][pending] = draw(
                family, *(limestone if stone == "limestone" else granite), len(pending), generator
            )
        pending = np.flatnonzero(~_possible(values))
        redrawn += len(pending)
    return values, redrawn


def _possible(v: dict[str, Floats]) -> Bools:
    walls = 2 * v["wall_thickness"]
    return np.asarray(
        (np.minimum(v["ground_height"], v["upper_height"]) > LOWEST_DOOR)
        & (v["length_x"] - walls > NARROWEST_ROW)
        & (v["length_y"] > walls)
        & (v["thickness_reduction"] < 1)
    )


def sample(request: SampleRequest) -> BuildingSample:
    seed = secrets.randbelow(2**32) if request.seed is None else request.seed
    values, redrawn = geometry(request.stone, request.count, seed)
    levels = [_storeys(values, level) for level in range(request.storeys)]
    columns = zip(*(column.tolist() for column in values.values()), strict=True)
    buildings = [
        Building(id=number, **dict(zip(values, row, strict=True)), storeys=storeys)
        for number, (row, *storeys) in enumerate(zip(columns, *levels, strict=True), start=1)
    ]
    warnings = []
    if request.storeys > 3:
        message = "The study gives wall thicknesses for buildings of up to 3 storeys only."
        warnings.append(Notice(code="outside_valid_range", message=message))
    if missed := sum(abs(s.opening_area / s.drawn_opening_area - 1) > 0.1 for level in levels for s in level):
        message = (
            f"In {missed} of {request.count * request.storeys} storeys no allowed row of openings that fits the "
            "facade comes within 10% of the drawn area."
        )
        warnings.append(Notice(code="opening_area_not_matched", message=message))
    return BuildingSample(
        buildings=buildings, seed=seed, version=__version__, redrawn=redrawn, assumptions=ASSUMPTIONS, warnings=warnings
    )


def _storeys(values: dict[str, Floats], level: int) -> list[Storey]:
    which, table = "upper" if level else "ground", rows(level == 0)
    height, thickness = (
        values[f"{which}_height"],
        values["wall_thickness"] * (1 - values["thickness_reduction"]) ** level,
    )
    area = values[f"{which}_opening_ratio"] * values["length_x"] * height
    best = best_rows(level == 0, area, values["length_x"] - 2 * thickness, height)
    return [
        Storey(
            height=h,
            wall_thickness=t,
            drawn_opening_area=a,
            opening_area=table.area[i] / 100,
            openings=table.openings[i],
        )
        for h, t, a, i in zip(height.tolist(), thickness.tolist(), area.tolist(), best.tolist(), strict=True)
    ]


def as_rows(drawn: BuildingSample) -> Iterator[list[object]]:
    sizes, numbers = (("count", "width", "height"), ("height", "wall_thickness", "drawn_opening_area", "opening_area"))
    openings = [f"{kind}_{size}" for kind in ("door", "window") for size in sizes]
    yield ["building", *TABLE_1, "storey", *(f"storey_{name}" for name in numbers), *openings, "seed"]
    for building in drawn.buildings:
        for number, storey in enumerate(building.storeys, start=1):
            by_kind = {row.kind: [row.count, row.width, row.height] for row in storey.openings}
            yield [
                building.id,
                *(getattr(building, name) for name in TABLE_1),
                number,
                *(getattr(storey, name) for name in numbers),
                *by_kind.get("door", [0, None, None]),
                *by_kind.get("window", [0, None, None]),
                drawn.seed,
            ]
