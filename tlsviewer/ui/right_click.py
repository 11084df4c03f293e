"""How a view or a list says what a right click has hit. `actions.context_menu` makes the menu."""

from collections.abc import Callable
from typing import NamedTuple

from PySide6.QtCore import QEvent, QObject, QPoint, Qt
from PySide6.QtGui import QMouseEvent
from PySide6.QtWidgets import QWidget

from tlsviewer.analysis.leads import Lead
from tlsviewer.ui.gesture import Gesture
from tlsviewer.ui.session import Session


class Subject(NamedTuple):
    """What lies under the cursor."""

    number: int | None = None  # of a tree
    height: float | None = None  # of a slice of that tree
    lead: Lead | None = None
    is_slice: bool = False  # the slice is meant rather than its tree, so its actions come first
    point: Gesture | None = None  # as a tool's click would give it
    place: str = ""  # adds the actions that are `on` this word, such as "list"
    limb: tuple[float, ...] | None = None  # the place of a slice on one of that tree's limbs

    @classmethod
    def of_slice(cls, session: Session, row: int) -> "Subject":
        """One of `session.slices.all`."""
        tree, limb = session.tree, session.slices.limb
        if tree is None:
            return cls()
        place = tuple(limb.places[row].tolist()) if limb else None
        return cls(tree.number, float(session.slices.all["z"][row] - tree.z), is_slice=True, limb=place)


def chosen_slice(session: Session) -> Subject:
    return Subject(session.selection.number, session.selection.height, is_slice=True, limb=session.selection.place)


class RightClicks(QObject):
    """Gives a widget its menu. A `MouseView` has its own way, since there the right button also drags."""

    def __init__(self, session: Session, widget: QWidget, subject_at: Callable[[QPoint], Subject]) -> None:
        super().__init__(widget)
        self._session, self._subject_at = session, subject_at
        widget.installEventFilter(self)

    def eventFilter(self, widget: QObject, event: QEvent) -> bool:
        if not isinstance(event, QMouseEvent) or event.button() != Qt.MouseButton.RightButton:
            return False
        if event.type() == QEvent.Type.MouseButtonRelease:
            subject = self._subject_at(event.position().toPoint())
            self._session.menu_asked.emit(subject, event.globalPosition().toPoint())
        return True
