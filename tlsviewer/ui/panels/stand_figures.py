"""The stand's figures by species, and its diameter distribution. They follow every edit."""

from functools import partial

from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QKeyEvent, QKeySequence, QShowEvent
from PySide6.QtWidgets import QApplication, QHeaderView, QTableWidget, QTableWidgetItem, QVBoxLayout, QWidget

from tlsviewer.analysis.stand import Stand, stand_of
from tlsviewer.export.notes import all_notes
from tlsviewer.export.wording import area_sentences, as_text, stand_lines
from tlsviewer.ui.comparisons import without_flags
from tlsviewer.ui.panels.labels import paragraph
from tlsviewer.ui.session import Session
from tlsviewer.ui.views.distribution import DistributionChart

RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


class StandPanel(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.table, self.notes, self.chart = FigureTable(), paragraph(), DistributionChart(session)
        self.notes.setContentsMargins(8, 0, 8, 0)
        layout = QVBoxLayout(self)
        layout.setSpacing(4)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.table)
        layout.addWidget(self.notes)
        layout.addWidget(self.chart, 1)
        session.trees_changed.connect(self._fetch)

    def showEvent(self, event: QShowEvent) -> None:
        self._fetch()

    def _fetch(self) -> None:
        session = self._session
        if not self.isVisible():
            return
        if session.project and session.inventory:
            trees, plot, settings = session.trees.values(), session.project.plot, session.inventory.settings
            session.jobs.fetch(self, partial(stand_of, trees, plot, settings, session.scans, True), self._show)
        else:
            self._show(None)

    def _show(self, stand: Stand | None) -> None:
        self.table.setVisible(stand is not None)
        self.chart.show_stand(stand)
        self.notes.setText("The stand's figures come with the first run.")
        if stand and (project := self._session.project):
            self.notes.setText("\n".join([" ".join(area_sentences(stand)), *map(without_flags, all_notes(project))]))
            headings, lines = stand_lines(stand)
            rows = [[f"{line.label}, {line.unit}".rstrip(", "), *line.values] for line in lines]
            if any(line.caveat for line in lines):
                headings, rows = [*headings, ""], [[*row, line.caveat] for row, line in zip(rows, lines, strict=True)]
            self.table.fill(["", *headings], rows)


class FigureTable(QTableWidget):
    """A few rows, each a label and numbers. It is as high as they are."""

    def __init__(self, bold_column: int | None = 1) -> None:
        super().__init__()
        self._bold_column = bold_column
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.setToolTip("Ctrl+C copies the table.")
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(1)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 5)
        self.horizontalHeader().setDefaultAlignment(RIGHT)
        self.horizontalHeader().setMinimumSectionSize(80)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self._rows: list[list[str]] = []

    def fill(self, headings: list[str], rows: list[list[str]]) -> None:
        self._rows = [headings, *rows]
        self.setRowCount(len(rows))
        self.setColumnCount(len(headings))
        self.setHorizontalHeaderLabels(headings)
        bold = self.font()
        bold.setBold(True)
        for row, cells in enumerate(rows):
            for column, text in enumerate(cells):
                item = QTableWidgetItem(text)
                if column:
                    item.setTextAlignment(RIGHT)
                if column == self._bold_column:
                    item.setFont(bold)
                self.setItem(row, column, item)
        bar = self.horizontalScrollBar().sizeHint().height()
        self.setFixedHeight(self.horizontalHeader().sizeHint().height() + self.verticalHeader().length() + bar + 2)

    def event(self, event: QEvent) -> bool:
        if isinstance(event, QKeyEvent) and event.type() == QEvent.Type.ShortcutOverride:
            event.setAccepted(event.matches(QKeySequence.StandardKey.Copy))  # or the tree list would be copied
            return True
        return super().event(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.matches(QKeySequence.StandardKey.Copy):
            rows = ([as_text(cell) for cell in row] for row in self._rows)
            QApplication.clipboard().setText("\n".join(map("\t".join, rows)))
        else:
            super().keyPressEvent(event)
