"""The empty window."""

from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtGui import QPainter, QPaintEvent, QShowEvent
from PySide6.QtWidgets import QApplication, QHBoxLayout, QLabel, QPushButton, QVBoxLayout, QWidget

from tlsviewer.ui import drawing, preferences, theme
from tlsviewer.ui.actions.files import open_project
from tlsviewer.ui.properties import having
from tlsviewer.ui.session import Session

CENTRE = Qt.AlignmentFlag.AlignHCenter
RECENT_SHOWN = 5


class Welcome(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        icon = QLabel(pixmap=QApplication.windowIcon().pixmap(96))
        title = QLabel("<span style='font-size: 20pt'>Drop the scans of a plot here</span>")
        formats = having(QLabel("LAS, LAZ, E57, PTX, PTS, PLY, PCD or text, or a folder of them"), objectName="muted")
        buttons = having(QHBoxLayout(), spacing=10)
        for name, label in (("open", "Open scans…"), ("open project", "Open a project…"), ("demo", "Try the demo")):
            button = having(QPushButton(label), objectName="primary" if name == "open" else name, minimumHeight=32)
            button.clicked.connect(session.actions[name].trigger)
            session.actions[name].enabledChanged.connect(button.setEnabled)
            buttons.addWidget(button)
        self._recent = having(QVBoxLayout(), spacing=2)
        column = having(QVBoxLayout(), spacing=10)
        for widget in (icon, title, formats):
            column.addWidget(widget, alignment=CENTRE)
        for part in (buttons, self._recent):
            column.addSpacing(14)
            column.addLayout(part)
        layout = QVBoxLayout(self)
        layout.setAlignment(Qt.AlignmentFlag.AlignCenter)
        layout.addLayout(column)

    def showEvent(self, event: QShowEvent) -> None:
        while (item := self._recent.takeAt(0)) and (old := item.widget()):
            old.deleteLater()
        projects = preferences.recent_projects()[:RECENT_SHOWN]
        if projects:
            self._recent.addWidget(having(QLabel("Recent projects"), objectName="muted"))
        for path in projects:
            words = self.fontMetrics().elidedText(f"{path.stem}    {path.parent}", Qt.TextElideMode.ElideRight, 420)
            link = having(
                QPushButton(words.replace("&", "&&")), objectName="link", cursor=Qt.CursorShape.PointingHandCursor
            )
            link.clicked.connect(partial(self._open, partial(open_project, self._session, path)))
            self._recent.addWidget(link)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(drawing.pen(theme.current().line, 2, dashed=True))
            painter.setBrush(theme.tint(theme.current().canvas, 1))
            painter.drawRoundedRect(self.rect().adjusted(24, 24, -24, -24), 14, 14)

    def _open(self, call: partial, _: bool = False) -> None:
        if not self._session.jobs.title:
            self._session.attempt(call)
