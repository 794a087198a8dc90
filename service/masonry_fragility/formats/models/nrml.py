"""OpenQuake's NRML: fragility is read in 0.4 and 0.5; fragility and vulnerability are written in 0.5."""

import math
import re
from collections.abc import Sequence
from typing import Any, get_args
from xml.etree.ElementTree import Element, ParseError, SubElement, indent, tostring

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from masonry_fragility.curves.curve import Lognormal, span
from masonry_fragility.curves.evaluation import ceilings, shares
from masonry_fragility.curves.intensity import Intensity
from masonry_fragility.curves.model import Model
from masonry_fragility.errors import InvalidInput, listing, quoted
from masonry_fragility.formats.models.exchange import TAIL, Export, Import, LossCategory, joined, number_of, tabulate
from masonry_fragility.formats.output import File
from masonry_fragility.formats.text import decode
from masonry_fragility.loss.vulnerability import Vulnerability
from masonry_fragility.schema import Notice, parse

NAMESPACE = "http://openquake.org/xmlns/nrml/0.5"
IMPLIED_UNITS = {"PGA": "g", "SA": "g", "PGV": "cm/s", "PGD": "cm", "MMI": "MMI"}
_UNIT_SPELLINGS = {"m/s^2": "m/s2", "cm/s^2": "cm/s2", "gal": "cm/s2", "cm/sec": "cm/s"}
_NOT_IN_STATE, _NOT_IN_TAXONOMY = r"[^\w\-:]", r"""[^!-~]|[#'"]"""
_CATEGORY_NOTE = "NRML category: "
_FUNCTIONS = ("fragilityFunction", "ffs")
_KNOWN = {*_FUNCTIONS, "taxonomy", "IML", "imls", "ffc", "ffd", "params", "poes", "poEs"}
_KNOWN_ATTRIBUTES = {
    "id",
    "format",
    "shape",
    "type",
    "ls",
    "mean",
    "stddev",
    "imt",
    "IMT",
    "imlUnit",
    "minIML",
    "maxIML",
    "noDamageLimit",
}


def intensity_of(imt: str, unit: str | None = None) -> Intensity:
    """OpenQuake's name for a measure, such as SA(0.3), with the unit that it implies."""
    spectral = re.fullmatch(r"(SA|AvgSA)\s*\((.*)\)", imt := imt.strip(), re.IGNORECASE)
    measure = spectral[1] if spectral else imt
    implied = "g" if measure.upper() == "AVGSA" else IMPLIED_UNITS.get(measure.upper(), "as in OpenQuake")
    period = number_of(spectral[2], "the period") if spectral else None
    stated = unit and unit.strip().lower()
    return parse(
        Intensity, {"measure": measure, "period": period, "unit": _UNIT_SPELLINGS.get(stated or "", stated or implied)}
    )


def read(content: bytes, found: Import) -> None:
    root = _parse(content, found)
    models = [root] if root.tag == "fragilityModel" else root.findall("fragilityModel")
    if not models:
        raise InvalidInput(f"holds no fragilityModel, but {listing(child.tag for child in root) or root.tag}", "file")
    others = {child.tag for child in root if root not in models} - {"fragilityModel"}
    for model in models:
        others |= {child.tag for child in model} - {"description", "limitStates", *_FUNCTIONS}
        for position, function in enumerate((child for child in model if child.tag in _FUNCTIONS), start=1):
            name = (function.get("id") or function.findtext("taxonomy") or "").strip() or f"function {position}"
            with found.attempt(name):
                _read_function(name, model, function, found)
    if others:
        found.warnings.append(
            Notice(code="not_represented", message=f"The elements {listing(sorted(others))} were not read.")
        )


def _parse(content: bytes, found: Import) -> Element:
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w-]+)", content)
    # A file that is saved again often keeps a declaration that is no longer true.
    stated = declared[1].decode() if declared and not declared[1].lower().startswith(b"utf") else None
    text, _, warnings = decode(content, stated)
    found.warnings += warnings
    try:
        root: Element = fromstring(re.sub(r"\A(\s*)<\?xml[^>]*\?>", r"\1", text))
    except DefusedXmlException:
        raise InvalidInput(
            "declares XML entities, which are never expanded; write their text in place", "file"
        ) from None
    except ParseError as error:
        raise InvalidInput(f"is not well-formed XML: {error}", "file") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _read_function(name: str, model: Element, function: Element, found: Import) -> None:
    levels = next((child for child in function if child.tag in ("imls", "IML")), None)
    if levels is None or not (imt := levels.get("imt") or levels.get("IMT")):
        raise InvalidInput("names no intensity measure")
    form = (function.get("format") or model.get("format") or "").strip().lower()
    shape = (function.get("shape") or function.get("type") or "lognormal").strip().lower()
    if form not in ("continuous", "discrete") or (form == "continuous" and shape not in ("logncdf", "lognormal")):
        raise InvalidInput(
            f"has the format {quoted(form)} and shape {quoted(shape)}; lognormals and tables can be read"
        )
    limit = number_of(levels.get("noDamageLimit") or function.get("noDamageLimit") or "0", "noDamageLimit") or None
    states = (model.findtext("limitStates") or "").replace(",", " ").split()
    parts = [child for child in function if child.tag in ("params", "poes", "ffc", "ffd")]
    if sorted(listed := [part.get("ls", "").strip() for part in parts]) != sorted(states):
        raise InvalidInput(f"has curves for {listing(listed)}, but the limit states are {listing(states)}")
    by_state = dict(zip(listed, parts, strict=True))
    curves: list[dict[str, Any]] = [
        (_continuous(by_state[state]) if form == "continuous" else _discrete(levels, by_state[state], limit))
        | {"no_damage_limit": limit}
        for state in states
    ]
    unread = {e.tag for e in function.iter()} - _KNOWN | {
        key for e in function.iter() for key in e.attrib
    } - _KNOWN_ATTRIBUTES
    lost = [f"The file's {listing(sorted(unread))} was not read."] if unread else []
    valid = {"low": 0.0, "high": max(curves[0]["levels"], default=0.0)} if form == "discrete" and curves else None
    if form == "continuous" and levels.get("maxIML"):
        valid = {
            "low": number_of(levels.get("minIML", "0"), "minIML"),
            "high": number_of(levels.get("maxIML"), "maxIML"),
        }
        ends = np.array([parse(Lognormal, curve).probability(np.array([*valid.values()])) for curve in curves])
        if ends[:, 0].max() > 1e-6 or ends[:, 1].min() < 1 - 1e-6:
            lost.append(
                "OpenQuake holds a curve constant below minIML and above maxIML. Here they are its valid range, "
                "and the curve goes on."
            )
    category = " ".join(filter(None, (model.get("lossCategory"), model.get("assetCategory"))))
    found.add(
        name,
        lost,
        [" ".join((model.findtext("description") or "").split()), category and f"{_CATEGORY_NOTE}{category}."],
        intensity=intensity_of(imt, levels.get("imlUnit")),
        states=[{"name": state, "curve": curve} for state, curve in zip(states, curves, strict=True)],
        valid_range=valid,
    )


def _continuous(part: Element) -> dict[str, Any]:
    """NRML's mean and stddev are those of the capacity itself, not of its logarithm."""
    parameters = next(part.iter("params"), part)
    mean, stddev = (number_of(parameters.get(key), f"the {key} of {part.get('ls')}") for key in ("mean", "stddev"))
    if not (mean > 0 and 0 < stddev < 1e100 * mean):
        raise InvalidInput(f"the mean and stddev of {part.get('ls')} must be positive, not {mean:g} and {stddev:g}")
    variance = math.log1p((stddev / mean) ** 2)
    return {"type": "lognormal", "median": mean * math.exp(-variance / 2), "beta": math.sqrt(variance)}


def _discrete(levels: Element, part: Element, limit: float | None) -> dict[str, Any]:
    x = [number_of(word, "a level") for word in (levels.text or "").split()]
    poes = [number_of(word, f"a probability of {part.get('ls')}") for word in "".join(part.itertext()).split()]
    # OpenQuake starts its line to the first level from the limit, not from 0.
    if limit and x and limit < x[0]:
        x, poes = [limit, *x], [0.0, *poes]
    return {"type": "tabulated", "levels": x, "probabilities": poes}


def _imt(model: Model) -> tuple[str, float]:
    """OpenQuake's name for the model's measure, and the factor into its unit."""
    own = model.intensity
    imt = own.measure if own.period is None else f"{own.measure}({own.period!r})"
    if own.measure not in (*IMPLIED_UNITS, "AvgSA"):
        message = (
            f"NRML cannot hold {model.id}: it has no {own.measure}, as OpenQuake knows only measures of ground motion"
        )
        raise InvalidInput(f"{message}; try pelicun or csv", "format", code="not_representable")
    return imt, 1 / own.factor_from(intensity_of(imt).unit, "format")


def write(export: Export) -> File:
    states = export.models[0].state_names
    if other := next((model for model in export.models if model.state_names != states), None):
        message = (
            f"an NRML file has one list of limit states, but {other.id} has other states than {export.models[0].id}"
        )
        raise InvalidInput(message, "models", code="not_representable")
    states = export.legal(states, _NOT_IN_STATE)
    root, body = _document("fragilityModel", export.models, export.loss_category or _imported_category(export.models))
    SubElement(body, "limitStates").text = " ".join(states)
    for name, model in zip(export.ids(_NOT_IN_TAXONOMY), export.models, strict=True):
        (imt, factor), curves = _imt(model), export.curves(model)
        if lognormals := export.lognormals(curves, limit=True):
            export.note_crossing(model, curves, " Export with discrete=true for a table that has the rule in it.")
            function = SubElement(body, "fragilityFunction", id=name, format="continuous", shape="logncdf")
            # OpenQuake clips to minIML before it tests noDamageLimit, so the limit must not be the lower.
            low, high = (end * factor for end in span(curves, TAIL))
            limit = lognormals[0].no_damage_limit
            SubElement(
                function,
                "imls",
                imt=imt,
                noDamageLimit=repr(limit * factor if limit else low),
                minIML=repr(low),
                maxIML=repr(high),
            )
            for state, curve in zip(states, lognormals, strict=True):
                mean = curve.median * factor * math.exp(curve.beta**2 / 2)
                SubElement(
                    function,
                    "params",
                    ls=state,
                    mean=repr(mean),
                    stddev=repr(mean * math.sqrt(math.expm1(curve.beta**2))),
                )
        else:
            function, (levels, table) = (
                SubElement(body, "fragilityFunction", id=name, format="discrete"),
                tabulate(curves),
            )
            # OpenQuake puts a first level of 0 at 1e-10, and refuses a second below that.
            kept = (levels == 0) | (levels * factor > 1e-9)
            SubElement(function, "imls", imt=imt).text = joined(levels[kept] * factor)
            for state, column in zip(states, table[kept].T, strict=True):
                SubElement(function, "poes", ls=state).text = joined(column)
    export.note_ranges()
    return _file(root)


def _imported_category(models: Sequence[Model]) -> str:
    """The loss category that the models were imported with, which their notes hold."""
    pattern = re.compile(f"{_CATEGORY_NOTE}({'|'.join(get_args(LossCategory))})")
    found = {next((m[1] for m in map(pattern.match, model.notes) if m), "structural") for model in models}
    if len(found) > 1:
        raise InvalidInput(
            f"is required: a file has one, and the models have {listing(sorted(found))}", "loss_category"
        )
    return found.pop()


def write_vulnerability(export: Export, functions: Sequence[Vulnerability], category: str) -> File:
    root, body = _document("vulnerabilityModel", export.models, category)
    for name, model, function in zip(export.ids(_NOT_IN_TAXONOMY), export.models, functions, strict=True):
        imt, factor = _imt(model)
        if len(function.levels) < 2:
            raise InvalidInput("NRML needs at least two levels", "levels", code="not_representable")
        # A beta distribution needs a spread below that of an all-or-nothing loss, and has no limit there.
        room = np.sqrt(np.maximum(1 / np.maximum(function.mean, 1e-300) - 1, 0))
        bounded = (function.cov <= room * (1 - 1e-6)) | (function.cov < 1e-6)
        node = SubElement(body, "vulnerabilityFunction", id=name, dist="BT" if bounded.all() else "LN")
        SubElement(node, "imls", imt=imt).text = joined(
            function.levels * model.intensity.factor_from(function.intensity.unit) * factor
        )
        SubElement(node, "meanLRs").text = joined(np.minimum(function.mean, 1))
        SubElement(node, "covLRs").text = joined(np.where(function.cov < 1e-6, 0, function.cov))
        (ceiling,) = shares(ceilings(model.curves(export.covariate))[None]) @ function.consequences
        if function.mean[-1] < 0.99 * ceiling:
            export.warn(
                "levels_end_early",
                f"The mean loss of {model.id} is {function.mean[-1]:.3g} at the last level, and rises on to "
                f"{ceiling:.3g}. OpenQuake keeps the last value for all stronger shaking.",
            )
        if not bounded.all():
            export.warn(
                "lognormal_losses",
                f"The losses of {model.id} vary too much for a beta distribution, "
                "so the file asks for a lognormal (LN).",
            )
    return _file(root)


def _document(tag: str, models: Sequence[Model], category: str) -> tuple[Element, Element]:
    root = Element("nrml", xmlns=NAMESPACE)
    body = SubElement(root, tag, id="masonry-fragility", assetCategory="buildings", lossCategory=category)
    # XML 1.0 cannot hold control characters, even escaped.
    SubElement(body, "description").text = (
        re.sub("[\x00-\x1f\ufffe\uffff]", " ", listing(model.name for model in models)).strip() or "-"
    )
    return root, body


def _file(root: Element) -> File:
    indent(root)
    return File(tostring(root, encoding="utf-8", xml_declaration=True) + b"\n", "application/xml", "xml")
