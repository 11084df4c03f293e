"""Growth since an earlier survey: a map of what became of the trees, a chart and a table."""

import numpy as np
from PySide6.QtWidgets import QHBoxLayout, QVBoxLayout

from tlsviewer.analysis.growth import GONE, NEW, ONLY_EARLIER, ONLY_LATER, SURVIVED, Growth
from tlsviewer.export.comparison import GROWTH_FIGURES, growth_rows, growth_sentences
from tlsviewer.export.wording import symbol
from tlsviewer.ui import comparisons
from tlsviewer.ui.panels.comparison_pages import InvitingPanel, figure_choice, tool_row
from tlsviewer.ui.panels.labels import paragraph
from tlsviewer.ui.panels.text_table import WordTable
from tlsviewer.ui.right_click import RightClicks, Subject
from tlsviewer.ui.session import Session
from tlsviewer.ui.views.chart import Axis
from tlsviewer.ui.views.scatter_plots import Marks, Plan, Scatter

INVITATION = "Match this plot with an earlier project of it, in any frame, to see how each tree has grown."
LOOKS = {
    SURVIVED: ("good", SURVIVED, "disc"),
    GONE: ("bad", GONE, "cross"),
    NEW: ("accepted", NEW, "ring"),
    ONLY_EARLIER: ("faint", "", "cross"),
    ONLY_LATER: ("faint", "", "ring"),
}


class GrowthPanel(InvitingPanel):
    def __init__(self, session: Session) -> None:
        super().__init__(session, INVITATION, "earlier", "Choose the earlier project…")
        self.summary, self.table = paragraph(style=""), WordTable(text_columns=3)
        self.map, self.scatter = Plan(session), Scatter(session, equality=False)
        self.shown = figure_choice()
        for figure, (label, *_) in GROWTH_FIGURES.items():
            self.shown.addItem(label, figure)
        labels = {"carry species": "Species", "carry numbers": "Numbers", "export growth": "Export"}
        tools = tool_row(session, labels, self.shown)
        charts = QHBoxLayout()
        charts.setSpacing(4)
        charts.addWidget(self.map, 1)
        charts.addWidget(self.scatter, 1)
        layout = QVBoxLayout(self.page)
        layout.setSpacing(3)
        layout.setContentsMargins(4, 4, 4, 0)
        layout.addWidget(self.summary)
        layout.addLayout(tools)
        layout.addLayout(charts, 5)
        layout.addWidget(self.table, 3)
        for chart in (self.map, self.scatter):
            chart.picked.connect(lambda _, row: self._choose(row))
            chart.tree_of = lambda _, row: self._number(row)
        RightClicks(session, self.table.viewport(), lambda pixel: Subject(self._number(self.table.rowAt(pixel.y()))))
        self.table.clicked.connect(lambda index: self._choose(index.row()))
        self.shown.activated.connect(self.scatter.fit)
        self.shown.activated.connect(self.refresh)
        session.opened.connect(self.map.fit)

    def subject(self) -> Growth | None:
        return comparisons.growth(self.session)

    def fill(self, growth: Growth) -> None:
        self.summary.setText(" ".join(growth_sentences(growth)))
        self.table.fill(*growth_rows(growth))
        fates = np.array([each.fate for each in growth.fates])
        rows = {fate: np.flatnonzero(fates == fate) for fate in LOOKS}
        self.map.show_marks([Marks(growth.xy[rows[fate]], *LOOKS[fate], ids=rows[fate]) for fate in LOOKS])
        label, unit, *_ = GROWTH_FIGURES[self.shown.currentData()]
        xy, sd = (values[rows[SURVIVED]] for values in self._points(growth))
        bars = xy[:, None] + sd[:, None, None] * np.array([[0, -1], [0, 1]])
        self.scatter.x_axis = Axis("Earlier DBH (cm)")
        self.scatter.y_axis = Axis(f"{label} growth ({symbol(unit)}), ± one SD")
        self.scatter.show_marks([Marks(xy, "good", ids=rows[SURVIVED])], list(bars[np.isfinite(bars).all(axis=(1, 2))]))

    def follow(self, growth: Growth) -> None:
        rows = np.flatnonzero(growth.rows[1]["number"] == self.session.selection.number)
        self.map.show_chosen(growth.xy[rows])
        self.scatter.show_chosen(self._points(growth)[0][rows])
        for row in rows:
            self.table.selectRow(int(row))

    def _points(self, growth: Growth) -> tuple[np.ndarray, np.ndarray]:
        figure = self.shown.currentData()
        change, sd = (GROWTH_FIGURES[figure][2] * values for values in growth.change(figure))
        return np.column_stack([100 * growth.rows[0]["dbh"], change]), sd

    def _number(self, row: int) -> int | None:
        """None for a tree of the earlier survey alone."""
        growth = self.subject()
        return int(growth.rows[1]["number"][row]) or None if growth and row >= 0 else None

    def _choose(self, row: int) -> None:
        if number := self._number(row):
            self.session.choose(number)
        elif growth := self.subject():
            self.map.show_chosen(growth.xy[[row]])
            self.table.selectRow(row)
