"""The edits, newest first, with their times."""

from datetime import datetime

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QShowEvent
from PySide6.QtWidgets import QHBoxLayout, QListWidget, QListWidgetItem, QVBoxLayout, QWidget

from tlsviewer.ui import theme
from tlsviewer.ui.actions.menus import button
from tlsviewer.ui.panels.labels import paragraph
from tlsviewer.ui.properties import having
from tlsviewer.ui.right_click import RightClicks, Subject
from tlsviewer.ui.session import Session
from tlsviewer.ui.tooltips import tooltip
from tlsviewer.ui.wording import count

TREES = Qt.ItemDataRole.UserRole
MOST_LISTED = 300  # the audit trail holds them all


class HistoryPanel(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.list = having(QListWidget(), wordWrap=True, spacing=2, focusPolicy=Qt.FocusPolicy.ClickFocus)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.summary = paragraph()
        self.summary.setContentsMargins(6, 0, 0, 0)
        below = QHBoxLayout()
        below.addWidget(self.summary, 1)
        below.addWidget(button(session, "audit trail", "Export…"))
        layout = having(QVBoxLayout(self), spacing=2)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.list, 1)
        layout.addLayout(below)
        self.list.itemClicked.connect(self._go)
        RightClicks(session, self.list.viewport(), lambda pixel: Subject(self._tree_of(self.list.itemAt(pixel))))
        session.trees_changed.connect(self._fill)
        session.display_changed.connect(self._fill)

    def showEvent(self, event: QShowEvent) -> None:
        self._fill()

    def _fill(self) -> None:
        project, colours = self._session.project, theme.current()
        if not self.isVisible():
            return
        self.list.clear()
        if project is None:
            return
        orphans = project.orphans
        applied = [edit for edit in project.history[::-1][:MOST_LISTED] if edit not in orphans]
        for edits, remark, colour in (
            (orphans, " (its tree was not found in this run)", colours.doubtful),
            (project.undone[:MOST_LISTED][::-1], " (undone)", colours.faint),
            (applied, "", colours.text),
        ):
            for edit in edits:
                time = datetime.fromisoformat(edit.time).astimezone()
                when = f"{time:%H:%M:%S}" if time.date() == datetime.now().date() else f"{time:%Y-%m-%d %H:%M}"
                item = QListWidgetItem(f"{when}  {edit.label}{remark}", self.list)
                item.setForeground(QColor(colour))
                item.setData(TREES, list(edit.trees))
                item.setToolTip(tooltip(f"{time:%Y-%m-%d %H:%M:%S}, {edit.operator}"))
        lost = f", {len(orphans)} without a tree" if orphans else ""
        self.summary.setText(f"{count(len(project.history), 'edit')}{lost}")

    def _go(self, item: QListWidgetItem) -> None:
        if (number := self._tree_of(item)) is not None:
            self._session.choose(number)

    def _tree_of(self, item: QListWidgetItem | None) -> int | None:
        named = item.data(TREES) if item else None
        return next((number for number in named or () if number in self._session.trees), None)
