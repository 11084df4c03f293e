"""The stand's logs by assortment, and those of the chosen tree. They follow every edit."""

from collections.abc import Iterable, Sequence
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QPushButton, QVBoxLayout, QWidget

from tlsviewer.analysis.log_totals import LogTotals, assortment_names, log_totals
from tlsviewer.analysis.logs import Assortments, why_not_cut
from tlsviewer.analysis.stand import stand_of
from tlsviewer.export.log_wording import log_sentences, logs_words, totals_words
from tlsviewer.model.plot import Plot
from tlsviewer.model.settings import Settings
from tlsviewer.model.tree import Tree
from tlsviewer.ui import theme
from tlsviewer.ui.panels.labels import paragraph
from tlsviewer.ui.panels.stand_figures import FigureTable
from tlsviewer.ui.session import Session
from tlsviewer.ui.views.log_marks import assortment_colours

_NONE_YET = "Say which logs your buyers take and what they pay, and every stem is cut for the greatest value."
_NOT_CUT = {"dead": "it is dead", "no volume": "it has no volume", "": "no assortment fits it"}


class LogsPanel(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.totals, self.logs = FigureTable(), FigureTable(bold_column=None)
        for table in (self.totals, self.logs):
            table.horizontalHeader().setMinimumSectionSize(40)  # or the last column is out of sight
        self.notes, self.heading = paragraph(), paragraph(style="heading")
        self.edit = QPushButton("Assortments…")
        self.edit.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.edit.clicked.connect(lambda: session.actions["assortments"].trigger())
        layout = QVBoxLayout(self)
        layout.setContentsMargins(8, 6, 8, 0)
        for widget in (self.totals, self.notes, self.edit, self.heading, self.logs):
            layout.addWidget(widget)
        layout.setAlignment(self.edit, Qt.AlignmentFlag.AlignLeft)
        layout.addStretch()
        self.heading.setContentsMargins(0, 8, 0, 0)
        self.totals.hide()
        session.trees_changed.connect(self._fetch)
        session.display_changed.connect(self._fetch)
        session.selection.changed.connect(self._show_tree)

    def showEvent(self, event: QShowEvent) -> None:
        self._fetch()

    def _fetch(self) -> None:
        session, context = self._session, self._session.context
        if not self.isVisible():
            return
        self.edit.setEnabled(not session.why_no_edits())
        self._show_tree()
        if context.assortments:
            work = partial(_totals, session.trees.values(), context.plot, context.assortments, context.settings)
            session.jobs.fetch(self, work, self._show)
        else:
            session.jobs.forget(self)
            self.totals.hide()
            self.notes.setText(_NONE_YET if session.inventory else "The logs come with the first run.")

    def _show(self, totals: LogTotals) -> None:
        self._fill(self.totals, *totals_words(totals))
        self.notes.setText(" ".join(log_sentences(totals, self._session.context.settings)))

    def _show_tree(self) -> None:
        project, tree = self._session.project, self._session.tree
        if not self.isVisible():
            return
        self.heading.setText("")
        if not (project and project.assortments and tree and tree.number in project.trees):
            self.logs.hide()
        elif logs := project.logs(tree.number):
            volume, value = sum(log.volume for log in logs), sum(log.value for log in logs)
            self.heading.setText(f"Tree {tree.number}: {volume:.3f} m³ of logs, worth {value:,.1f}")
            self._fill(self.logs, *logs_words(logs[::-1]))  # the butt at the bottom, as in the side view
        else:
            self.heading.setText(f"Tree {tree.number} gives no logs: {_NOT_CUT[why_not_cut(tree)]}.")
            self.logs.hide()

    def _fill(self, table: FigureTable, headings: list[str], rows: Sequence[list[str]]) -> None:
        colours = assortment_colours(assortment_names(self._session.context.assortments))
        table.fill(headings, list(rows))
        for row, (name, *_) in enumerate(rows):
            if name in colours and (item := table.item(row, 0)):
                item.setIcon(theme.icon("circle-medium", colours[name]))
        table.show()


def _totals(trees: Iterable[Tree], plot: Plot, assortments: Assortments, settings: Settings) -> LogTotals:
    return log_totals(trees, stand_of(trees, plot, settings), assortments, settings)
