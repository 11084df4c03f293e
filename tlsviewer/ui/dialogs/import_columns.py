"""The first rows of a text file, under a choice of what each column means."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QAbstractItemView, QComboBox, QHeaderView, QTableWidget, QTableWidgetItem

from tlsviewer.readers.clouds.columns import MEANINGS
from tlsviewer.ui import theme
from tlsviewer.ui.fields import Chooser

if TYPE_CHECKING:
    from tlsviewer.readers.clouds.text_layout import Layout

COLUMN_PIXELS = 98
MOST_COLUMNS = 60  # shown; those beyond keep the meanings that their names give them

_TITLES = {"": "(skip)", "classification": "class", "return_number": "return", "return_count": "returns"}
_TITLES |= {"scan": "scan number", "tree": "tree number"}


class ColumnTable(QTableWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.choices: list[QComboBox] = []
        self._meanings: list[str] = []
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        self.horizontalHeader().setMinimumSectionSize(COLUMN_PIXELS)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)

    @property
    def meanings(self) -> tuple[str, ...]:
        return tuple(self._meanings)

    def fill(self, layout: "Layout", meanings: Sequence[str]) -> None:
        names = layout.names[:MOST_COLUMNS]
        self._meanings, self.choices = (list(meanings) + [""] * len(layout.names))[: len(layout.names)], []
        self.clear()
        self.setColumnCount(len(names))
        self.setRowCount(1 + len(layout.preview))
        self.setHorizontalHeaderLabels(list(names))
        for column in range(len(names)):
            choice = Chooser(maxVisibleItems=len(MEANINGS) + 1)
            choice.setToolTip("What this column holds.")
            for meaning in ("", *MEANINGS):
                choice.addItem(_TITLES.get(meaning, meaning), meaning)
            choice.activated.connect(partial(self._chosen, column))
            self.setCellWidget(0, column, choice)
            self.setRowHeight(0, choice.sizeHint().height() + 2)
            self.choices.append(choice)
            for row, cells in enumerate(layout.preview, 1):
                item = QTableWidgetItem(cells[column] if column < len(cells) else "")
                item.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
                self.setItem(row, column, item)
        self._show_meanings()

    def _chosen(self, column: int, index: int) -> None:
        """The column that had this meaning gets the other's, so that one choice swaps x and y."""
        meaning = self.choices[column].itemData(index)
        if meaning and meaning in self._meanings:
            self._meanings[self._meanings.index(meaning)] = self._meanings[column]
        self._meanings[column] = meaning
        self._show_meanings()
        self.changed.emit()

    def _show_meanings(self) -> None:
        colours = theme.current()
        for column, (choice, meaning) in enumerate(zip(self.choices, self._meanings, strict=False)):
            choice.setCurrentIndex(choice.findData(meaning))
            for row in range(1, self.rowCount()):
                if item := self.item(row, column):
                    item.setForeground(theme.tint(colours.text if meaning else colours.faint, 1))
