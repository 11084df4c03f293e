"""The table of trees. Its order and its filter are those that the arrow keys follow."""

from collections.abc import Callable
from math import inf, isnan
from typing import Any, NamedTuple

import numpy as np
from PySide6.QtCore import (
    QAbstractTableModel,
    QItemSelection,
    QItemSelectionModel,
    QModelIndex,
    QPersistentModelIndex,
    QPoint,
    Qt,
)
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QHBoxLayout, QHeaderView, QLineEdit, QTableView, QVBoxLayout, QWidget

from tlsviewer.analysis.tree_figures import Context, declared
from tlsviewer.export.wording import symbol
from tlsviewer.model.tree import Tree
from tlsviewer.ui import theme
from tlsviewer.ui.colouring import tree_colour
from tlsviewer.ui.fields import Chooser
from tlsviewer.ui.properties import having
from tlsviewer.ui.right_click import RightClicks, Subject
from tlsviewer.ui.selection import opening_height, to_review
from tlsviewer.ui.session import Session
from tlsviewer.ui.tooltips import tooltip
from tlsviewer.ui.tree_columns import Stems
from tlsviewer.ui.wording import figure

ROWS_AHEAD = 2  # kept in sight below the chosen tree
Role = Qt.ItemDataRole
Index = QModelIndex | QPersistentModelIndex
_TOP = QModelIndex()
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
_LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
_TEXT, _ICON, _COLOUR, _TIP, _ALIGNMENT = (
    role.value
    for role in (Role.DisplayRole, Role.DecorationRole, Role.ForegroundRole, Role.ToolTipRole, Role.TextAlignmentRole)
)


def _remarks(tree: Tree) -> str:
    doubt = tree.doubts[0].kind if to_review(tree) else ""
    parts = doubt, tree.species, tree.status if tree.status != "live" else "", tree.tag, "edited" if tree.edited else ""
    return ", ".join(filter(None, (*parts, "height estimated" if tree.height_estimate else "")))


class Column(NamedTuple):
    title: str
    tip: str
    widest: str  # a value that sets its width; empty for the last, which takes the rest
    value: Callable[[Tree, Context], Any]
    decimals: int | None = None  # None for text and whole numbers


def _columns() -> list[Column]:
    """An icon, the figures that `analysis.tree_figures` lists, and remarks."""
    columns = [Column("", "Doubtful trees first", "M", lambda tree, _: "")]
    for each in declared():
        if each.listed:
            heading, widest = each.listed
            tip = ", ".join(filter(None, (each.label, symbol(each.column))))
            decimals = len(widest.partition(".")[2]) if each.kind is float else None
            columns.append(Column(heading, tip, widest, each.value, decimals))
    remarks = Column(" Remarks", "Why it is doubtful, its species, status and tag", "", lambda tree, _: _remarks(tree))
    return [*columns, remarks]


FILTERS: dict[str, Callable[[Stems], np.ndarray]] = {
    "All": lambda stems: np.ones(len(stems.numbers), bool),
    "To review": lambda stems: stems.to_review,
    "Not accepted": lambda stems: ~stems.reviewed,
    "Accepted": lambda stems: stems.reviewed,
    "Edited": lambda stems: stems.edited,
}
WITH_LEADS = ("All", "To review", "Not accepted")  # under these filters the keys also stop at the open leads


class TreeTable(QAbstractTableModel):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.columns = _columns()
        self.numbers: list[int] = []
        self.sorted_by, self.descending = 0, False
        self._icons: dict[str, Any] = {}

    def refresh(self, numbers: list[int]) -> None:
        if len(numbers) != len(self.numbers):
            self.beginResetModel()
            self.numbers = numbers
            self.endResetModel()
        else:
            self.numbers = numbers

    def rowCount(self, parent: Index = _TOP) -> int:
        return len(self.numbers)

    def columnCount(self, parent: Index = _TOP) -> int:
        return len(self.columns)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _TEXT) -> Any:
        if orientation == Qt.Orientation.Vertical:
            return None
        column = self.columns[section]
        arrow = ("▾" if self.descending else "▴") if section == self.sorted_by != 0 else ""
        return {_TEXT: column.title + arrow, _TIP: column.tip, _ALIGNMENT: _RIGHT if column.widest else _LEFT}.get(role)

    def data(self, index: Index, role: int = _TEXT) -> Any:
        if role not in (_TEXT, _ICON, _COLOUR, _TIP, _ALIGNMENT):
            return None
        tree, column = self._session.trees.get(self.numbers[index.row()]), self.columns[index.column()]
        if tree is None:
            return None
        if role == _TEXT:
            value = column.value(tree, self._session.context)
            return (
                f"{'' if column.widest else ' '}{value}" if column.decimals is None else figure(value, column.decimals)
            )
        if role == _ALIGNMENT:
            return _RIGHT if column.widest else _LEFT
        if role == _ICON and column is self.columns[0] and (tree.reviewed or tree.needs_review):
            colour = tree_colour(tree)
            if colour not in self._icons:
                self._icons[colour] = theme.icon("check-bold" if tree.reviewed else "alert", colour).pixmap(14)
            return self._icons[colour]
        if role == _COLOUR and not column.widest:
            return QColor(theme.current().doubtful if to_review(tree) else theme.current().muted)
        if role == _TIP:
            lines = [*(doubt.text for doubt in tree.doubts), tree.species, tree.tag, tree.notes]
            return tooltip(*lines) or None
        return None


class TreeList(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._following = False
        self.filter = having(
            Chooser(), focusPolicy=Qt.FocusPolicy.NoFocus, toolTip="Which trees are listed and stepped through"
        )
        self.filter.addItems([f"{name} (8888)" for name in FILTERS])
        self.search = having(
            QLineEdit(), placeholderText="Search", clearButtonEnabled=True, focusPolicy=Qt.FocusPolicy.ClickFocus
        )
        self.model = TreeTable(session)
        self.table = table = having(QTableView(), showGrid=False, wordWrap=False, tabKeyNavigation=False)
        table.setModel(self.model)
        table.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        table.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        table.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        table.verticalHeader().hide()
        table.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 7)
        header = table.horizontalHeader()
        header.setMinimumSectionSize(16)
        for number, column in enumerate(self.model.columns):
            header.resizeSection(number, self.fontMetrics().horizontalAdvance(column.widest) + 11)
        header.setSectionResizeMode(len(self.model.columns) - 1, QHeaderView.ResizeMode.Stretch)
        header.setHighlightSections(False)
        above = QHBoxLayout()
        above.setContentsMargins(4, 4, 2, 0)
        above.addWidget(self.filter)
        above.addWidget(self.search, 1)
        layout = having(QVBoxLayout(self), spacing=4)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addLayout(above)
        layout.addWidget(table)
        header.sectionClicked.connect(self._sort)
        self.filter.currentIndexChanged.connect(self._narrow)
        self.search.textChanged.connect(self._narrow)
        table.selectionModel().selectionChanged.connect(self._picked)
        table.doubleClicked.connect(lambda: session.aimed.emit("tree"))
        RightClicks(session, table.viewport(), self._subject_at)
        session.opened.connect(self._start_afresh)
        session.trees_changed.connect(self._list)
        session.selection.changed.connect(self._follow)
        session.called.connect(self._answer)
        self._list()

    def _answer(self, what: str) -> None:
        if what == "search":
            self._session.called.emit("Trees")
            self.search.setFocus()
            self.search.selectAll()

    def _subject_at(self, pixel: QPoint) -> Subject:
        row = self.table.rowAt(pixel.y())
        return Subject(self.model.numbers[row] if row >= 0 else None, place="list")

    def _start_afresh(self) -> None:
        self.filter.setCurrentIndex(0)
        self.search.clear()

    def _sort(self, column: int) -> None:
        self.model.descending = column == self.model.sorted_by and not self.model.descending
        self.model.sorted_by = column
        self.table.horizontalHeader().viewport().update()
        self._list()

    def _narrow(self) -> None:
        self._list()
        session, words = self._session, self.search.text().strip()
        if words.isdecimal() and int(words) in session.order:
            session.choose(int(words))
        elif session.order and session.place_in_order is None and session.selection.lead not in session.stops:
            session.choose(session.order[0])

    def _list(self) -> None:
        session = self._session
        passing = [session.stems.numbers[passes(session.stems)] for passes in FILTERS.values()]
        for index, name in enumerate(FILTERS):
            self.filter.setItemText(index, f"{name} ({len(passing[index]):,})")
        queue, trees = np.array(session.queue, int), session.trees
        order = queue[np.isin(queue, passing[self.filter.currentIndex()])].tolist()
        if words := self.search.text().casefold().split():
            order = [number for number in order if all(word in _searched(trees[number]) for word in words)]
        if self.model.sorted_by:
            value, context = self.model.columns[self.model.sorted_by].value, session.context
            order.sort(key=lambda number: _sortable(value(trees[number], context)), reverse=self.model.descending)
        session.lists_leads = not words and list(FILTERS)[self.filter.currentIndex()] in WITH_LEADS
        session.list_in(order)
        self._following = True
        self.model.refresh(session.order)
        self._following = False
        self._follow()
        self.table.viewport().update()

    def _follow(self) -> None:
        selection, chooser = self._session.selection, self.table.selectionModel()
        rows = [row for row, number in enumerate(self.model.numbers) if number in selection.numbers]
        wanted = QItemSelection()
        starts = [row for n, row in enumerate(rows) if n == 0 or rows[n - 1] != row - 1]
        ends = [row for n, row in enumerate(rows) if n == len(rows) - 1 or rows[n + 1] != row + 1]
        for start, end in zip(starts, ends, strict=True):
            wanted.select(self.model.index(start, 0), self.model.index(end, len(self.model.columns) - 1))
        self._following = True
        chooser.select(wanted, QItemSelectionModel.SelectionFlag.ClearAndSelect)
        if selection.number in self.model.numbers:
            row = self.model.numbers.index(selection.number)
            if row != chooser.currentIndex().row():
                self.table.scrollTo(self.model.index(min(row + ROWS_AHEAD, len(self.model.numbers) - 1), 0))
                chooser.setCurrentIndex(self.model.index(row, 0), QItemSelectionModel.SelectionFlag.NoUpdate)
        self._following = False

    def _picked(self) -> None:
        if self._following:
            return
        session, chooser = self._session, self.table.selectionModel()
        rows = [row for span in chooser.selection().toList() for row in range(span.top(), span.bottom() + 1)]
        if rows:
            current = chooser.currentIndex().row()
            number = self.model.numbers[current if current in rows else rows[0]]
            height = (
                session.selection.height
                if number == session.selection.number
                else opening_height(session.trees[number])
            )
            session.selection.set(number, height, [self.model.numbers[row] for row in rows])


def _searched(tree: Tree) -> str:
    words = (
        str(tree.number),
        tree.species,
        tree.status,
        tree.tag,
        tree.notes,
        *(d.kind + " " + d.text for d in tree.doubts),
    )
    return " ".join(words).casefold()


def _sortable(value: Any) -> Any:
    return -inf if isinstance(value, float) and isnan(value) else value
