"""Fields and choosers that change nothing by accident."""

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QKeyEvent, QWheelEvent
from PySide6.QtWidgets import QApplication, QComboBox, QDoubleSpinBox, QLineEdit, QPlainTextEdit, QWidget

_STEPPING_KEYS = (Qt.Key.Key_Up, Qt.Key.Key_Down, Qt.Key.Key_PageUp, Qt.Key.Key_PageDown)
_ENTER_KEYS = (Qt.Key.Key_Return, Qt.Key.Key_Enter)


class Chooser(QComboBox):
    """Use it in place of Qt's, which takes another entry when the wheel is turned over it."""

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if self.isEditable() and event.key() in _STEPPING_KEYS:
            self.showPopup()  # Qt would take the next entry unseen.
        else:
            super().keyPressEvent(event)


class NumberBox(QDoubleSpinBox):
    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()


class Typing(QObject):
    """While the user types in a field of the window, plain keys are no shortcuts.

    Enter leaves the field and keeps what was typed. Esc leaves it as it was.
    """

    def __init__(self, window: QWidget) -> None:
        super().__init__(window)
        self._window = window
        self._field: QLineEdit | QPlainTextEdit | None = None
        self._before = ""
        application = QApplication.instance()
        assert isinstance(application, QApplication)
        application.focusChanged.connect(self._watch)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if not isinstance(event, QKeyEvent) or self._field is None:
            return False
        if event.type() == QEvent.Type.ShortcutOverride:
            is_function_key = Qt.Key.Key_F1 <= event.key() <= Qt.Key.Key_F12
            if not event.modifiers() & Qt.KeyboardModifier.ControlModifier and not is_function_key:
                event.accept()
        elif event.type() == QEvent.Type.KeyPress and event.key() == Qt.Key.Key_Escape:
            field, words = self._field, self._before
            _close_suggestions()
            field.setText(words) if isinstance(field, QLineEdit) else field.setPlainText(words)
            self._window.setFocus()
            return True
        elif event.type() == QEvent.Type.KeyPress and event.key() in _ENTER_KEYS and isinstance(self._field, QLineEdit):
            _close_suggestions()
            (QApplication.focusWidget() or watched).event(event)
            self._window.setFocus()
            return True
        return False

    def _watch(self, _: QWidget | None, now: QWidget | None) -> None:
        field = now.lineEdit() if isinstance(now, QComboBox) else now
        if not (now and isinstance(field, QLineEdit | QPlainTextEdit) and self._window.isAncestorOf(now)):
            return
        self._field = field
        now.installEventFilter(self)
        if isinstance(field, QPlainTextEdit):
            self._before = field.toPlainText()
            return
        self._before = field.text()
        field.textChanged.connect(self._changed, Qt.ConnectionType.UniqueConnection)
        if (completer := field.completer()) and (suggestions := completer.popup()):
            suggestions.installEventFilter(self)  # It takes the keys while it is open.

    def _changed(self, words: str) -> None:
        field = self._field
        if self.sender() is not field or not isinstance(field, QLineEdit):
            return
        if (completer := field.completer()) and completer.popup() is QApplication.activePopupWidget():
            field.setModified(True)  # A suggestion that the arrow keys went to counts as typed.
        elif not field.isModified():
            self._before = words  # The program has filled the field anew, after an undo, say.


def _close_suggestions() -> None:
    if suggestions := QApplication.activePopupWidget():
        suggestions.hide()
