"""Copying a table so that a spreadsheet takes its numbers as numbers, and its text as text."""

import csv
import io
from html import escape
from math import isnan
from typing import Any

from PySide6.QtCore import QLocale, QMimeData
from PySide6.QtWidgets import QApplication

from tlsviewer.export.table import Table
from tlsviewer.export.wording import as_text

# The text format, as Excel and as LibreOffice name it. Without it the tag 007 becomes 7, and 3-12 a date.
_TEXT_CELL = """<td style='mso-number-format:"\\@"' sdnum="1033;0;@">"""


def copy_table(table: Table) -> None:
    """With its headings, both as HTML and as plain text with tabs."""
    point = QLocale().decimalPoint()  # A spreadsheet that expects a comma would read 1.234 as a thousand and more.
    columns = [
        [name, *(_cell(value, table.decimals.get(name), point) for value in values.tolist())]
        for name, values in table.columns.items()
    ]
    rows = list(zip(*columns, strict=True))
    plain = io.StringIO()
    csv.writer(plain, delimiter="\t", lineterminator="\n").writerows(rows)
    tags = [_TEXT_CELL if values.dtype.kind == "O" else "<td>" for values in table.columns.values()]
    lines = ("".join(f"{tag}{escape(cell)}</td>" for tag, cell in zip(tags, row, strict=True)) for row in rows)
    data = QMimeData()
    data.setText(plain.getvalue())
    data.setHtml(f"<meta charset='utf-8'><table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>")
    QApplication.clipboard().setMimeData(data)


def _cell(value: Any, decimals: int | None, point: str) -> str:
    if decimals is not None:
        return "" if isnan(value) else f"{value:.{decimals}f}".replace(".", point)
    # A tab or a line break would start another cell.
    return as_text(" ".join(value.split())) if isinstance(value, str) else str(value)
