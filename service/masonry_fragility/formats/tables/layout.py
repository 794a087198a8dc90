"""Where in a file's rows the header and the data are."""

import re
from collections import Counter
from itertools import dropwhile, takewhile
from typing import Any, NamedTuple

from masonry_fragility.errors import InvalidInput, listing, quoted
from masonry_fragility.formats.numerals import is_number
from masonry_fragility.formats.tables.report import Reading
from masonry_fragility.tabular.table import fold, is_missing, label

MOST_COLUMNS = 1000
_HEADER_SEARCH = 30
_UNIT = re.compile(
    r"[\[(].*[\])]|[-–%#°‰]|(?:[kMG]?(?:N|Pa)|[mck]?m|k?g|gal|s|sec|rad|Hz|t|ratio|count|no\.|units?)(?:/\w+)?\^?[23²³]?",
    re.IGNORECASE,
)
_SPOILT_NUMBER = re.compile(r"\d|^#[A-Z/]+[!?]$|^[-+]?inf(inity)?$", re.IGNORECASE)
_SUMMARY = re.compile(
    r"(grand |sub ?|geometric )?(totals?|sum|summe|gesamt|totaal|totale|soma|average|avg|mean|median[ae]?|m[eé]dia"
    r"|mittelwert|gemiddelde|variance|st(d|andard)? ?dev(iation)?)",
    re.IGNORECASE,
)
_SHORT_SUMMARY = re.compile(
    r"std|s ?d|c ?o? ?v|min(imum)?|max(imum)?|count|n|beta|sigma|range|dispersion", re.IGNORECASE
)


class Row(NamedTuple):
    number: int
    cells: list[Any]
    """An empty cell is the empty text."""

    @property
    def empty(self) -> bool:
        return self.cells.count("") == len(self.cells)

    def cell(self, column: int) -> Any:
        return self.cells[column] if column < len(self.cells) else ""


class Layout(NamedTuple):
    header: Row | None
    first_row: int


def _numeric(cell: Any) -> bool:
    return not isinstance(cell, str) or is_number(cell)


class _Body:
    """The columns that the lower half of a sample uses, and those of them that hold numbers."""

    def __init__(self, rows: list[Row]) -> None:
        lower = rows[len(rows) // 2 :]
        cells = [(column, cell) for row in lower for column, cell in enumerate(row.cells) if not is_missing(cell)]
        filled, numbers = (
            Counter(column for column, _ in cells),
            Counter(column for column, cell in cells if _numeric(cell)),
        )
        self.used = [column for column, count in filled.items() if count > len(lower) / 3]
        self.numeric = [column for column in self.used if numbers[column] >= filled[column] / 2]

    def spanned_by(self, row: Row) -> bool:
        # A first column without a name is an index, as data frames write it.
        named = [row.cell(column) != "" for column in self.used if column or row.cell(0) != "" or len(self.used) < 3]
        return sum(named) >= 0.75 * len(named)

    def words(self, row: Row) -> list[str]:
        """The texts that a row has where the data has numbers."""
        return [cell for cell in map(row.cell, self.numeric) if not is_missing(cell) and not _numeric(cell)]

    def is_heading(self, row: Row) -> bool:
        return bool(self.words(row)) and not any(_numeric(cell) for cell in map(row.cell, self.numeric))


def find_layout(sample: list[Row], reading: Reading) -> Layout:
    """`sample` is the file's first rows that are not empty."""
    options, body = reading.options, _Body(sample)
    if options.header_row is None:
        header = _find_header(sample, body, reading)
    else:
        header = next((row for row in sample if row.number == options.header_row), None)
        if options.header_row and header is None:
            raise InvalidInput(f"row {options.header_row} is empty", "header_row")
    if options.first_row or header is None:
        if header and (options.first_row or 0) <= header.number:
            raise InvalidInput(f"must be below the header, which is row {header.number}", "first_row")
        return Layout(header, options.first_row or 1)
    below = next((row for row in sample if row.number > header.number), None)
    if below and _is_units(below, body):
        units = listing(cell for cell in below.cells if cell != "")
        reading.warn(
            "units_row", f"Row {below.number} was taken as units ({units}), not as data. They are not applied."
        )
        return Layout(header, below.number + 1)
    return Layout(header, header.number + 1)


def _find_header(sample: list[Row], body: _Body, reading: Reading) -> Row | None:
    spanning = [row for row in sample[:_HEADER_SEARCH] if body.spanned_by(row)] or sample[:1]
    uncommented = list(dropwhile(lambda row: label(row.cells[0]).startswith("#"), spanning))
    if uncommented and body.is_heading(uncommented[0]) and not _is_units(uncommented[0], body):
        spanning = uncommented
    # In a narrow table a title spans the columns too; an empty row then sets it apart from the header.
    numbers = {row.number for row in sample}
    for position, row in enumerate(spanning[:8]):
        data_above = sum(not body.words(above) for above in spanning[:position])
        if (
            position
            and row.number - 1 not in numbers
            and body.is_heading(row)
            and (
                data_above == 0
                or (data_above == 1 and not any(_SPOILT_NUMBER.search(word) for word in body.words(row)))
            )
            and not _is_units(row, body)
        ):
            spanning = spanning[position:]
            break
    first = spanning[0]
    if all(_numeric(cell) or is_missing(cell) for cell in first.cells) or (
        body.numeric and not body.words(first) and not _counts_up(first, body)
    ):
        if above := [row for row in sample if row.number < first.number]:
            message = (
                f"row {above[-1].number} does not name the columns that the rows below it have; "
                "set header_row, or separator"
            )
            raise InvalidInput(message, "header_row", code="ambiguous_file")
        reading.warn("no_header", "The file has no header, so its columns are named 'column 1', 'column 2', ...")
        return None
    headings = [first, *takewhile(lambda row: body.is_heading(row) and not _is_units(row, body), spanning[1:])]
    distinct = [
        row
        for row in headings
        if len({fold(label(cell)) for cell in row.cells if cell != ""}) == sum(cell != "" for cell in row.cells)
    ]
    if len(distinct) > 1 and (len(body.numeric) > 1 or not _SPOILT_NUMBER.search(body.words(distinct[1])[0])):
        message = (
            f"row {distinct[0].number} ({quoted(distinct[0].cells[:3])}) and row {distinct[1].number} "
            f"({quoted(distinct[1].cells[:3])}) both look like the header; set header_row, and first_row if need be"
        )
        raise InvalidInput(message, "header_row", code="ambiguous_file")
    return (distinct or headings)[0]


def _counts_up(row: Row, body: _Body) -> bool:
    """A header such as `class, 0, 1, 2, 3`, whose names are damage grades."""
    return len(body.numeric) > 2 and [label(row.cell(c)) for c in sorted(body.numeric)] == [
        str(n) for n in range(len(body.numeric))
    ]


def _is_units(row: Row, body: _Body) -> bool:
    dashes = "-" in row.cells and set(row.cells) <= {"-", ""}
    return (dashes or body.is_heading(row)) and all(
        _UNIT.fullmatch(word) and not re.fullmatch(r"\([\d.,]+\)", word) for word in body.words(row)
    )


def summary_rows(last_rows: list[Row]) -> list[Row]:
    """The rows at the foot of a table that sum it up: a total, a mean, a standard deviation."""

    def names(row: Row, pattern: re.Pattern[str]) -> bool:
        first = next((cell for cell in row.cells if not _numeric(cell) and not is_missing(cell)), "")
        return bool(pattern.fullmatch(re.sub(r"[\W_]+", " ", first).strip()))

    foot = list(takewhile(lambda row: names(row, _SUMMARY) or names(row, _SHORT_SUMMARY), reversed(last_rows)))
    # On its own, a row called N or Max may well be a specimen.
    return foot[::-1] if any(names(row, _SUMMARY) for row in foot) else []


def column_names(header: Row | None, width: int, reading: Reading) -> list[str]:
    names = [" ".join(label(header.cell(i)).split()) if header else "" for i in range(width)]
    repeated = {name for name, count in Counter(names).items() if count > 1 and name}
    if repeated:
        reading.warn(
            "repeated_columns",
            f"The header repeats {listing(map(quoted, sorted(repeated)))}; each got its position, as in 'x (3)'.",
        )
    return [f"{name} ({i})" if name in repeated else name or f"column {i}" for i, name in enumerate(names, start=1)]
