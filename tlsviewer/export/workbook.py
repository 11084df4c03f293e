"""The tables as one workbook."""

import re
from itertools import islice
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font, PatternFill
from openpyxl.utils import get_column_letter

from tlsviewer.export.log_tables import assortments_table
from tlsviewer.export.results import PROGRAM, Results
from tlsviewer.export.table import Table
from tlsviewer.export.tables import about_table, all_tables, edits_table, notes_table
from tlsviewer.progress import Progress

SHEET_ROWS = 1_048_576 - 1  # Excel's limit, less the header; a longer table goes on in a further sheet
WIDEST_COLUMN = 60  # characters
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write(results: Results, folder: Path, progress: Progress) -> None:
    book = Workbook(write_only=True)
    book.properties.title = _NOT_IN_XML.sub(" ", results.plot.name)
    book.properties.creator = _NOT_IN_XML.sub(" ", results.plot.operator) or PROGRAM
    tables = all_tables(results)
    if results.assortments:
        tables["assortments"] = assortments_table(results.assortments)
    tables |= {"edits": edits_table(results), "about": about_table(results), "notes": notes_table(results)}
    try:
        for name, table in tables.items():
            _add_sheets(book, name, table, progress)
    except BaseException:
        for sheet in book:  # Each holds an open temporary file.
            sheet.close()
        raise
    book.save(folder / "inventory.xlsx")


def _add_sheets(book: Workbook, name: str, table: Table, progress: Progress) -> None:
    rows = (row for batch in table.batches() for row in zip(*batch.values(), strict=True))
    for start in range(0, max(len(table), 1), SHEET_ROWS):
        sheet = _new_sheet(book, f"{name}_{start // SHEET_ROWS + 1}" if start else name, table)
        sheet.auto_filter.ref = f"A1:{get_column_letter(len(table.columns))}{min(len(table) - start, SHEET_ROWS) + 1}"
        for done, row in enumerate(islice(rows, SHEET_ROWS), start):
            if done % 500 == 0:
                progress.report(f"Writing the sheet {name}", done, len(table))
            sheet.append([_cell(sheet, value) for value in row])


def _new_sheet(book: Workbook, title: str, table: Table) -> Any:
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "B2"
    header = []
    for number, (name, column) in enumerate(table.columns.items(), 1):
        longest = max([len(name) + 2, *(len(str(value)) for value in column[:200])])  # 2 for the filter's button
        sheet.column_dimensions[get_column_letter(number)].width = min(longest + 2, WIDEST_COLUMN)
        cell = WriteOnlyCell(sheet, name)
        cell.font, cell.fill = Font(bold=True), PatternFill("solid", fgColor="DDE8DF")
        header.append(cell)
    sheet.append(header)
    return sheet


def _cell(sheet: Any, value: Any) -> Any:
    if not isinstance(value, str):
        return value if value == value else None
    text = _NOT_IN_XML.sub(" ", value)
    if not text or text[0].isalpha():
        return text or None
    # Marked as text, it is neither a formula nor an error code, also after the user has edited the cell.
    cell = WriteOnlyCell(sheet, text)
    cell.data_type, cell.quotePrefix = "s", True
    return cell
