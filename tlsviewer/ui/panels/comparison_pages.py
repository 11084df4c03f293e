"""A panel that invites a first comparison, and shows it once there is one."""

from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QComboBox, QHBoxLayout, QStackedWidget, QVBoxLayout, QWidget

from tlsviewer.ui.actions.menus import button
from tlsviewer.ui.fields import Chooser
from tlsviewer.ui.panels.labels import paragraph
from tlsviewer.ui.session import Session


def figure_choice() -> QComboBox:
    """A list of figures to plot. It never takes the focus, so the arrow keys go on stepping through the trees."""
    box = Chooser()
    box.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    box.setToolTip("What the chart shows")
    return box


def tool_row(session: Session, labels: dict[str, str], choice: QComboBox) -> QHBoxLayout:
    """A labelled button for each action, and the choice of figure at the far end."""
    row = QHBoxLayout()
    row.setSpacing(2)
    for name, label in labels.items():
        row.addWidget(button(session, name, label))
    row.addStretch()
    row.addWidget(choice)
    return row


class InvitingPanel(QStackedWidget):
    """It does no work while it is hidden. Lay the content out in `page`."""

    def __init__(self, session: Session, invitation: str, action: str, label: str) -> None:
        super().__init__()
        self.session, self.page = session, QWidget()
        empty, words = QWidget(), paragraph(invitation)
        words.setAlignment(Qt.AlignmentFlag.AlignCenter)
        layout = QVBoxLayout(empty)
        layout.setContentsMargins(60, 0, 60, 0)
        layout.addStretch()
        layout.addWidget(words)
        layout.addWidget(button(session, action, label), alignment=Qt.AlignmentFlag.AlignCenter)
        layout.addStretch()
        self.addWidget(empty)
        self.addWidget(self.page)
        session.trees_changed.connect(self.refresh)
        session.selection.changed.connect(self._follow_if_shown)

    def subject(self) -> Any:
        """What there is to show, or None."""
        raise NotImplementedError

    def fill(self, subject: Any) -> None:
        raise NotImplementedError

    def follow(self, subject: Any) -> None:
        """Mark the chosen tree."""
        raise NotImplementedError

    def refresh(self) -> None:
        if self.isVisible():
            subject = self.subject()
            self.setCurrentIndex(subject is not None)
            if subject is not None:
                self.fill(subject)
                self.follow(subject)

    def showEvent(self, event: QShowEvent) -> None:
        self.refresh()

    def _follow_if_shown(self) -> None:
        if self.isVisible() and (subject := self.subject()) is not None:
            self.follow(subject)
