"""The stand's figures by species, and its diameter distribution. They follow every edit."""

from functools import partial
from math import isnan

import numpy as np
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QKeyEvent, QKeySequence, QPainter, QPaintEvent, QShowEvent
from PySide6.QtWidgets import QApplication, QHeaderView, QTableWidget, QTableWidgetItem, QVBoxLayout, QWidget

from tlsviewer.analysis.stand import Stand, stand_of
from tlsviewer.export.chart import from_zero, ticks
from tlsviewer.export.wording import NO_SPECIES, area_sentences, as_text, stand_lines
from tlsviewer.ui import drawing, theme
from tlsviewer.ui.colouring import Legend
from tlsviewer.ui.panels.labels import paragraph
from tlsviewer.ui.session import Session

RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
MARGINS = (48, 22, 14, 36)  # px left, above, right and below the bars


class StandPanel(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.table, self.notes, self.chart = _Table(), paragraph(), DistributionChart()
        self.notes.setContentsMargins(8, 0, 8, 0)
        layout = QVBoxLayout(self)
        layout.setSpacing(4)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.table)
        layout.addWidget(self.notes)
        layout.addWidget(self.chart, 1)
        session.trees_changed.connect(self._fetch)
        session.display_changed.connect(self.chart.update)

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
        self.notes.setText(" ".join(area_sentences(stand)) if stand else "The stand's figures come with the first run.")
        if stand:
            headings, lines = stand_lines(stand)
            rows = [[f"{line.label}, {line.unit}".rstrip(", "), *line.values] for line in lines]
            self.table.fill(["", *headings], rows)


class _Table(QTableWidget):
    def __init__(self) -> None:
        super().__init__()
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
                if column == 1:
                    item.setFont(bold)
                self.setItem(row, column, item)
        bar = self.horizontalScrollBar().sizeHint().height()
        self.setFixedHeight(self.horizontalHeader().sizeHint().height() + self.verticalHeader().length() + bar + 2)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.matches(QKeySequence.StandardKey.Copy):
            rows = ([as_text(cell) for cell in row] for row in self._rows)
            QApplication.clipboard().setText("\n".join(map("\t".join, rows)))
        else:
            super().keyPressEvent(event)


class DistributionChart(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setMinimumHeight(110)
        self.limits_cm, self.amounts, self._unit = np.zeros(1), dict[str, np.ndarray](), ""

    def show_stand(self, stand: Stand | None) -> None:
        self.amounts = {}
        if stand:
            classes, per_hectare = stand.distribution(), not isnan(stand.area)
            self.limits_cm, self.amounts = 100 * classes.limits, classes.stems if per_hectare else classes.trees
            self._unit = "Stems /ha" if per_hectare else "Trees"
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.current().canvas))
            if self.amounts:
                drawing.small_font(painter)
                self._draw(painter)

    def _draw(self, painter: QPainter) -> None:
        colours, (left, top, right, bottom) = theme.current(), MARGINS
        palette = (colours.accepted, colours.accent, colours.doubtful, colours.edited, *colours.series[2:4])
        named = [species for species in self.amounts if species]
        fills = {"": colours.faint if named else colours.accepted} | dict.fromkeys(named, colours.text)
        fills |= dict(zip(named, palette, strict=False))
        if named:
            swatches = [(species or NO_SPECIES, fills[species]) for species in self.amounts][: len(palette) + 1]
            right += 20 + min(max(painter.fontMetrics().horizontalAdvance(name) for name, _ in swatches) + 14, 154)
            right = max(right, 114)
            drawing.legend(
                painter, self.width() - 4, self.height() - bottom, Legend("Species", swatches=tuple(swatches))
            )
        width, height, floor = self.width() - left - right, self.height() - top - bottom, self.height() - bottom
        span = from_zero(sum(self.amounts.values()))
        edges = left + self.limits_cm / self.limits_cm[-1] * width

        for value in ticks(span, height / 30):
            y = floor - value / span[1] * height
            drawing.line(painter, np.array([(left, y), (left + width, y)]), drawing.pen(colours.line))
            drawing.text(painter, left - 6, y, f"{value:,g}", colours.muted, 1)
        every = int(np.ceil(30 * len(edges) / max(width, 1)))
        for x, limit in zip(edges[::every], self.limits_cm[::every], strict=True):
            drawing.text(painter, x, floor + 10, f"{limit:g}", colours.muted, 0.5)
        drawing.text(painter, left + width / 2, floor + 25, "DBH, cm", colours.muted, 0.5)
        drawing.text(painter, 8, 11, self._unit, colours.muted)

        tops = np.full(len(edges) - 1, float(floor))
        for species, amounts in self.amounts.items():
            rises = amounts / span[1] * height
            tops -= rises
            for x, y, rise in zip(edges[:-1], tops, rises, strict=True):
                painter.fillRect(QRectF(x + 1, y, edges[1] - edges[0] - 2, rise), QColor(fills[species]))
