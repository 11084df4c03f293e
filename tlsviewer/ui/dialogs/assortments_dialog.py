"""The table of assortments, to type, read from a file or save. Applying it is one edit."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QHBoxLayout,
    QHeaderView,
    QPushButton,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
)

from tlsviewer.errors import InputError
from tlsviewer.export.csv_files import write_assortments
from tlsviewer.export.log_tables import assortment_cells
from tlsviewer.model.assortment import Assortment
from tlsviewer.readers.assortments import COLUMNS, EXAMPLE, Column, FaultyRow, assortments_in, read_assortments
from tlsviewer.ui.dialogs import questions
from tlsviewer.ui.panels.labels import paragraph
from tlsviewer.ui.session import Session

# Each column's heading and tooltip, by its field
HEADINGS = {
    "name": ("Name", "Rows may share a name, to give one assortment several prices."),
    "species": ("Species", 'Such as "Pinus; Picea abies". Empty for any tree.'),
    "lengths_m": ("Lengths,\nm", 'Such as "3 4 5", or "3.7-5.5 by 0.3".'),
    "least_top_diameter_cm": ("Least\ntop, cm", "The least diameter at a log's small end."),
    "greatest_top_diameter_cm": ("Greatest\ntop, cm", "Empty for no limit."),
    "greatest_sweep_cm_per_m": ("Greatest\nsweep, cm/m", "A log's bow over its length. Empty for no limit."),
    "price_per_m3": ("Price\nper m³", "In any one currency."),
    "bark_pct": ("Bark,\n%", "The share of the diameter that is bark, to measure under it. Empty for over bark."),
}
HINT = 'Lengths are written as "3 4 5" or "3.7-5.5 by 0.3". An empty species or greatest value sets no limit.'
_COLUMNS = {place: Column(field, HEADINGS[field][0].replace("\n", " ")) for place, field in enumerate(COLUMNS)}
_TEXT_COLUMNS = 3


class AssortmentsDialog(QDialog):
    def __init__(self, session: Session) -> None:
        super().__init__(session.window)
        self._session = session
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle("Assortments")
        self.resize(880, 380)
        self.table, self.problem = _Cells(), paragraph(style="doubt")
        self.buttons: dict[str, QPushButton] = {}
        row = QHBoxLayout()
        for title, call in (
            ("&Remove the row", self.table.remove_rows),
            ("&Open…", self._open),
            ("&Save…", self._save),
            ("&Example", partial(self._read, EXAMPLE)),
        ):
            button = self.buttons[title.replace("&", "")] = QPushButton(title, autoDefault=False)
            button.clicked.connect(lambda _=False, call=call: self._attempt(call))
            row.addWidget(button)
        ending = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.go = ending.addButton("Cut the &logs", QDialogButtonBox.ButtonRole.AcceptRole)
        ending.accepted.connect(partial(self._attempt, self._apply))
        ending.rejected.connect(self.reject)
        row.addWidget(ending, 1)
        layout = QVBoxLayout(self)
        layout.addWidget(self.table, 1)
        layout.addWidget(paragraph(HINT))
        layout.addWidget(self.problem)
        layout.addLayout(row)
        self.table.itemChanged.connect(self.problem.clear)
        self.table.show_rows(session.opened_project.assortments)

    def _attempt(self, call: Callable[[], object]) -> None:
        self.table.setFocus()  # which takes in a cell that is still being typed
        self.problem.clear()
        try:
            call()
        except InputError as error:
            if isinstance(error, FaultyRow):
                self.table.setCurrentCell(error.row - 1, list(COLUMNS).index(error.field or "name"))
            self.problem.setText(str(error))

    def _open(self) -> None:
        if path := questions.ask_file(self._session, "Open assortments", "Tables (*.csv *.txt *.tsv *.xlsx)"):
            self._read(path)

    def _read(self, path: Path) -> None:
        self.table.show_rows(read_assortments(path))

    def _save(self) -> None:
        if not (rows := self.table.assortments()):
            raise InputError("There is no assortment to save.")
        if path := questions.ask_new_file(self._session, "Save the assortments", "assortments.csv", "CSV (*.csv)"):
            write_assortments(rows, path)

    def _apply(self) -> None:
        rows = self.table.assortments()
        if self._session.edit(lambda project: project.set_assortments(rows)):
            self._session.called.emit("Logs")
            self.accept()


class _Cells(QTableWidget):
    """It always ends in an empty row, for the next assortment."""

    def __init__(self) -> None:
        super().__init__(0, len(COLUMNS))
        self.setWordWrap(False)
        header = self.horizontalHeader()
        for place, field in enumerate(COLUMNS):
            item = QTableWidgetItem(HEADINGS[field][0])
            item.setToolTip(HEADINGS[field][1])
            self.setHorizontalHeaderItem(place, item)
            modes = QHeaderView.ResizeMode
            header.setSectionResizeMode(place, modes.Stretch if place < _TEXT_COLUMNS else modes.ResizeToContents)
        header.setMinimumSectionSize(60)
        self.itemChanged.connect(self._end_in_an_empty_row)

    def show_rows(self, assortments: Sequence[Assortment]) -> None:
        self.setRowCount(0)
        for assortment in assortments:
            cells = assortment_cells(assortment).values()
            self._add_row([f"{cell:.15g}" if isinstance(cell, float) else cell or "" for cell in cells])
        self._end_in_an_empty_row()
        self.setCurrentCell(0, 0)

    def assortments(self) -> tuple[Assortment, ...]:
        return assortments_in(_COLUMNS, {row + 1: self._texts(row) for row in range(self.rowCount())})

    def remove_rows(self) -> None:
        for row in sorted({index.row() for index in self.selectedIndexes()}, reverse=True):
            self.removeRow(row)
        self._end_in_an_empty_row()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Delete, Qt.Key.Key_Backspace):
            for item in self.selectedItems():
                item.setText("")
        elif event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter) or self.state() != self.State.EditingState:
            super().keyPressEvent(event)  # The Enter that ends a cell must not close the dialog too.

    def _texts(self, row: int) -> list[str]:
        return [item.text().strip() if (item := self.item(row, place)) else "" for place in _COLUMNS]

    def _add_row(self, texts: Sequence[str]) -> None:
        row = self.rowCount()
        self.insertRow(row)
        self.blockSignals(True)
        for place, text in enumerate(texts):
            item = QTableWidgetItem(text)
            if place >= _TEXT_COLUMNS:
                item.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
            self.setItem(row, place, item)
        self.blockSignals(False)

    def _end_in_an_empty_row(self) -> None:
        if not self.rowCount() or any(self._texts(self.rowCount() - 1)):
            self._add_row([""] * len(COLUMNS))
