"""From a file's rows to columns, with their numbers parsed."""

import math
from array import array
from collections import deque
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from masonry_fragility.errors import InvalidInput, LimitExceeded, listing, quoted
from masonry_fragility.formats.numerals import number
from masonry_fragility.formats.tables.delimited import too_many_rows
from masonry_fragility.formats.tables.layout import Layout, Row, column_names, find_layout, summary_rows
from masonry_fragility.formats.tables.report import Reading
from masonry_fragility.schema import Floats
from masonry_fragility.tabular.table import Column, Table

CELLS_A_ROW = 30


def build_table(rows: Iterator[Row], reading: Reading) -> Table:
    filled = _filled(rows, reading)
    sample = list(islice(filled, 1100 if reading.options.header_row else 300))
    if not sample:
        raise InvalidInput("is empty", "file")
    layout = find_layout(sample, reading)
    width = len((layout.header or max(sample, key=lambda row: len(row.cells))).cells)
    distinct: list[dict[Any, int]] = [{} for _ in range(width)]
    codes, lines = [array("i") for _ in range(width)], array("i")
    data = _data_rows(chain(sample, filled), layout, width, reading)
    while block := list(islice(data, 10_000)):
        lines.extend(row.number for row in block)
        if len(lines) > reading.limits.max_rows:
            raise too_many_rows(reading)
        if len(lines) * width > (most := CELLS_A_ROW * max(reading.limits.max_rows, 10_000)):
            raise LimitExceeded(f"has more than {most:,} cells; remove the columns that you do not need", "file")
        for seen, column, cells in zip(distinct, codes, zip(*(row.cells for row in block), strict=True), strict=True):
            column.extend([seen.setdefault(cell, len(seen)) for cell in cells])
    if not lines:
        raise InvalidInput("has a header but no rows of data", "file")

    names = column_names(layout.header, width, reading)
    kept = [i for i in range(width) if list(distinct[i]) != [""] or (layout.header and layout.header.cells[i] != "")]
    parsed = [_Parsed.of(names[i], list(distinct[i]), np.array(codes[i], dtype=np.int32)) for i in kept]
    reading.found["header_row"] = layout.header.number if layout.header else 0
    return Table(_settle_decimals(parsed, lines, reading), np.array(lines, dtype=np.int32))


def _filled(rows: Iterator[Row], reading: Reading) -> Iterator[Row]:
    for row in rows:
        if row.empty:
            reading.found["empty_rows"] = reading.found.get("empty_rows", 0) + 1
        else:
            yield row


def _data_rows(rows: Iterator[Row], layout: Layout, width: int, reading: Reading) -> Iterator[Row]:
    """The rows of data, each as wide as the header. Every other row is accounted for."""
    skipped, short, last = [], [], reading.options.last_row
    held: deque[Row] = deque()
    for row in rows:
        if not layout.first_row <= row.number <= (last or math.inf):
            skipped += [row.number] * (row is not layout.header)
            continue
        if len(row.cells) != width:
            if any(cell != "" for cell in row.cells[width:]):
                message = (
                    f"row {row.number} has {len(row.cells)} cells, but the header has {width}; "
                    "quote a text or a decimal comma that holds the separator, or set separator or header_row"
                )
                raise InvalidInput(message, "file")
            short += [row.number] * (len(row.cells) < width)
            row = Row(row.number, (row.cells + [""] * width)[:width])
        # The last few are held back, as they may turn out to be a summary.
        held.append(row)
        if len(held) > 12:
            yield held.popleft()
    foot = [row.number for row in summary_rows(list(held))] if last is None else []
    yield from (row for row in held if row.number not in foot)
    if foot:
        reading.warn(
            "summary_rows", f"Rows {listing(foot)} were taken as a summary, not as data. To keep them, set last_row."
        )
        skipped += foot
    if above := [n for n in skipped if layout.header and n < layout.header.number and not reading.options.header_row]:
        reading.warn("title_rows", f"Rows above the header were taken as a title, not as data: {listing(above)}.")
    if short:
        reading.warn(
            "short_rows", f"Rows with fewer cells than the header were filled with empty ones: {listing(short)}."
        )
    reading.found["skipped_rows"] = skipped[:100]


class _Parsed(NamedTuple):
    """A column's distinct cells as numbers, under either decimal mark."""

    name: str
    cells: list[Any]
    codes: NDArray[np.int32]
    point: Floats
    comma: Floats

    @classmethod
    def of(cls, name: str, cells: list[Any], codes: NDArray[np.int32]) -> "_Parsed":
        point = [number(cell) if isinstance(cell, str) else cell for cell in cells]
        comma = [
            number(cell, ",") if isinstance(cell, str) and ("," in cell or "." in cell) else value
            for cell, value in zip(cells, point, strict=True)
        ]
        return cls(name, cells, codes, np.array(point, dtype=float), np.array(comma, dtype=float))

    @property
    def mark(self) -> str | None:
        """The decimal mark that more of the cells can only be read with."""
        lead = int(np.isnan(self.comma).sum() - np.isnan(self.point).sum())
        return None if lead == 0 else "." if lead > 0 else ","


def _settle_decimals(parsed: list[_Parsed], lines: "array[int]", reading: Reading) -> list[Column]:
    """A column's own cells settle its mark; failing that the other columns do; failing that, the caller."""
    given = reading.options.decimal
    shown = {column.mark for column in parsed} - {None}
    of_file: str | None = given or (list(shown).pop() if len(shown) == 1 else None)
    columns = []
    for column in parsed:
        mark = given or column.mark or of_file
        doubtful = np.flatnonzero(np.abs(column.point - column.comma) > 0)
        if len(doubtful) and not given:
            text, row = column.cells[doubtful[0]], lines[int(np.argmax(column.codes == doubtful[0]))]
            place = f"row {row}, column {quoted(column.name)}: {quoted(text)}"
            _check_doubt(
                column, mark, doubtful[0], place, [other.mark for other in parsed if other is not column], reading
            )
        columns.append(Column(column.name, column.cells, column.comma if mark == "," else column.point, column.codes))
    if len(shown) > 1 and not given:
        commas = listing(quoted(column.name) for column in parsed if column.mark == ",")
        reading.warn("mixed_decimals", f"The columns {commas} were read with a decimal comma, the others with a point.")
    reading.found["decimal"] = of_file or "."
    return columns


def _check_doubt(
    column: _Parsed, mark: str | None, cell: int, place: str, others: list[str | None], reading: Reading
) -> None:
    """For a cell such as 1.250 or 1,250, which is a fraction or a thousand times that."""
    separator = "," if "," in column.cells[cell] else "."
    # 1.250 is a plain decimal, unless semicolons hint at a spreadsheet that groups with points.
    if mark == separator or (mark is None and separator == "." and reading.found.get("separator") != ";"):
        return
    texts = [text for text in column.cells if isinstance(text, str)]
    if mark and any(text.count(separator) > 1 or (separator in text and mark in text) for text in texts):
        return
    # One mistyped mark in a column must not turn its other cells into thousands.
    if mark is None or mark not in others:
        message = f"{place} could be {column.point[cell]:g} or {column.comma[cell]:g}; set decimal"
        raise InvalidInput(message, "decimal", code="ambiguous_file")
    reading.warn(
        "thousands_assumed", f"In {place} was read as thousands, going by the other columns. If not, set decimal."
    )
