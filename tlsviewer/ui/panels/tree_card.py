"""The chosen tree: its figures and doubts, its slice, side view and taper, and what the analyst knows of it."""

from functools import partial
from math import isfinite

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import (
    QComboBox,
    QGridLayout,
    QHBoxLayout,
    QLineEdit,
    QSplitter,
    QStackedLayout,
    QStackedWidget,
    QVBoxLayout,
    QWidget,
)

from tlsviewer.analysis.tree_figures import CARD, TIP, Context, Figure, shown_in
from tlsviewer.export.wording import figure_text
from tlsviewer.model.tree import TREE_STATUSES, Tree
from tlsviewer.project.project import Project
from tlsviewer.ui.actions import navigation, trees
from tlsviewer.ui.actions.menus import button
from tlsviewer.ui.fields import Chooser
from tlsviewer.ui.panels.labels import BETWEEN, Line, Wrapped
from tlsviewer.ui.panels.lead_card import LeadCard
from tlsviewer.ui.properties import having
from tlsviewer.ui.right_click import RightClicks, Subject
from tlsviewer.ui.selection import ABOUT_A_LIMB, spot_of
from tlsviewer.ui.session import Session
from tlsviewer.ui.tooltips import tooltip
from tlsviewer.ui.views.limb_profile import LimbProfile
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
STEM_TOOLS = ("retrace up", "retrace down")  # while a limb is open, these give way to the next
LIMB_TOOLS = ("cut limb", "leader", "leave limb")
REMARK_LINES = 2  # are always kept free, so that the slice stays put from one tree to the next


class TreeCard(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._shown: tuple[Tree | None, frozenset[int], str, str, bool] | None = None
        self.title, self.figures = Line("heading"), Wrapped()
        font = self.title.font()
        font.setPointSizeF(font.pointSizeF() * 1.25)
        self.title.setFont(font)
        self.remarks: list[Wrapped] = []
        self._remark_column = having(QVBoxLayout(), spacing=0, alignment=Qt.AlignmentFlag.AlignTop)
        remarks = QHBoxLayout()
        remarks.addLayout(self._remark_column)
        remarks.addStrut(REMARK_LINES * (self.fontMetrics().height() + 2))
        self.slice, self.side, self.taper = SliceView(session), SideView(session), TaperView(session)
        self.description = Description(session)
        heading = having(QHBoxLayout(), spacing=0)
        heading.addWidget(self.title, 1)
        for name, label in (("previous tree", ""), ("next tree", ""), ("delete", ""), ("accept", "Accept")):
            heading.addWidget(button(session, name, label))
        tools = having(QHBoxLayout(), spacing=0)
        self.tools = {name: button(session, name) for name in (*SLICE_TOOLS, *LIMB_TOOLS)}
        for tool in self.tools.values():
            tools.addWidget(tool)
        tools.addStretch()
        for name in ("slice colouring", "thickness"):
            tools.addWidget(button(session, name))
        self.limb, self._profiles = LimbProfile(session), QStackedWidget()
        self._profiles.addWidget(self.taper)
        self._profiles.addWidget(self.limb)
        for key in ("Del", "Backspace"):  # They work only while the limb is shown, and "delete" then waits.
            cut = having(QShortcut(QKeySequence(key), self.limb), autoRepeat=False)
            cut.activated.connect(session.actions["cut limb"].trigger)
        charts = _split(Qt.Orientation.Vertical, {self.slice: 320, self._profiles: 190})
        self.lead, self._pages, page = LeadCard(session), QStackedLayout(self), QWidget()
        self._pages.addWidget(page)
        self._pages.addWidget(self.lead)
        layout = having(QVBoxLayout(page), spacing=1)
        layout.setContentsMargins(2, 2, 4, 4)
        layout.addLayout(heading)
        layout.addWidget(self.figures)
        layout.addLayout(remarks)
        layout.addLayout(tools)
        layout.addWidget(_split(Qt.Orientation.Horizontal, {charts: 290, self.side: 95}), 1)
        layout.addWidget(self.description)
        for line in (self.title, self.figures):
            RightClicks(session, line, lambda _: Subject(session.selection.number))
        session.selection.changed.connect(self._refresh)
        session.trees_changed.connect(self._refresh)
        session.cloud_changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        tree, numbers = self._session.tree, self._session.selection.numbers
        context = self._session.context
        self._pages.setCurrentIndex(bool(self._session.selection.lead))
        is_on_limb = self._session.slices.limb is not None
        self._profiles.setCurrentIndex(is_on_limb)
        for name in (*STEM_TOOLS, *LIMB_TOOLS):
            self.tools[name].setVisible(is_on_limb == (name in LIMB_TOOLS))
        # A figure such as the biomass changes with the plot's description, while the tree stays the same.
        is_ready = self._session.warm or not self._session.store  # The wood waits for its kernels.
        shown = [figure for figure in shown_in(CARD) if figure.listed or is_ready]
        texts = _figures(tree, shown, context) if tree else []
        figures, tip = BETWEEN.join(texts), _tip(tree, context) if tree and is_ready else ""
        is_outside = self._session.selection.number in self._session.stems.outsiders
        if self._shown == (tree, numbers, figures, tip, is_outside):
            return
        self._shown = tree, numbers, figures, tip, is_outside
        state = (
            ["outside"] * is_outside
            + ["accepted"] * bool(tree and tree.reviewed)
            + ["edited"] * bool(tree and tree.edited)
        )
        state += ["height estimated"] * bool(tree and tree.height_estimate)
        state = [f"and {len(numbers) - 1} more"] if len(numbers) > 1 else state
        self.title.setText(" · ".join([f"Tree {tree.number}", *state]) if tree else "No tree chosen")
        self.figures.setText(figures)
        self.figures.setToolTip(tip)
        before = _figures(tree.automatic, shown, context) if tree and tree.automatic else texts
        remarks = []
        if tree and (changed := [old for old, new in zip(before, texts, strict=True) if old != new]):
            remarks.append((f"{'was' if tree.edited else 'scanned'} {BETWEEN.join(changed)}", "muted"))
        if tree:
            remarks += [(f"⚠ {doubt.text}", "muted" if tree.reviewed else "doubt") for doubt in tree.doubts]
        self._show_remarks(remarks)
        self.description.refresh()

    def _show_remarks(self, remarks: list[tuple[str, str]]) -> None:
        """The words and the style of each."""
        while len(self.remarks) < len(remarks):
            line = Wrapped()
            line.clicked.connect(partial(self._go_to_doubt, line))
            self._remark_column.addWidget(line)
            self.remarks.append(line)
        for line in self.remarks[len(remarks) :]:
            line.clear()
            line.hide()
        for line, (words, style) in zip(self.remarks, remarks, strict=False):
            if style != line.objectName():
                line.setObjectName(style)
                line.style().polish(line)
            line.setText(words)
            line.setCursor(Qt.CursorShape.PointingHandCursor if words.startswith("⚠") else Qt.CursorShape.ArrowCursor)
            line.show()

    def _go_to_doubt(self, line: Wrapped) -> None:
        session = self._session
        for doubt in session.tree.doubts if session.tree else ():
            if line.text() != f"⚠ {doubt.text}":
                continue
            if isfinite(doubt.height):
                session.slices.choose_height(doubt.height)
            if doubt.kind in ABOUT_A_LIMB:
                navigation.go_to_limb(session, doubt.place)
            if spot := spot_of(doubt, session.tree) if session.tree else None:
                session.called.emit("3D")
            session.look_at(spot)


class Description(QWidget):
    """Species, status, tag and notes, for every selected tree at once."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._numbers: list[int] = []  # the trees that the fields were filled for
        self.species = Chooser(editable=True, insertPolicy=QComboBox.InsertPolicy.NoInsert, maxVisibleItems=18)
        self.species.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.species.setToolTip("Choose a species, or type a new one")
        self.status = having(Chooser(), focusPolicy=Qt.FocusPolicy.NoFocus, toolTip="The tree's status")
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


def _figures(tree: Tree, figures: list[Figure], context: Context) -> list[str]:
    texts = []
    for figure in figures:
        text = figure_text(figure, tree, context)
        if figure.column == "dbh_cm" and isfinite(tree.stem.measuring_height):
            text += f" at {tree.dbh_height:.2f} m"
        texts.append(f"{figure.label} {text}" if figure.labelled else text)
    return texts


def _tip(tree: Tree, context: Context) -> str:
    """Names the figures of the line, and gives those for which it has no room."""
    lines = [" · ".join(figure.label for figure in shown_in(CARD))]
    lines += [f"{figure.label} {figure_text(figure, tree, context)}" for figure in shown_in(TIP)]
    return tooltip(*lines)
