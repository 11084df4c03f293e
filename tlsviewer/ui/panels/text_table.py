"""A read-only table of words, quick with thousands of rows."""

from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt
from PySide6.QtWidgets import QHeaderView, QTableView

Index = QModelIndex | QPersistentModelIndex
Role, Align = Qt.ItemDataRole, Qt.AlignmentFlag
_ROOT = QModelIndex()


class _Words(QAbstractTableModel):
    headings: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    text_columns = 1  # those that follow hold numbers

    def rowCount(self, parent: Index = _ROOT) -> int:
        return len(self.rows)

    def columnCount(self, parent: Index = _ROOT) -> int:
        return len(self.headings)

    def data(self, index: Index, role: int = Role.DisplayRole) -> Any:
        return self.rows[index.row()][index.column()] if role == Role.DisplayRole else self._side(index.column(), role)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = Role.DisplayRole) -> Any:
        if orientation != Qt.Orientation.Horizontal:
            return None
        return self.headings[section] if role == Role.DisplayRole else self._side(section, role)

    def _side(self, column: int, role: int) -> Any:
        side = Align.AlignLeft if column < self.text_columns else Align.AlignRight
        return side | Align.AlignVCenter if role == Role.TextAlignmentRole else None


class WordTable(QTableView):
    def __init__(self, text_columns: int = 1) -> None:
        super().__init__(showGrid=False, wordWrap=False)
        self.words = _Words(self)
        self.words.text_columns = text_columns
        self.setModel(self.words)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QTableView.SelectionMode.SingleSelection)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 5)
        self.horizontalHeader().setResizeContentsPrecision(40)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.horizontalHeader().setHighlightSections(False)

    def fill(self, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        scrolled = self.verticalScrollBar().value()
        self.words.beginResetModel()
        self.words.headings, self.words.rows = headings, rows
        self.words.endResetModel()
        self.verticalScrollBar().setValue(scrolled)
