"""Plain CSV: a row for each lognormal state, and a row for each point of any other."""

from collections import defaultdict
from typing import Any

from masonry_fragility.curves.curve import Lognormal, Tabulated
from masonry_fragility.errors import InvalidInput, listing
from masonry_fragility.formats.models.exchange import Entry, Export, Import, number_in, tabulate, text_in
from masonry_fragility.formats.output import File, csv_file

COLUMNS = [
    *("model", "name", "measure", "period", "unit", "valid_low", "valid_high"),
    *("state", "median", "beta", "no_damage_limit", "level", "probability"),
]


def write(export: Export) -> File:
    rows: list[list[object]] = [[*COLUMNS]]
    for name, model in zip(export.ids(r"[\x00-\x1f]"), export.models, strict=True):
        own, valid, curves = model.intensity, model.valid_range, export.curves(model)
        head = [name, model.name, own.measure, own.period, own.unit, valid and valid.low, valid and valid.high]
        levels, table = tabulate(curves) if export.discrete else (None, None)
        if not export.discrete:
            export.note_crossing(model, curves, " Export with discrete=true for a table that has the rule in it.")
        for index, (state, curve) in enumerate(zip(model.state_names, curves, strict=True)):
            if levels is not None and table is not None:
                rows += [
                    [*head, state, None, None, None, *point]
                    for point in zip(levels.tolist(), table[:, index].tolist(), strict=True)
                ]
            elif isinstance(curve, Lognormal):
                rows.append([*head, state, curve.median, curve.beta, curve.no_damage_limit, None, None])
            elif isinstance(curve, Tabulated):
                rows += [
                    [*head, state, None, None, curve.no_damage_limit, *point]
                    for point in zip(curve.levels, curve.probabilities, strict=True)
                ]
            else:
                x, column = tabulate([curve])
                rows += [
                    [*head, state, None, None, None, *point]
                    for point in zip(x.tolist(), column[:, 0].tolist(), strict=True)
                ]
    return csv_file(rows)


def read(content: bytes, found: Import) -> None:
    models: dict[str, list[dict[str, Entry]]] = defaultdict(list)
    for _, row in found.rows(content):
        models[row["model"].text if "model" in row else found.file_name].append(row)
    for name, rows in models.items():
        with found.attempt(name):
            _read_model(name, rows, found)


def _read_model(name: str, rows: list[dict[str, Entry]], found: Import) -> None:
    states, first = defaultdict(list), rows[0]
    for row in rows:
        if differing := [column for column in COLUMNS[2:7] if _value(row, column) != _value(first, column)]:
            raise InvalidInput(f"its rows differ in {listing(differing)}")
        states[text_in(row, "state")].append(row)
    unread = sorted({column for row in rows for column in row} - {*COLUMNS})
    found.add(
        name,
        [f"The columns {listing(unread)} were not read."] if unread else [],
        [first["name"].text] if "name" in first else [],
        intensity={
            "measure": text_in(first, "measure"),
            "unit": text_in(first, "unit"),
            "period": _optional(first, "period"),
        },
        states=[{"name": state, "curve": _curve(state, points)} for state, points in states.items()],
        valid_range={"low": _optional(first, "valid_low") or 0.0, "high": number_in(first, "valid_high")}
        if "valid_high" in first
        else None,
    )


def _curve(state: str, rows: list[dict[str, Entry]]) -> dict[str, Any]:
    limit = {"no_damage_limit": _optional(rows[0], "no_damage_limit")}
    if not any("median" in row or "beta" in row for row in rows):
        levels, heights = ([number_in(row, column) for row in rows] for column in ("level", "probability"))
        return {"type": "tabulated", "levels": levels, "probabilities": heights, **limit}
    if len(rows) > 1 or "level" in rows[0]:
        raise InvalidInput(f"the state {state} must have one row with a median and beta, or only rows with levels")
    return {"type": "lognormal", "median": number_in(rows[0], "median"), "beta": number_in(rows[0], "beta"), **limit}


def _optional(row: dict[str, Entry], column: str) -> float | None:
    return number_in(row, column) if column in row else None


def _value(row: dict[str, Entry], column: str) -> object:
    return text_in(row, column).lower() if column in ("measure", "unit") else _optional(row, column)
