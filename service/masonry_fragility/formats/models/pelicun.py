"""pelicun's fragility CSV: a row a component, and for each limit state a family and its parameters."""

import math
import re
from bisect import bisect
from typing import Any

import numpy as np

from masonry_fragility.curves.curve import PlainCurve, corners
from masonry_fragility.curves.intensity import Intensity
from masonry_fragility.errors import InvalidInput, listing, quoted
from masonry_fragility.formats.models.exchange import (
    TABLE_TOLERANCE,
    Entry,
    Export,
    Import,
    joined,
    number_in,
    number_of,
    tabulate,
    text_in,
)
from masonry_fragility.formats.output import File, csv_file
from masonry_fragility.schema import Floats, parse
from masonry_fragility.tabular.table import fold
from masonry_fragility.units import GRAVITY

# Our measure, pelicun's names for it, and the unit that is written on each side.
MEASURES = {
    "PGA": (["Peak Ground Acceleration"], "g", "g"),
    "SA": (["Spectral Acceleration", "Peak Spectral Acceleration"], "g", "g"),
    "PGV": (["Peak Ground Velocity"], "m/s", "mps"),
    "drift": (["Peak Interstory Drift Ratio", "Story Drift Ratio"], "ratio", "unitless"),
}
# pelicun's units, as multiples of our unit above.
_LENGTHS = {"m": 1.0, "cm": 0.01, "in": 0.0254, "inch": 0.0254, "ft": 0.3048}
_SIZES = {
    "g": {"g": 1.0} | {f"{name}ps2": size / GRAVITY for name, size in _LENGTHS.items()},
    "m/s": {f"{name}ps": size for name, size in _LENGTHS.items()},
    "ratio": {"unitless": 1.0, "rad": 1.0, "ea": 1.0},
}
# Demands of pelicun's that are kept as a measure of their own, with the file's unit.
OTHER_DEMANDS = re.compile(r"(Peak|Residual|Permanent|Roof|Racking|Mega|Damageable|Spectral) [A-Z][A-Za-z ]+")
_COLUMNS = ["ID", "Incomplete", "Demand-Type", "Demand-Unit", "Demand-Offset", "Demand-Directional"]
_PER_STATE = ["Family", "Theta_0", "Theta_1", "DamageStateWeights"]
# pelicun rounds a multilinear CDF to six digits, then refuses it if x or y rises by less than 1e-8 anywhere.
_LEAST_RISE = 2e-8


def read(content: bytes, found: Import) -> None:
    for line, row in found.rows(content):
        name = row["id"].text if "id" in row else f"row {line}"
        with found.attempt(f"{name} (row {line})"):
            _read_row(name, row, found)


def _read_row(name: str, row: dict[str, Entry], found: Import) -> None:
    if "incomplete" in row and number_in(row, "incomplete"):
        raise InvalidInput("is marked incomplete")
    intensity, factor = _intensity(text_in(row, "demand-type"), text_in(row, "demand-unit"))
    used = {int(match[1]) for column in row if (match := re.match(r"ls(\d{1,2})-", column))}
    states = [{"name": f"LS{n}", "curve": _curve(row, f"ls{n}-", factor)} for n in range(1, max(used, default=1) + 1)]
    lost = [
        f"LS{n} is split into damage states with the weights {row[f'ls{n}-damagestateweights'].text}; "
        "here it is one state."
        for n in sorted(used)
        if f"ls{n}-damagestateweights" in row
    ]
    if "demand-directional" in row and not number_in(row, "demand-directional"):
        lost.append(
            "The demand is non-directional: pelicun takes 1.2 times the larger of two directions. "
            "Here it is used as given."
        )
    if "demand-offset" in row and (offset := number_in(row, "demand-offset")):
        lost.append(f"The demand is that of another floor (offset {offset:g}), which is for the caller to supply.")
    known = {*map(fold, _COLUMNS), *(fold(f"LS{n}-{part}") for n in used for part in _PER_STATE)}
    if unread := sorted(row.keys() - known):
        lost.append(f"The columns {listing(unread)} were not read.")
    found.add(name, lost, intensity=intensity, states=states)


def _intensity(demand: str, unit: str) -> tuple[Intensity, float]:
    kind, _, rest = (part.strip() for part in demand.partition("|"))
    if re.search(r"[+*/]|-\s*\d", demand):
        raise InvalidInput(f"its demand, {quoted(demand)}, is an expression")
    for measure, (names, ours, _) in MEASURES.items():
        if fold(kind) in map(fold, names) and bool(rest) == (measure == "SA"):
            if (size := _SIZES[ours].get(unit.lower())) is None:
                raise InvalidInput(f"{quoted(unit)} is not a unit of {kind} that can be read")
            period = number_of(rest, "the period") if rest else None
            return parse(Intensity, {"measure": measure, "unit": ours, "period": period}), size
    return parse(Intensity, {"measure": demand, "unit": unit}), 1.0


def _curve(row: dict[str, Entry], prefix: str, factor: float) -> dict[str, Any]:
    family = fold(row[f"{prefix}family"].text) if f"{prefix}family" in row else "deterministic"
    if family == "lognormal":
        return {
            "type": "lognormal",
            "median": number_in(row, f"{prefix}theta_0") * factor,
            "beta": number_in(row, f"{prefix}theta_1"),
        }
    if family != "multilinear_cdf":
        raise InvalidInput(f"{prefix}family is {quoted(family)}; lognormal and multilinear_CDF can be read")
    x, _, y = text_in(row, f"{prefix}theta_0").partition("|")
    levels, heights = ([number_of(word, f"a value of {prefix}theta_0") for word in part.split(",")] for part in (x, y))
    return {"type": "tabulated", "levels": [level * factor for level in levels], "probabilities": heights}


def write(export: Export) -> File:
    most = max(len(model.states) for model in export.models)
    rows: list[list[object]] = [[*_COLUMNS, *(f"LS{n}-{part}" for n in range(1, most + 1) for part in _PER_STATE)]]
    # pelicun splits its labels at hyphens.
    for name, model in zip(export.ids(r"[^\w.]", "."), export.models, strict=True):
        (demand, unit, factor), curves = _demand(model.intensity), export.curves(model)
        # pelicun gives all limit states one quantile and takes the highest reached, which is our rule for crossing.
        if lognormals := export.lognormals(curves, limit=False):
            cells = [cell for curve in lognormals for cell in ("lognormal", curve.median * factor, curve.beta, None)]
        else:
            cells = [cell for curve in curves for cell in ("multilinear_CDF", _multilinear(curve, factor), None, None)]
        # With Demand-Directional 0, pelicun would multiply the demand by 1.2.
        rows.append([name, 0, demand, unit, 0, 1, *cells, *[None] * (4 * most - len(cells))])
    export.note_ranges()
    return csv_file(rows)


def _demand(intensity: Intensity) -> tuple[str, str, float]:
    if intensity.measure in MEASURES:
        (name, *_), ours, theirs = MEASURES[intensity.measure]
        return (name + (f"|{intensity.period!r}" if intensity.period else ""), theirs, 1 / intensity.factor_from(ours))
    if not (
        OTHER_DEMANDS.fullmatch(intensity.measure.partition("|")[0]) and re.fullmatch(r"\w+", intensity.unit, re.ASCII)
    ):
        message = (
            f"pelicun has no demand {quoted(intensity.measure)} in {quoted(intensity.unit)}; "
            "name the measure and unit as pelicun does"
        )
        raise InvalidInput(message, "format", code="not_representable")
    return intensity.measure, intensity.unit, 1.0


def _multilinear(curve: PlainCurve, factor: float) -> str:
    """Points from 0 to 1 that still rise strictly, in x and in y, once pelicun has rounded them."""
    x = _spaced(tabulate([curve])[0], corners([curve]), _LEAST_RISE / factor)
    y = curve.probability(x)
    if y[-1] < 1 - TABLE_TOLERANCE:
        # A curve that levels off below 1 gets there so far out that no demand notices.
        x, y = np.append(x, x[-1] * 1e9), np.append(y, 1.0)
    start, end = np.flatnonzero(y <= TABLE_TOLERANCE)[-1], np.flatnonzero(y >= 1 - TABLE_TOLERANCE)[0]
    points = [(x[start], 0.0)]
    for index in range(start + 1, end):
        height = max(y[index], _least_above(points[-1][1]))
        # The end of a level stretch must stay, and is raised by under 1e-6 for that. Others can go.
        if (height == y[index] or y[index + 1] > height + 2e-6) and float(f"{height:g}") < 1:
            points.append((x[index], height))
    levels, heights = np.transpose([*points, (x[end], 1.0)])
    return f"{joined(levels * factor, ',')}|{joined(heights, ',')}"


def _least_above(height: float) -> float:
    rounded = float(f"{height:g}")
    digit = 10.0 ** (math.floor(math.log10(rounded)) - 5) if rounded else 0.0
    return rounded + max(0.501 * digit, _LEAST_RISE)


def _spaced(x: Floats, bends: Floats, least: float) -> Floats:
    """Levels far enough apart. A bend keeps its place, with a level close on each side for any jump there."""
    kept: list[float] = []
    gaps = np.maximum(3e-5 * bends, least)
    for level in [0.0, *bends, *(bends - 1.01 * gaps), *(bends + 1.01 * gaps), *x[::-1]]:
        place = bisect(kept, level)
        if level >= 0 and all(
            abs(level - near) >= max(2e-5 * level, least) for near in kept[max(place - 1, 0) : place + 1]
        ):
            kept.insert(place, level)
    return np.array(kept)
