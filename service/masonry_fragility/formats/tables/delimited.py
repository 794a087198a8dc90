"""The rows of a text file, whatever separates its fields."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

from masonry_fragility.errors import InvalidInput, LimitExceeded
from masonry_fragility.formats.numerals import is_number
from masonry_fragility.formats.tables.layout import MOST_COLUMNS, Row
from masonry_fragility.formats.tables.report import Reading
from masonry_fragility.formats.text import decode

_NAMES = {"tab": "\t", "space": " "}
_LINE = re.compile(r"[^\n]*\n|[^\n]+")


def rows(content: bytes, reading: Reading) -> Iterator[Row]:
    text, encoding, warnings = decode(content, reading.options.encoding)
    reading.warnings += warnings
    if text.lstrip()[:1] == "<" and text.rstrip()[-1:] == ">":
        raise InvalidInput("is HTML or XML; save it as CSV or XLSX", "file")
    if text.count("\n") > 2 * reading.limits.max_rows + 1000:
        raise too_many_rows(reading)
    if re.search(r"^[^\n]{1000000}", text, re.MULTILINE):
        raise LimitExceeded("has a line of over a million characters", "file")
    separator = _NAMES.get(reading.options.separator or "", reading.options.separator)
    if stated := re.match(r'"?sep=(.)"?[,;]*(?=\n)', text, re.IGNORECASE):
        text, separator = text[stated.end() :], separator or stated[1]
    separator = separator or _detect([line for line in islice(_lines(text), 2000) if line.strip()][:300])
    reading.found |= {"format": "text", "encoding": encoding, "separator": separator}
    number = 0
    try:
        for number, cells in enumerate(_split(_lines(text), separator, strict=True), start=1):
            if len(cells) > MOST_COLUMNS:
                raise LimitExceeded(f"row {number} has more than {MOST_COLUMNS} columns", "file")
            yield Row(number, [cell.strip(" \t\n\x00\u200b\ufeff\u3000") for cell in cells])
    except (csv.Error, ValueError):
        raise InvalidInput(f"row {number + 1} has a quotation mark that is not closed properly", "file") from None


def too_many_rows(reading: Reading) -> LimitExceeded:
    return LimitExceeded(f"has more than {reading.limits.max_rows:,} rows (FRAGILITY_MAX_ROWS)", "file")


def _lines(text: str) -> Iterator[str]:
    return (match[0] for match in _LINE.finditer(text))


def _split(lines: Iterable[str], separator: str, *, strict: bool) -> Iterator[list[str]]:
    if separator == " ":
        lines = (line.strip().replace("\t", " ") + "\n" for line in lines)
    # Strict reading catches a quote that swallows the rows below it; spaces after a closing one are harmless.
    padding = re.compile(rf'(?<!")" +(?={re.escape(separator)}|$)' if separator != " " else "(?!)")
    lines = (padding.sub('"', line) if '" ' in line else line for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _detect(lines: list[str]) -> str:
    """The separator that gives the most rows one width. A comma is last, as it may be a decimal mark."""

    def agreement(separator: str) -> int:
        try:
            widths = Counter(len(cells) for cells in _split(lines, separator, strict=False) if len(cells) > 1)
        except csv.Error:
            return 0
        return max(widths.values(), default=0)

    best, body = max("\t;|,", key=agreement), [line.split() for line in lines[len(lines) // 2 :]]
    if best == "," or not agreement(best):
        # One column of decimal commas: its header has no comma, and every line below is one number.
        texts = [line for line in lines if not is_number(line.strip())]
        if 0 < len(texts) <= len(lines) / 2 and not any("," in line for line in texts[-1:] + texts[:1]):
            return ";"
    if agreement(best) > len(lines) / 3:
        return best
    return (
        " "
        if body and all(len(words) > 1 and any(map(is_number, words)) for words in body)
        else best
        if agreement(best)
        else ","
    )
