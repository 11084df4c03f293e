"""Messages that stay until they are read, in a bar beneath the views.

The bar takes its room from the bottom, so that no row or button moves from under the cursor when it comes or goes.
"""

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QFrame, QHBoxLayout, QScrollArea, QToolButton

from tlsviewer.project.history.adjustments import CORRECTION
from tlsviewer.project.history.audit_trail import Update
from tlsviewer.ui.panels.labels import paragraph
from tlsviewer.ui.properties import having
from tlsviewer.ui.session import Session

MOST_NOTES = 5
MOST_LINES = 6  # more are scrolled to
READING_MS = 4000  # after this, the user's next step clears the message


class Notices(QFrame):
    def __init__(self, session: Session) -> None:
        super().__init__()
        having(self, objectName="notice")
        self._session = session
        self.notes: list[str] = []
        self._is_failure = False
        self._label = paragraph(style="")
        self._label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._scroll = having(QScrollArea(), widgetResizable=True, focusPolicy=Qt.FocusPolicy.NoFocus)
        self._scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._scroll.setWidget(self._label)
        for widget in (self._label, self._scroll.viewport()):
            widget.setAutoFillBackground(False)
        self._reading = QTimer(self, singleShot=True, interval=READING_MS)
        close = having(QToolButton(), text="✕", toolTip="Dismiss (Esc)", focusPolicy=Qt.FocusPolicy.NoFocus)
        close.clicked.connect(self._clear)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(12, 3, 4, 3)
        layout.addWidget(self._scroll, 1)
        layout.addWidget(close, alignment=Qt.AlignmentFlag.AlignTop)
        session.noticed.connect(self._add)
        session.selection.changed.connect(self._moved_on)
        session.updated.connect(self._edited)
        self.hide()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._fit()

    def _add(self, words: str, is_failure: bool) -> None:
        if not words:
            return self._clear()
        kept = [] if is_failure or self._is_failure else self.notes
        self.notes, self._is_failure = list(dict.fromkeys([*kept, words]))[-MOST_NOTES:], is_failure
        self._label.setText("\n".join(f"•  {note}" for note in self.notes) if len(self.notes) > 1 else words)
        self.setProperty("failure", is_failure)
        self.style().polish(self)
        self._reading.start()
        self._fit()
        return self.show()

    def _moved_on(self) -> None:
        if not self._reading.isActive() and not self._session.jobs.title:
            self._clear()

    def _edited(self, update: Update) -> None:
        if CORRECTION in update.records or (self._is_failure and update.trees):  # A note may have asked for it.
            self._clear()

    def _clear(self) -> None:
        self.notes, self._is_failure = [], False
        self.hide()

    def _fit(self) -> None:
        needed = self._label.heightForWidth(self._scroll.width())
        self._scroll.setFixedHeight(max(min(needed, MOST_LINES * self.fontMetrics().lineSpacing()), 0))
