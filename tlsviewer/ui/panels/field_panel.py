"""The field comparison: the linked map, the scatter plots, the trees to look at, and the figures."""

from collections.abc import Sequence
from functools import partial
from html import escape

import numpy as np
from PySide6.QtCore import QModelIndex, QPoint, Qt
from PySide6.QtGui import QPainter
from PySide6.QtWidgets import QHBoxLayout, QTabWidget, QTextBrowser, QVBoxLayout, QWidget

from tlsviewer.analysis.comparison import Comparison
from tlsviewer.export import comparison as worded
from tlsviewer.model.boundary import rings
from tlsviewer.model.frame import Box
from tlsviewer.model.scan import Points
from tlsviewer.model.tree_list import TreeList
from tlsviewer.ui import comparisons, drawing, theme
from tlsviewer.ui.panels.comparison_pages import InvitingPanel, figure_choice, tool_row
from tlsviewer.ui.panels.labels import paragraph
from tlsviewer.ui.panels.text_table import WordTable
from tlsviewer.ui.right_click import RightClicks, Subject
from tlsviewer.ui.session import Session
from tlsviewer.ui.views.chart import Axis
from tlsviewer.ui.views.scatter_plots import Marks, Plan, Scatter
from tlsviewer.ui.wording import figure

LOOK_REACH = 2.5  # m around an omitted tree
LOOK_HEIGHTS = (1.0, 1.8)  # m above the ground
LABEL_OFFSET = (-1.0, -1.0)  # m, so that the words do not cover the stem
INVITATION = (
    "Compare the trees with the crew's list: CSV, text or xlsx, with x and y or with distance and azimuth. "
    "It need not be in the scans' frame."
)
OMITTED = 0  # the index among the map's marks


class LinkedMap(Plan):
    """Tools for the stem map work here too, so a missed tree can be added where its points show."""

    def __init__(self, session: Session) -> None:
        super().__init__(session, "map")
        self.points = np.empty((0, 3))
        self.plot: Box | None = None  # of a trusted field list, which the scans may reach far beyond

    def extent(self) -> Box | None:
        return self.plot or super().extent()

    def draw_content(self, painter: QPainter) -> None:
        self.draw_dots(painter, self.points, theme.rgb(theme.current().text), 1.5)
        super().draw_content(painter)

    def draw(self, painter: QPainter) -> None:
        super().draw(painter)
        drawing.north_arrow(painter, self.width() - 14, self.height() - 18, self.session.frame.rotation_deg)

    def look_for(self, xy: np.ndarray) -> None:
        """Go close to a place, and show its points around breast height."""

        def take(points: Points) -> None:
            self.points = points.xyz
            self.redraw()

        self.look_at(xy, min(self.width(), self.height()) / (2 * LOOK_REACH) / self.scale[0])
        store, terrain = self.session.store, self.session.opened_project.terrain
        if store and terrain:
            box = Box.around(xy[0], xy[1], 2 * LOOK_REACH)
            self.session.jobs.fetch("omitted", partial(store.within, box, LOOK_HEIGHTS, (), above=terrain), take)

    def fit(self) -> None:
        self.points = np.empty((0, 3))
        super().fit()


class FieldPanel(InvitingPanel):
    def __init__(self, session: Session) -> None:
        super().__init__(session, INVITATION, "compare", "Choose a field list…")
        self.warning, self.summary = paragraph(style="doubt"), paragraph(style="")
        self.map, self.scatter = LinkedMap(session), Scatter(session, equality=True)
        self.shown = figure_choice()
        self.cases, self.figures, self.notes = WordTable(text_columns=3), QTextBrowser(), QTextBrowser()
        self._cases: list[tuple[int | None, int | None]] = []  # the tree's number and the field row of each
        self._sought: int | None = None  # the omitted field tree that the map is on

        labels = {"link": "Link", "unlink": "Unlink", "copy field": "Copy", "list options": "Options"}
        labels["correct diameters"] = "Correct"
        tools = tool_row(session, labels, self.shown)
        side = QVBoxLayout()
        side.setSpacing(4)
        side.addWidget(self.scatter, 3)
        side.addWidget(self.cases, 2)
        charts = QHBoxLayout()
        charts.setSpacing(4)
        charts.addWidget(self.map, 5)
        charts.addLayout(side, 5)
        links = QWidget()
        column = QVBoxLayout(links)
        column.setSpacing(2)
        column.setContentsMargins(0, 2, 0, 0)
        column.addLayout(tools)
        column.addLayout(charts, 1)
        self.tabs = QTabWidget(tabPosition=QTabWidget.TabPosition.South)
        self.tabs.tabBar().setFocusPolicy(Qt.FocusPolicy.NoFocus)
        for title, page in (("Links", links), ("Figures", self.figures), ("What was assumed", self.notes)):
            self.tabs.addTab(page, title)
        layout = QVBoxLayout(self.page)
        layout.setSpacing(2)
        layout.setContentsMargins(4, 4, 4, 0)
        for widget in (self.warning, self.summary):
            layout.addWidget(widget)
        layout.addWidget(self.tabs, 1)

        self.map.picked.connect(lambda kind, id: self._seek(id) if kind == OMITTED else session.choose(id))
        self.scatter.picked.connect(lambda _, number: session.choose(number))
        self.map.tree_of = lambda kind, id: None if kind == OMITTED else id
        self.cases.clicked.connect(self._go)
        RightClicks(session, self.cases.viewport(), self._case_at)
        self.shown.activated.connect(self.scatter.fit)
        self.shown.activated.connect(self.refresh)
        self.tabs.currentChanged.connect(self.refresh)
        session.opened.connect(self.map.fit)

    def subject(self) -> Comparison | None:
        return comparisons.comparison(self.session)

    def fill(self, comparison: Comparison) -> None:
        warnings = comparison.remarks[: bool(comparison.doubt) + comparison.motion.swapped]
        advice = ['Link two trees by hand and choose "Place the list by my links".'] * bool(comparison.doubt)
        self.warning.setText(" ".join(warnings + advice))
        self.warning.setVisible(bool(warnings))
        sentences, dbh = worded.comparison_sentences(comparison), comparison.total.dbh
        accuracy = f" DBH bias {100 * dbh.bias:+.2f} cm, RMSE {100 * dbh.rmse:.2f} cm." * bool(dbh.pairs)
        if correction := self.session.opened_project.adjustments.correction:
            accuracy += (
                f" That is corrected; cross-validated, the correction leaves {100 * correction.rmse_after:.2f} cm."
            )
        self.summary.setText(sentences[0] + accuracy)
        if self.tabs.currentWidget() is self.figures:
            tables = worded.errors_table(comparison), *worded.breakdown_tables(comparison)
            self.figures.setHtml(f"<p>{escape(' '.join(sentences[1:]))}</p>" + "".join(map(_html_table, tables)))
        elif self.tabs.currentWidget() is self.notes:
            self.notes.setPlainText(
                comparisons.without_flags("\n\n".join([*comparison.field.notes, *comparison.remarks]))
            )
        else:
            self._fill_links(comparison)

    def follow(self, comparison: Comparison) -> None:
        chosen = np.array(comparison.trees.tags) == str(self.session.selection.number)
        self.map.show_chosen(comparison.trees.xy[chosen])
        self.scatter.show_chosen(self._pairs(comparison)[chosen[comparison.links[:, 0]]])
        self.map.labels = [
            (comparison.placed[row] + LABEL_OFFSET, _described(comparison, row))
            for row in comparison.omitted[comparison.omitted == self._sought]
        ]

    def _fill_links(self, comparison: Comparison) -> None:
        trees, field, (mine, theirs) = comparison.trees, comparison.field, comparison.links.T
        omitted, committed, placed = comparison.omitted, comparison.committed, comparison.placed
        numbers = np.array(trees.tags, int)
        apart = comparison.disagrees("dbh") | comparison.disagrees("height")
        outside = np.setdiff1d(np.arange(len(trees)), np.r_[mine, committed])
        radii = 2 + 4 * np.minimum(np.nan_to_num(trees.dbh), 1)
        marks = [Marks(placed[omitted], "bad", "omitted", "cross", 4.5, omitted)]
        for rows, colour, title, shape in (
            (committed, "edited", "committed", "ring"),
            (mine[apart], "doubtful", "disagree", "disc"),
            (mine[~apart], "good", "linked", "disc"),
            (outside, "faint", "", "ring"),
        ):
            marks.append(Marks(trees.xy[rows], colour, title, shape, radii[rows], numbers[rows]))
        marks.append(Marks(np.delete(placed, omitted, axis=0), "muted", "field", "cross", 2))
        self.map.plot = None if comparison.doubt else Box(*comparison.outline.bounds).grown(1)
        self.map.show_marks(marks, [*rings(comparison.outline), *np.stack([trees.xy[mine], placed[theirs]], axis=1)])

        titles = ["DBH", "Height", *(f"Diameter at {height:g} m" for height in comparison.upper_pairs)]
        if titles != [self.shown.itemText(index) for index in range(self.shown.count())]:
            self.shown.clear()
            self.shown.addItems(titles)
        unit, xy = "m" if self.shown.currentIndex() == 1 else "cm", self._pairs(comparison)
        self.scatter.x_axis, self.scatter.y_axis = Axis(f"Field ({unit})"), Axis(f"Measured ({unit})")
        groups = ((~apart, "good"), (apart, "doubtful"))
        self.scatter.show_marks([Marks(xy[rows], colour, ids=numbers[mine[rows]]) for rows, colour in groups])

        rows = [("omitted", "–", field.label(row), "–", _size(field, "dbh", row)) for row in omitted]
        for link in np.flatnonzero(apart):
            (tree, row), what = comparison.links[link], "dbh" if comparison.disagrees("dbh")[link] else "height"
            rows.append(
                ("disagree", trees.tags[tree], field.label(row), _size(trees, what, tree), _size(field, what, row))
            )
        rows += [("committed", trees.tags[tree], "–", _size(trees, "dbh", tree), "–") for tree in committed]
        self._cases = [(None, int(row)) for row in omitted]
        self._cases += [(int(number), None) for number in numbers[np.r_[mine[apart], committed]]]
        self.cases.fill(("To check", "Tree", "Tag", "Scan", "Field"), rows)

    def _pairs(self, comparison: Comparison) -> np.ndarray:
        """The field value and the measured one of each link, for the scatter plot."""
        pairs = [comparison.pairs("dbh"), comparison.pairs("height"), *comparison.upper_pairs.values()]
        index = min(max(self.shown.currentIndex(), 0), len(pairs) - 1)
        return np.column_stack(pairs[index][::-1]) * (1 if index == 1 else 100)

    def _case_at(self, pixel: QPoint) -> Subject:
        row = self.cases.rowAt(pixel.y())
        return Subject(self._cases[row][0] if row >= 0 else None)

    def _go(self, index: QModelIndex) -> None:
        number, row = self._cases[index.row()]
        if row is None:
            self.map.fit()
            self.session.choose(number)
        else:
            self._seek(row)

    def _seek(self, row: int) -> None:
        if comparison := self.subject():
            self._sought = row
            self.map.look_for(comparison.placed[row])
            self.follow(comparison)
            self.session.say("If its stem shows here, press A and click it. A double click shows the whole plot.")


def _size(trees: TreeList, what: str, row: int) -> str:
    return figure(100 * trees.dbh[row], 1, "cm") if what == "dbh" else figure(trees.height[row], 1, "m")


def _described(comparison: Comparison, row: int) -> str:
    field = comparison.field
    return ", ".join(filter(None, [field.label(row), _size(field, "dbh", row), field.species[row]]))


def _html_table(table: worded.Worded) -> str:
    def row(cells: Sequence[str], colour: str) -> str:
        sides = ("left", *["right"] * (len(table.headings) - 1))
        placed = zip(sides, cells, strict=True)
        return "".join(f'<td align="{side}" style="color:{colour}">{escape(cell)}</td>' for side, cell in placed)

    colours = theme.current()
    rows = [row(table.headings, colours.muted), *(row(cells, colours.text) for cells in table.rows)]
    return f'<p><table width="100%" cellpadding="2"><tr>{"</tr><tr>".join(rows)}</tr></table></p>' * bool(table.rows)
