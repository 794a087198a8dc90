"""Run by `workbook.py`, as a script: a workbook on standard input, JSON lines on standard output.

The arguments are a memory limit in bytes and, optionally, a sheet's index. The first line describes the
sheets (if no index is given); the others are the rows of the chosen one.
"""

import datetime
import io
import re
import sys
import unicodedata
from contextlib import suppress
from itertools import islice

import orjson
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum


def _plain(cell: object) -> object:
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", cell).replace("\xa0", " ").strip()
    if isinstance(cell, bool | datetime.date | datetime.time | datetime.timedelta):
        return str(cell)
    return cell


def main() -> None:
    with suppress(ImportError, ValueError, OSError):  # Not every system has this limit.
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (int(sys.argv[1]),) * 2)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    book, out = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read())), sys.stdout.buffer
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if len(sys.argv) > 2:
        out.write(b"[]\n")
        sheet = book.get_sheet_by_name(sheets[int(sys.argv[2])].name)
        for row in sheet.iter_rows() if sheet.end else []:
            out.write(orjson.dumps([_plain(cell) for cell in row]) + b"\n")
        return
    summaries = []
    for about in sheets:
        sheet = book.get_sheet_by_name(about.name)
        rows, columns = (end + 1 for end in sheet.end or (-1, -1))
        cells = [str(cell) for row in islice(sheet.iter_rows() if rows else [], 200) for cell in row]
        numbers = sum(bool(re.fullmatch(r"[-+\d.,eE]+", cell)) for cell in cells) > 1
        visible = about.visible == SheetVisibleEnum.Visible
        summaries.append({"name": about.name, "rows": rows, "columns": columns, "numbers": numbers, "visible": visible})
    out.write(orjson.dumps(summaries) + b"\n")


if __name__ == "__main__":
    main()
