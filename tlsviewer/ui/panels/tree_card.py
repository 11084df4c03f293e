"""The chosen tree: its figures and doubts, its slice, side view and taper, and what the analyst knows of it."""

from functools import partial
from html import escape
from math import isfinite

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QComboBox,
    QGridLayout,
    QHBoxLayout,
    QLineEdit,
    QSplitter,
    QStackedLayout,
    QVBoxLayout,
    QWidget,
)

from tlsviewer.analysis.tree_figures import CARD, TIP, Context, shown_in
from tlsviewer.export.wording import figure_text
from tlsviewer.model.tree import TREE_STATUSES, Doubt, Tree
from tlsviewer.project.project import Project
from tlsviewer.ui.actions import trees
from tlsviewer.ui.actions.menus import button
from tlsviewer.ui.panels.labels import Line
from tlsviewer.ui.panels.lead_card import LeadCard
from tlsviewer.ui.properties import having
from tlsviewer.ui.right_click import RightClicks, Subject
from tlsviewer.ui.selection import spot_of
from tlsviewer.ui.session import Session
from tlsviewer.ui.views.slice_view import SliceView
from tlsviewer.ui.views.stem_profile import SideView, TaperView

SLICE_TOOLS = (
    "reject",
    "refit",
    "refit as",
    "refit from",
    "circle",
    "diameter",
    "retrace up",
    "retrace down",
    "revert slice",
)
REMARK_LINES = 2


class TreeCard(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._shown: tuple[Tree | None, frozenset[int], str, str] | None = None
        self._doubt: Doubt | None = None  # the one that was last clicked
        self.title, self.figures = Line("heading"), Line()
        font = self.title.font()
        font.setPointSizeF(font.pointSizeF() * 1.25)
        self.title.setFont(font)
        self.remarks = [Line("doubt") for _ in range(REMARK_LINES)]
        self.slice, self.side, self.taper = SliceView(session), SideView(session), TaperView(session)
        self.description = Description(session)
        heading = having(QHBoxLayout(), spacing=0)
        heading.addWidget(self.title, 1)
        for name, label in (("previous tree", ""), ("next tree", ""), ("delete", ""), ("accept", "Accept")):
            heading.addWidget(button(session, name, label))
        tools = having(QHBoxLayout(), spacing=0)
        for name in SLICE_TOOLS:
            tools.addWidget(button(session, name))
        tools.addStretch()
        for name in ("slice colouring", "thickness"):
            tools.addWidget(button(session, name))
        charts = _split(Qt.Orientation.Vertical, {self.slice: 320, self.taper: 190})
        self.lead, self._pages, page = LeadCard(session), QStackedLayout(self), QWidget()
        self._pages.addWidget(page)
        self._pages.addWidget(self.lead)
        layout = having(QVBoxLayout(page), spacing=1)
        layout.setContentsMargins(2, 2, 4, 4)
        layout.addLayout(heading)
        for line in (self.figures, *self.remarks):
            layout.addWidget(line)
        layout.addLayout(tools)
        layout.addWidget(_split(Qt.Orientation.Horizontal, {charts: 290, self.side: 95}), 1)
        layout.addWidget(self.description)
        for index, line in enumerate(self.remarks):
            line.clicked.connect(partial(self._go_to_doubt, index))
        for line in (self.title, self.figures):
            RightClicks(session, line, lambda _: Subject(session.selection.number))
        session.selection.changed.connect(self._refresh)
        session.trees_changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        tree, numbers = self._session.tree, self._session.selection.numbers
        context = self._session.context
        self._pages.setCurrentIndex(bool(self._session.selection.lead))
        # A figure such as the biomass changes with the plot's description, while the tree stays the same.
        figures, tip = (_figures(tree, context), _tip(tree, context)) if tree else ("", "")
        if self._shown == (tree, numbers, figures, tip):
            return
        self._shown = tree, numbers, figures, tip
        state = ["accepted"] * bool(tree and tree.reviewed) + ["edited"] * bool(tree and tree.edited)
        state += ["height estimated"] * bool(tree and tree.height_estimate)
        state = [f"and {len(numbers) - 1} more"] if len(numbers) > 1 else state
        self.title.setText(" · ".join([f"Tree {tree.number}", *state]) if tree else "No tree chosen")
        self.figures.setText(figures)
        self.figures.setToolTip(tip)
        doubts = [f"⚠ {doubt.text}" for doubt in tree.doubts] if tree else []
        before = tree and tree.automatic and _figures(tree.automatic, context)
        first = (
            [f"{'was' if tree and tree.edited else 'scanned'} {before}"]
            if before and before != self.figures.text()
            else []
        )
        room = REMARK_LINES - len(first)
        lines = [*first, *doubts[: room - 1], "  ".join(doubts[room - 1 :]), ""]
        for line, words in zip(self.remarks, lines, strict=False):
            is_doubt = words.startswith("⚠")
            style = "doubt" if is_doubt and tree and not tree.reviewed else "muted"
            if style != line.objectName():
                line.setObjectName(style)
                line.style().polish(line)
            line.setText(words)
            line.setToolTip("".join(f"<div>{escape(doubt)}</div>" for doubt in doubts) if is_doubt else "")
            line.setCursor(Qt.CursorShape.PointingHandCursor if is_doubt else Qt.CursorShape.ArrowCursor)
        self.description.refresh()

    def _go_to_doubt(self, index: int) -> None:
        """Where a line holds several doubts, each click goes to the next of them."""
        session, line = self._session, self.remarks[index].text()
        doubts = [doubt for doubt in (session.tree.doubts if session.tree else ()) if f"⚠ {doubt.text}" in line]
        if doubts:
            self._doubt = doubt = doubts[(doubts.index(self._doubt) + 1) % len(doubts) if self._doubt in doubts else 0]
            if isfinite(doubt.height):
                session.choose_height(doubt.height)
            if spot := spot_of(doubt, session.tree) if session.tree else None:
                session.called.emit("3D")
            session.look_at(spot)


class Description(QWidget):
    """Species, status, tag and notes, for every selected tree at once."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._numbers: list[int] = []  # the trees that the fields were filled for
        self.species = QComboBox(editable=True, insertPolicy=QComboBox.InsertPolicy.NoInsert, maxVisibleItems=18)
        self.species.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.species.setToolTip("Choose a species, or type a new one")
        self.status = having(QComboBox(), focusPolicy=Qt.FocusPolicy.NoFocus, toolTip="The tree's status")
        self.status.addItems(TREE_STATUSES)
        self.fields = {"species": QLineEdit(), "tag": QLineEdit(), "notes": QLineEdit()}
        self.species.setLineEdit(self.fields["species"])
        if completer := self.species.completer():
            completer.setCompletionMode(completer.CompletionMode.PopupCompletion)
            completer.setFilterMode(Qt.MatchFlag.MatchContains)
        layout = having(QGridLayout(self), spacing=3)
        layout.setContentsMargins(0, 3, 0, 0)
        layout.addWidget(self.species, 0, 0)
        layout.addWidget(self.status, 0, 1)
        layout.addWidget(self.fields["tag"], 0, 2)
        layout.addWidget(self.fields["notes"], 1, 0, 1, 3)
        layout.setColumnStretch(0, 1)
        self.fields["tag"].setFixedWidth(92)
        for widget in (self.species, self.fields["tag"], self.fields["notes"]):
            widget.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        for name, field in self.fields.items():
            field.editingFinished.connect(partial(self._typed, name))
        self.species.textActivated.connect(self._species_chosen)
        self.status.textActivated.connect(lambda status: trees.on_trees(session, Project.describe_trees, status=status))
        session.opened.connect(self._offer_species)
        session.called.connect(self._answer)

    def refresh(self) -> None:
        session = self._session
        for name in self.fields:
            self._typed(name)
        self._numbers = sorted(session.selection.numbers & session.trees.keys())
        self.setEnabled(bool(self._numbers) and not session.why_no_edits())
        for name, field in self.fields.items():
            values = {getattr(session.trees[number], name) for number in self._numbers}
            field.setPlaceholderText(name.capitalize() + (" (mixed)" if len(values) > 1 else ""))
            field.setText(values.pop() if len(values) == 1 else "")
        statuses = {session.trees[number].status for number in self._numbers}
        self.status.setCurrentIndex(TREE_STATUSES.index(statuses.pop()) if len(statuses) == 1 else -1)

    def _answer(self, what: str) -> None:
        if what == "species":
            self.species.setFocus()
            self.fields["species"].selectAll()

    def _offer_species(self) -> None:
        words = self.species.currentText()
        self.species.clear()
        self.species.addItems(trees.species_on_offer(self._session) if self._session.project else [])
        self.species.setEditText(words)

    def _species_chosen(self) -> None:
        self.fields["species"].setModified(True)
        self._typed("species")
        self.species.clearFocus()

    def _typed(self, name: str) -> None:
        """What was typed goes to the trees that it was typed for, also when a click has since chosen another."""
        field, numbers = self.fields[name], [number for number in self._numbers if number in self._session.trees]
        if field.isModified() and numbers:
            field.setModified(False)
            words = field.text().strip()
            if name == "species":
                trees.remember_species(self._session, words)
            self._session.edit(lambda project: project.describe_trees(numbers, **{name: words}))
            if name == "species":
                self._offer_species()


def _split(orientation: Qt.Orientation, sizes: dict[QWidget, int]) -> QSplitter:
    splitter = QSplitter(orientation, childrenCollapsible=False)
    for widget in sizes:
        splitter.addWidget(widget)
    splitter.setSizes([10 * size for size in sizes.values()])
    return splitter


def _figures(tree: Tree, context: Context) -> str:
    texts = []
    for figure in shown_in(CARD):
        text = figure_text(figure, tree, context)
        if figure.column == "dbh_cm" and isfinite(tree.stem.measuring_height):
            text += f" at {tree.dbh_height:.2f} m"
        texts.append(f"{figure.label} {text}" if figure.labelled else text)
    return "  ·  ".join(texts)


def _tip(tree: Tree, context: Context) -> str:
    """Names the figures of the line, and gives those for which it has no room."""
    lines = [" · ".join(figure.label for figure in shown_in(CARD))]
    lines += [f"{figure.label} {figure_text(figure, tree, context)}" for figure in shown_in(TIP)]
    return "".join(f"<div>{escape(line)}</div>" for line in lines)
