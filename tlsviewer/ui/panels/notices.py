"""Messages that stay until they are read, over the middle of the window."""

from PySide6.QtCore import QEvent, QObject, Qt, QTimer
from PySide6.QtWidgets import QFrame, QHBoxLayout, QLabel, QToolButton, QWidget

from tlsviewer.project.history.audit_trail import Update
from tlsviewer.ui.properties import having
from tlsviewer.ui.session import Session

MOST_NOTES = 5
WIDTH = 560
READING_MS = 4000  # after this, the user's next step clears the message


class Notices(QFrame):
    def __init__(self, session: Session, over: QWidget) -> None:
        super().__init__(over)
        having(self, objectName="notice")
        self._session, self._over = session, over
        self.notes: list[str] = []
        self._is_failure = False
        self._label = QLabel(wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        self._label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._reading = QTimer(self, singleShot=True, interval=READING_MS)
        close = having(QToolButton(), text="✕", toolTip="Dismiss (Esc)", focusPolicy=Qt.FocusPolicy.NoFocus)
        close.clicked.connect(self._clear)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(12, 6, 4, 6)
        layout.addWidget(self._label, 1)
        layout.addWidget(close, alignment=Qt.AlignmentFlag.AlignTop)
        over.installEventFilter(self)
        session.noticed.connect(self._add)
        session.selection.changed.connect(self._moved_on)
        session.updated.connect(self._edited)
        self.hide()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Resize:
            self._place()
        return False

    def _add(self, words: str, is_failure: bool) -> None:
        if not words:
            return self._clear()
        kept = [] if is_failure or self._is_failure else self.notes
        self.notes, self._is_failure = list(dict.fromkeys([*kept, words]))[-MOST_NOTES:], is_failure
        self._label.setText("\n\n".join(self.notes))
        self.setProperty("failure", is_failure)
        self.style().polish(self)
        self._reading.start()
        self._place()
        self.show()
        return self.raise_()

    def _moved_on(self) -> None:
        if not self._reading.isActive() and not self._session.jobs.title:
            self._clear()

    def _edited(self, update: Update) -> None:
        if self._is_failure and update.trees:
            self._clear()

    def _clear(self) -> None:
        self.notes, self._is_failure = [], False
        self.hide()

    def _place(self) -> None:
        width = min(WIDTH, self._over.width() - 40)
        # The side panels differ in width, so the middle view's centre is a little to the left of the window's.
        self.setGeometry(round(0.47 * self._over.width() - width / 2), 38, width, self.heightForWidth(width))
