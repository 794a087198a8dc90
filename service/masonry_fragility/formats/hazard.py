"""Hazard curves from OpenQuake's CSV, or from two plain columns."""

import re
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from masonry_fragility.curves.intensity import Intensity
from masonry_fragility.errors import InvalidInput, blaming, listing, quoted
from masonry_fragility.formats.models.nrml import intensity_of
from masonry_fragility.formats.numerals import number
from masonry_fragility.formats.tables import TableOptions, read_table
from masonry_fragility.formats.tables.workbook import is_workbook
from masonry_fragility.formats.text import decode
from masonry_fragility.loss.hazard import MOST_LEVELS, HazardCurves, first_rise, rates_of
from masonry_fragility.schema import Floats, Name, parse, require_distinct, require_rising
from masonry_fragility.settings import Limits
from masonry_fragility.tabular.data import FINITE, NON_NEGATIVE, POSITIVE, RATIO, Data, TableReference
from masonry_fragility.tabular.table import Table

_FILE = TableReference(table="file")


class HazardOptions(TableOptions):
    """For a file of two plain columns, level and value. An OpenQuake file states its measure and years itself."""

    measure: Name | None = None
    unit: Name | None = None
    period: float | None = None
    values: Literal["probabilities", "rates"] = "probabilities"
    years: Annotated[float, Field(ge=1e-3, le=1e6)] | None = None
    """The span of the probabilities."""


def read_hazard(content: bytes, options: HazardOptions, limits: Limits) -> HazardCurves:
    text = "" if is_workbook(content) else decode(content, options.encoding, names_matter=False).text
    head = text[:20_000].split("\n")[:10]
    header = next((i for i, line in enumerate(head) if line.lower().count("poe-") > 1), None)
    if header is not None and options.header_row is None:
        options = options.model_copy(update={"header_row": header + 1})
    table, report = read_table(content, options, limits)
    comment = " ".join(head[:header])
    curves = _plain(table, options) if header is None else _openquake(table, *_stated(comment, options))
    curves.warnings.extend(notice for notice in report.warnings if notice.code not in ("no_header", "text_in_numbers"))
    return curves


def _stated(comment: str, options: HazardOptions) -> tuple[Intensity, float]:
    years = re.search(r"investigation_time\s*=\s*(\d+(?:\.\d*)?(?:e[-+]?\d+)?)", comment, re.IGNORECASE)
    imt = re.search(r"\bimt\s*=\s*['\"]*([\w.()]+)", comment, re.IGNORECASE)
    if not (years or options.years) or not (imt or options.measure):
        raise InvalidInput(
            "lacks OpenQuake's first line, with investigation_time= and imt=; give years, measure and unit", "file"
        )
    with blaming("file"):
        intensity = intensity_of(imt[1]) if imt else _intensity(options)
    span = float(years[1]) if years else options.years or 0.0
    if not 1e-3 <= span <= 1e6:
        raise InvalidInput(f"has an investigation time of {span:g} years", "file")
    if options.years not in (None, span) or options.values == "rates":
        raise InvalidInput(f"contradicts the file, which holds probabilities in {span:g} years", "years")
    for name, value in options.model_dump(include={"measure", "unit", "period"}, exclude_none=True).items():
        if str(value).lower() != str(getattr(intensity, name)).lower():
            raise InvalidInput(f"contradicts the file, which is in {intensity.label} and {intensity.unit}", name)
    return intensity, span


def _intensity(options: HazardOptions) -> Intensity:
    return parse(Intensity, options.model_dump(include={"measure", "unit", "period"}, exclude_none=True))


def _openquake(table: Table, intensity: Intensity, years: float) -> HazardCurves:
    data = Data(table, _FILE)
    with blaming("file"):
        by_level = sorted((number(c.name[4:]), c.name) for c in table.columns if c.name.lower().startswith("poe-"))
        levels = _checked(np.array([level for level, _ in by_level]))
        poes = np.transpose([data.numbers(name, RATIO) for _, name in by_level])
        if rise := first_rise(poes):
            raise InvalidInput(
                f"row {table.lines[rise[0]]}, column {quoted(by_level[rise[1]][1])}: "
                "the probability rises with the level"
            )
        places = np.transpose(
            [data.numbers(name, FINITE) if data.has(name) else np.full(len(data), np.nan) for name in ("lon", "lat")]
        )
        sites = (
            data.labels("custom_site_id").tolist()
            if data.has("custom_site_id")
            else [str(i + 1) for i in range(len(data))]
        )
        require_distinct(sites, "file")
    return HazardCurves(intensity, levels, rates_of(poes, years), sites, places, [])


def _plain(table: Table, options: HazardOptions) -> HazardCurves:
    if len(table.columns) != 2:
        names = listing(quoted(column.name) for column in table.columns)
        raise InvalidInput(
            f"has neither OpenQuake's poe- columns nor just two, level and value; it has {names}", "file"
        )
    intensity, data, as_rates = _intensity(options), Data(table, _FILE), options.values == "rates"
    if as_rates == (options.years is not None):
        raise InvalidInput("is required for probabilities, and has no meaning for rates; see values", "years")
    with blaming("file"):
        levels = _checked(data.numbers(table.columns[0].name, POSITIVE))
        values = data.numbers(table.columns[1].name, NON_NEGATIVE if as_rates else RATIO)
        if rise := first_rise(values):
            raise InvalidInput(
                f"row {table.lines[rise[0]]}: the value rises with the level, but a hazard curve is of exceedance"
            )
    return HazardCurves.single(intensity, levels, rates_of(values, options.years) if options.years else values)


def _checked(levels: Floats) -> Floats:
    if not (2 <= len(levels) <= MOST_LEVELS and POSITIVE.holds(levels).all()):
        raise InvalidInput(f"must have from 2 to {MOST_LEVELS} levels, all positive numbers")
    with blaming("file", "the levels"):
        require_rising(levels, "file")
    return levels
