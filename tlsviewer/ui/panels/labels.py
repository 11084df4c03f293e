"""Labels that never widen their panel, and never take a user's text for markup."""

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtGui import QMouseEvent, QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QLabel, QSizePolicy

from tlsviewer.ui.properties import having

BETWEEN = "  ·  "  # figures; a wrapped label breaks its line here, and not within a figure


class Line(QLabel):
    """One line, cut short with an ellipsis where it does not fit."""

    clicked = Signal()

    def __init__(self, style: str = "") -> None:
        super().__init__()
        having(self, objectName=style, textFormat=Qt.TextFormat.PlainText)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def sizeHint(self) -> QSize:
        return QSize(40, self.fontMetrics().height() + 2)

    def minimumSizeHint(self) -> QSize:
        return self.sizeHint()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            words = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, self.width())
            painter.drawText(self.rect(), self.alignment(), words)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.clicked.emit()


class Wrapped(Line):
    """As many lines as its text needs. It sets its own height, or its panel would scroll rather than make room."""

    def __init__(self, style: str = "") -> None:
        super().__init__(style)
        self.setWordWrap(True)

    def setText(self, words: str) -> None:
        super().setText(words)
        self._fit()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._fit()

    def hasHeightForWidth(self) -> bool:
        return False

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.drawText(self.rect(), self.alignment().value | Qt.TextFlag.TextWordWrap.value, self.lines)

    @property
    def lines(self) -> str:
        first, *others = self.text().split(BETWEEN)
        lines = [first]
        for words in others:
            if self.fontMetrics().horizontalAdvance(lines[-1] + BETWEEN + words) <= self.width():
                lines[-1] += BETWEEN + words
            else:
                lines.append(words)
        return "\n".join(lines)

    def _fit(self) -> None:
        flags = Qt.TextFlag.TextWordWrap.value
        self.setFixedHeight(self.fontMetrics().boundingRect(0, 0, self.width(), 0, flags, self.lines).height() + 2)


def paragraph(words: str = "", style: str = "muted") -> QLabel:
    return having(QLabel(words), objectName=style, wordWrap=True, textFormat=Qt.TextFormat.PlainText)
