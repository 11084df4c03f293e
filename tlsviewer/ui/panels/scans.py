"""The scans, with their colours and point counts. Unticking one hides it from the views, not from a run."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHBoxLayout, QHeaderView, QPushButton, QTreeWidget, QTreeWidgetItem, QVBoxLayout, QWidget

from tlsviewer.export.notes import measuring_notes
from tlsviewer.ui import theme
from tlsviewer.ui.actions import files
from tlsviewer.ui.actions.menus import button
from tlsviewer.ui.colouring import scan_colour
from tlsviewer.ui.panels.labels import paragraph
from tlsviewer.ui.properties import having
from tlsviewer.ui.session import Session
from tlsviewer.ui.tooltips import tooltip
from tlsviewer.ui.wording import count

NUMBER = Qt.ItemDataRole.UserRole
MOST_NOTES = 4


class ScansPanel(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._theme = ""
        self.list = having(
            QTreeWidget(), rootIsDecorated=False, uniformRowHeights=True, focusPolicy=Qt.FocusPolicy.ClickFocus
        )
        self.list.setHeaderLabels(["Scan", "Points"])
        self.list.headerItem().setTextAlignment(1, Qt.AlignmentFlag.AlignRight)
        self.list.setSelectionMode(QTreeWidget.SelectionMode.ExtendedSelection)
        self.list.header().setStretchLastSection(False)
        self.list.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.notes = paragraph()
        self.notes.setContentsMargins(6, 0, 4, 0)
        self.remove = having(QPushButton("Remove…"), focusPolicy=Qt.FocusPolicy.NoFocus)
        self.remove.setToolTip("Take the selected scans out of the project. Their files are not touched.")
        buttons = QHBoxLayout()
        buttons.addWidget(button(session, "add scans", "Add scans…"))
        buttons.addStretch()
        buttons.addWidget(self.remove)
        layout = having(QVBoxLayout(self), spacing=4)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.list, 1)
        layout.addWidget(self.notes)
        layout.addLayout(buttons)
        self.list.itemChanged.connect(self._ticked)
        self.list.itemSelectionChanged.connect(self._enable)
        self.remove.clicked.connect(
            lambda: files.remove_scans(session, [i.data(0, NUMBER) for i in self.list.selectedItems()])
        )
        session.jobs.busy_changed.connect(self._enable)
        session.opened.connect(self._fill)
        session.display_changed.connect(lambda: self._fill() if self._theme != session.display.theme else None)
        self._fill()

    def _fill(self) -> None:
        session, self._theme = self._session, self._session.display.theme
        sources = session.project.store.sources if session.project and session.project.store else ()
        paths = {number: source.path for source in sources for number in source.scans}
        self.list.clear()
        for scan in session.scans:
            item = QTreeWidgetItem([f"{scan.number}  {scan.name}", f"{scan.points:,}"])
            item.setData(0, NUMBER, scan.number)
            item.setIcon(0, theme.icon("circle", scan_colour(scan.number)))
            item.setToolTip(0, tooltip(paths.get(scan.number, "")))
            item.setTextAlignment(1, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
            hidden = scan.number in session.display.hidden_scans
            item.setCheckState(0, Qt.CheckState.Unchecked if hidden else Qt.CheckState.Checked)
            self.list.addTopLevelItem(item)
        notes = [
            *(measuring_notes(session.project) if session.project else ()),
            *(n for source in sources for n in source.notes),
        ]
        total = f"{count(sum(scan.points for scan in session.scans), 'point')} in {count(len(session.scans), 'scan')}."
        self.notes.setText("\n".join([total, *notes[:MOST_NOTES]]))
        self.notes.setToolTip(tooltip(*notes[:30]))
        self._enable()

    def _enable(self) -> None:
        session = self._session
        is_free = not session.jobs.title and not session.why_no_edits()
        self.remove.setEnabled(is_free and 0 < len(self.list.selectedItems()) < len(session.scans))

    def _ticked(self, item: QTreeWidgetItem) -> None:
        hidden, number = self._session.display.hidden_scans, item.data(0, NUMBER)
        self._session.show(
            hidden_scans=hidden - {number} if item.checkState(0) == Qt.CheckState.Checked else hidden | {number}
        )
