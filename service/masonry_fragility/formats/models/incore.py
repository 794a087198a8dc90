"""IN-CORE's fragility sets. Their curves are Python expressions: these are matched by form, and never run."""

import ast
import math
import re
from typing import Any

import orjson
from pydantic import BaseModel, ConfigDict, Field
from pydantic.alias_generators import to_camel

from masonry_fragility.curves.curve import Lognormal, Mixture, PlainCurve
from masonry_fragility.curves.intensity import Intensity
from masonry_fragility.errors import InvalidInput, listing, quoted
from masonry_fragility.formats.models.exchange import Export, Import
from masonry_fragility.formats.output import File
from masonry_fragility.formats.text import decode
from masonry_fragility.schema import parse

# The unit that is written, and the multiples of it that are read besides our own.
_UNITS = {"PGA": "g", "SA": "g", "PGV": "cm/s"}
_FOREIGN_UNITS = {
    "in/s": ("cm/s", 2.54),
    "in/sec": ("cm/s", 2.54),
    "%g": ("g", 0.01),
    "percg": ("g", 0.01),
    "m/s^2": ("m/s2", 1.0),
}
_LONGEST_EXPRESSION = 20_000
_BOOKKEEPING = {"className", "creator", "owner", "spaces", "resultType", "resultUnit"}


class _Part(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, extra="allow", str_strip_whitespace=True)


class _Rule(_Part):
    expression: str
    condition: list[str] | None = None


class _ReturnType(_Part):
    description: str | None = None


class _Curve(_Part):
    rules: list[_Rule]
    return_type: _ReturnType = _ReturnType()


class _Parameter(_Part):
    name: str
    full_name: str | None = None


class _Set(_Part):
    id: str | None = None
    legacy_id: str | None = None
    description: str | None = None
    authors: list[str] | None = None
    paper_reference: Any = None
    hazard_type: str | None = None
    inventory_type: str | None = None
    demand_types: list[str] = Field(min_length=1)
    demand_units: list[str] = Field(min_length=1)
    fragility_curves: list[_Curve]
    curve_parameters: list[_Parameter] = []


def read(content: bytes, found: Import) -> None:
    text, _, warnings = decode(content)
    found.warnings += warnings
    try:
        document = orjson.loads(text)
    except orjson.JSONDecodeError as error:
        raise InvalidInput(f"is not valid JSON: {error}", "file") from None
    for position, entry in enumerate(document if isinstance(document, list) else [document], start=1):
        named = (entry.get(key) for key in ("legacyId", "id", "description")) if isinstance(entry, dict) else ()
        name = next((value.strip() for value in named if isinstance(value, str) and value.strip()), f"set {position}")
        with found.attempt(name):
            _read_set(name, parse(_Set, entry), found)


def _read_set(name: str, given: _Set, found: Import) -> None:
    if len(given.demand_types) > 1:
        raise InvalidInput(f"depends on several demands: {listing(given.demand_types)}")
    demand = given.demand_types[0]
    intensity, factor = _intensity(demand, given.demand_units[0])
    variables = {demand.lower()} | {
        p.name.lower() for p in given.curve_parameters if (p.full_name or "").lower() == demand.lower()
    }
    states = []
    for position, curve in enumerate(given.fragility_curves, start=1):
        if len(curve.rules) != 1:
            raise InvalidInput(f"curve {position} has {len(curve.rules)} rules; a single lognormal one can be read")
        states.append(
            {
                "name": curve.return_type.description or f"LS{position}",
                "curve": _curve(curve.rules[0], variables, factor),
            }
        )
    unread = sorted((given.model_extra or {}).keys() - _BOOKKEEPING) + [
        p.name for p in given.curve_parameters if p.name.lower() not in variables
    ]
    category = " ".join(filter(None, (given.hazard_type, given.inventory_type)))
    found.add(
        name,
        [f"The curves do not use {listing(unread)}, which were not kept."] if unread else [],
        [given.description or "", category and f"IN-CORE category: {category}."],
        "; ".join(
            [*(given.authors or []), *([orjson.dumps(given.paper_reference).decode()] if given.paper_reference else [])]
        ),
        intensity=intensity,
        states=states,
    )


def _intensity(demand: str, unit: str) -> tuple[Intensity, float]:
    spectral = re.fullmatch(r"(\d*\.?\d+(?:e-\d+)?)\s*(?:sec|s)?\s*sa", demand, re.IGNORECASE)
    measure = "SA" if spectral else demand
    unit, factor = _FOREIGN_UNITS.get(unit.lower(), (unit.lower(), 1.0)) if measure.upper() in _UNITS else (unit, 1.0)
    return parse(
        Intensity, {"measure": measure, "unit": unit, "period": float(spectral[1]) if spectral else None}
    ), factor


class _Unrecognised(Exception):
    pass


def _curve(rule: _Rule, variables: set[str], factor: float) -> dict[str, Any]:
    try:
        limit = max([0.0, *(_lower_limit(_tree(condition), variables) for condition in rule.condition or [])]) * factor
        terms = _terms(_tree(rule.expression), variables)
    except (_Unrecognised, SyntaxError, ValueError, OverflowError, RecursionError, MemoryError):
        shown = quoted(rule.expression) + (f" if {quoted(rule.condition)}" if rule.condition else "")
        raise InvalidInput(f"{shown} is not a lognormal of the demand, and expressions are never run") from None
    curves = [
        {"type": "lognormal", "median": median * factor, "beta": beta, "no_damage_limit": limit or None}
        for _, median, beta in terms
    ]
    if len(terms) == 1 and terms[0][0] == 1:
        return curves[0]
    return {
        "type": "mixture",
        "components": [{"weight": term[0], "curve": curve} for term, curve in zip(terms, curves, strict=True)],
    }


def _tree(expression: str) -> ast.expr:
    # Only the characters of arithmetic reach the parser, which builds a tree and runs nothing.
    if len(expression) > _LONGEST_EXPRESSION or not re.fullmatch(r"[\w\s.+\-*/()>=]+", expression, re.ASCII):
        raise _Unrecognised
    if re.search(r"(?<![\w.])\d[\d.]*(?![\d.]|[eE][-+]?\d)[A-Za-z_]", expression):
        raise _Unrecognised
    return ast.parse(expression.strip(), mode="eval").body


def _terms(node: ast.expr, variables: set[str]) -> list[tuple[float, float, float]]:
    """Weight, median and beta of each lognormal in a weighted sum of them."""
    match node:
        case ast.BinOp(left, ast.Add(), right):
            return _terms(left, variables) + _terms(right, variables)
        case ast.BinOp(weight, ast.Mult(), ast.Call() as call):
            return [(_constant(weight), *_terms(call, variables)[0][1:])]
        case ast.Call(function, [ast.BinOp(top, ast.Div(), beta)], []) if (
            ast.unparse(function) == "scipy.stats.norm.cdf"
        ):
            return [(1.0, _median(top, variables), _constant(beta))]
    raise _Unrecognised


def _median(node: ast.expr, variables: set[str]) -> float:
    """From log(x) − mu, log(x) + c, log(x) − log(median) or log(x / median)."""
    match _logarithm_of(node), node:
        case ast.BinOp(ast.Name(name), ast.Div(), median), _ if name.lower() in variables:
            return _constant(median)
        case ast.Name(name), _ if name.lower() in variables:
            return 1.0
        case None, ast.BinOp(left, ast.Sub() | ast.Add() as sign, right):
            inside = _logarithm_of(right)
            shift = _constant(inside) if inside else math.exp(_constant(right))
            if shift > 0:
                return _median(left, variables) * (shift if isinstance(sign, ast.Sub) else 1 / shift)
    raise _Unrecognised


def _logarithm_of(node: ast.expr) -> ast.expr | None:
    match node:
        case ast.Call(function, [argument], []) if ast.unparse(function) in ("math.log", "numpy.log"):
            return argument
    return None


def _lower_limit(node: ast.expr, variables: set[str]) -> float:
    match node:
        case ast.Compare(ast.Name(name), [ast.Gt() | ast.GtE() as test], [limit]) if name.lower() in variables:
            value = _constant(limit)
            return value if isinstance(test, ast.Gt) or value == 0 else math.nextafter(value, 0)
    raise _Unrecognised


def _constant(node: ast.expr) -> float:
    match node:
        case ast.UnaryOp(ast.USub(), operand):
            return -_constant(operand)
        case ast.Constant(int(value) | float(value)) if not isinstance(value, bool):
            return float(value)
    raise _Unrecognised


def write(export: Export) -> File:
    if export.discrete:
        raise InvalidInput("IN-CORE has no tables", "discrete", code="not_representable")
    sets = []
    for name, model in zip(export.ids(r"[^ -~]"), export.models, strict=True):
        own, curves = model.intensity, export.curves(model)
        unit, demand = (
            _UNITS.get(own.measure, own.unit),
            f"{own.period!r} sec Sa" if own.measure == "SA" else own.label,
        )
        variable, factor = own.measure if own.measure in _UNITS else "demand", 1 / own.factor_from(unit)
        if own.measure not in _UNITS:
            export.warn(
                "unknown_demand",
                f"IN-CORE's earthquakes may not give {own.label}, so supply it yourself for {model.id}.",
            )
        if len(curves) > 4:
            export.warn(
                "too_many_states", f"{model.id} has {len(curves)} states; pyincore's damage analyses take up to 4."
            )
        export.note_crossing(model, curves)
        sets.append(
            {
                "className": "FragilitySet",
                "legacyId": name,
                "description": model.name,
                "authors": [model.source.citation] if model.source.citation else [],
                "hazardType": "earthquake",
                "inventoryType": "building",
                "resultType": "Limit State",
                "demandTypes": [demand],
                "demandUnits": [unit],
                "fragilityCurves": [
                    {
                        "description": state.description or state.name,
                        "returnType": {"type": "Limit State", "unit": "", "description": state.name},
                        "rules": [_rule(curve, variable, factor, model.id)],
                    }
                    for state, curve in zip(model.states, curves, strict=True)
                ],
                "curveParameters": [{"name": variable, "fullName": demand, "unit": unit, "description": demand}],
            }
        )
    export.note_ranges()
    return File(
        orjson.dumps(sets if len(sets) > 1 else sets[0], option=orjson.OPT_INDENT_2), "application/json", "json"
    )


def _rule(curve: PlainCurve, variable: str, factor: float, id: str) -> dict[str, Any]:
    parts = [(c.weight, c.curves) for c in curve.components] if isinstance(curve, Mixture) else [(1.0, [curve])]
    terms = [(weight, own[0]) for weight, own in parts if len(own) == 1 and isinstance(own[0], Lognormal)]
    if len(terms) < len(parts) or len(terms) > 100 or len({term.no_damage_limit for _, term in terms}) > 1:
        message = (
            f"IN-CORE cannot hold {id}: only lognormals and plain sums of them can be written; try nrml or pelicun"
        )
        raise InvalidInput(message, "format", code="not_representable")
    cdfs = [
        f"scipy.stats.norm.cdf((math.log({variable}) - ({math.log(term.median * factor)!r}))/({term.beta!r}))"
        for _, term in terms
    ]
    weighted = " + ".join(f"{weight!r} * {cdf}" for (weight, _), cdf in zip(terms, cdfs, strict=True))
    limit = (terms[0][1].no_damage_limit or 0) * factor
    return {"condition": [f"{variable} > {limit!r}"], "expression": weighted if len(terms) > 1 else cdfs[0]}
