"""Over the 3D view while points are caught: which trees give them, and where they can go."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QBoxLayout, QFrame, QHBoxLayout, QLabel, QPushButton, QVBoxLayout, QWidget

from tlsviewer.ui.actions import mending
from tlsviewer.ui.catch import Catch
from tlsviewer.ui.properties import having
from tlsviewer.ui.session import Session

MOST_GIVERS = 4  # trees that get a button; any other is switched by a Ctrl+click on it
MARGIN = 4  # pixels


class CatchBar(QFrame):
    def __init__(self, session: Session, view: QWidget) -> None:
        super().__init__(view)
        self._session, self._view = session, view
        self.setObjectName("catch")
        self.setAttribute(Qt.WidgetAttribute.WA_NoMousePropagation)
        self.setCursor(Qt.CursorShape.ArrowCursor)
        self.words = QLabel()
        self.smaller = self._button("−", "Less of the limb (−)", partial(mending.resize, step=-1))
        self.larger = self._button("+", "More of the limb (+)", partial(mending.resize, step=1))
        self.to_tree = self._button(
            "", "Or click any tree, here or on the map", mending.give_to_receiver, "Return Enter"
        )
        self.to_none = self._button(
            "To no tree (Del)", "They belong to no tree", partial(mending.give, to=None), "Del Backspace"
        )
        self.ground = self._button(
            "False ground", "Take what lies in the lasso out of the terrain", mending.false_ground
        )
        self.to_tree.setObjectName("primary")
        self._listed: list[int] = []
        self.givers = [
            having(self._button("", "Whether its points in the lasso move", partial(self._toggle, n)), checkable=True)
            for n in range(MOST_GIVERS + 1)
        ]
        self.everything = having(self._button("All", "Every point in the lasso", self._toggle_all), checkable=True)
        self._giving = QLabel("From")
        rows = having(QVBoxLayout(self), spacing=MARGIN)
        rows.setContentsMargins(2 * MARGIN, MARGIN, MARGIN, MARGIN)
        for widgets in (
            (self._giving, *self.givers, self.everything),
            (self.words, self.smaller, self.larger, self.to_tree, self.to_none, self.ground),
        ):
            rows.addLayout(row := having(QHBoxLayout(), spacing=MARGIN))
            for widget in widgets:
                row.addWidget(widget)
            row.addStretch()
        view.installEventFilter(self)
        session.catch_changed.connect(self._show)
        session.selection.changed.connect(self._show)
        self.hide()

    def eventFilter(self, view: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Resize:
            self._place()
        return False

    def _button(self, title: str, tip: str, run: Callable[[Session], object], keys: str = "") -> QPushButton:
        def pressed() -> None:
            self._session.attempt(partial(run, self._session))

        made = having(QPushButton(title), toolTip=tip, focusPolicy=Qt.FocusPolicy.NoFocus)
        made.clicked.connect(pressed)
        for key in keys.split():  # They work only while the bar is shown.
            having(QShortcut(QKeySequence(key), self), autoRepeat=False).activated.connect(pressed)
        return made

    def _toggle(self, place: int, session: Session) -> None:
        assert session.catch
        mending.choose_givers(session, session.catch.givers ^ {self._listed[place]})

    def _toggle_all(self, session: Session) -> None:
        assert session.catch
        owners = frozenset(session.catch.counts)
        mending.choose_givers(session, frozenset() if session.catch.givers == owners else owners)

    def _show(self) -> None:
        if catch := self._session.catch:
            to = catch.receiver(self._session.selection.number)
            self.words.setText(_described(catch))
            self.to_tree.setText("Click a tree" if to is None else f"To tree {to} (Enter)")
            self.to_tree.setEnabled(to is not None)
            self.to_none.setEnabled(bool(catch.givers - {0}))
            self._show_givers(catch)
            self._place()
        self.setVisible(catch is not None)

    def _show_givers(self, catch: Catch) -> None:
        trees = [number for number in catch.counts if number]
        # A tree that gives keeps its button, however few points it has.
        kept = sorted(trees, key=lambda number: number not in catch.givers)[:MOST_GIVERS]
        self._listed = [number for number in catch.counts if number in kept or not number] if catch.prism else []
        for place, button in enumerate(self.givers):
            button.setVisible(place < len(self._listed))
            if place < len(self._listed):
                number = self._listed[place]
                share = catch.counts[number] / len(catch.xyz)
                button.setText(f"{f'Tree {number}' if number else 'No tree'}: {max(share, 0.01):.0%}")
                button.setChecked(number in catch.givers)
        self.everything.setChecked(catch.givers == frozenset(catch.counts))
        for widget in (self._giving, self.everything):
            widget.setVisible(catch.prism is not None)
        self.ground.setVisible(catch.sees_ground)
        for widget in (self.smaller, self.larger):
            widget.setVisible(catch.prism is None)

    def _place(self) -> None:
        for layout in self.findChildren(QBoxLayout):  # Each row remembers the width of its former words.
            layout.invalidate()
        self.resize(min(self.sizeHint().width(), self._view.width() - 2 * MARGIN), self.sizeHint().height())
        self.move(MARGIN, self._view.height() - self.height() - MARGIN)


def _described(catch: Catch) -> str:
    trees = sorted(catch.givers - {0})
    if catch.prism or len(trees) > 1:
        return f"{len(catch.lit):,} voxels"
    return f"{len(catch.lit):,} voxels of " + (f"tree {trees[0]}" if trees else "no tree")
