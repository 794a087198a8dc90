"""CSV, TSV, XLSX and XLS as people save them."""

from collections.abc import Iterator

from masonry_fragility.formats.tables import delimited, workbook
from masonry_fragility.formats.tables.columns import build_table
from masonry_fragility.formats.tables.layout import Row
from masonry_fragility.formats.tables.report import ReadAs, Reading, TableOptions, TableReport, summarise
from masonry_fragility.settings import Limits
from masonry_fragility.tabular.table import Table

__all__ = ["ReadAs", "TableOptions", "TableReport", "read_table"]


def read_table(content: bytes, options: TableOptions, limits: Limits) -> tuple[Table, TableReport]:
    """The file's format is told by its content, not its name."""
    reading = Reading(options, limits)
    source = workbook if workbook.is_workbook(content) else delimited
    rows: Iterator[Row] = source.rows(content, reading)
    table = build_table(rows, reading)
    return table, summarise(table, reading)
