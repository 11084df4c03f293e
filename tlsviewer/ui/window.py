"""The main window. It only arranges: the menus, the welcome page or the workspace, and the status bar."""

from pathlib import Path

from PySide6.QtCore import QByteArray, QSize, Qt
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QGuiApplication
from PySide6.QtWidgets import QMainWindow, QStackedWidget, QVBoxLayout, QWidget

from tlsviewer.ui import preferences
from tlsviewer.ui.actions import files
from tlsviewer.ui.actions.context_menu import ContextMenu
from tlsviewer.ui.actions.menus import Commander
from tlsviewer.ui.actions.table import MENUS, TOOLBAR
from tlsviewer.ui.fields import Typing
from tlsviewer.ui.panels.notices import Notices
from tlsviewer.ui.panels.status import StatusBar
from tlsviewer.ui.panels.welcome import Welcome
from tlsviewer.ui.properties import having
from tlsviewer.ui.session import Session
from tlsviewer.ui.workspace import Workspace

USUAL_SIZE = QSize(1600, 950)
SCREEN_SHARE = 0.92  # the rest is for the title bar; on a screen with less room, the window is maximised


class MainWindow(QMainWindow):
    def __init__(self) -> None:
        super().__init__()
        self.session = session = Session(self)
        Commander(self, session, MENUS, TOOLBAR)
        ContextMenu(session, MENUS)
        Typing(self)
        self.welcome, self.workspace = Welcome(session), Workspace(session)
        self._pages = QStackedWidget()
        self._pages.addWidget(self.welcome)
        self._pages.addWidget(self.workspace)
        self.notices = Notices(session)
        self.setCentralWidget(middle := QWidget())
        column = having(QVBoxLayout(middle), spacing=0)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self._pages, 1)
        column.addWidget(self.notices)
        self.setStatusBar(StatusBar(session))
        self.setAcceptDrops(True)
        self.setFocus()
        session.trees_changed.connect(self._turn_page)
        self._turn_page()
        geometry = preferences.stored().value("geometry")
        if not (isinstance(geometry, QByteArray) and self.restoreGeometry(geometry)):
            room = QGuiApplication.primaryScreen().availableSize() * SCREEN_SHARE
            self.resize(USUAL_SIZE.boundedTo(room))
            if self.size() != USUAL_SIZE:
                self.setWindowState(Qt.WindowState.WindowMaximized)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        paths = [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
        event.acceptProposedAction()
        # Opened after the drop has ended, or the program that the files came from would wait for our dialogs.
        self.session.jobs.post(lambda: self.session.attempt(lambda: files.dropped(self.session, paths)))

    def closeEvent(self, event: QCloseEvent) -> None:
        preferences.put("geometry", self.saveGeometry())
        self.workspace.remember()
        self.hide()
        self.session.close()

    def _turn_page(self) -> None:
        project = self.session.project
        self._pages.setCurrentWidget(self.workspace if project else self.welcome)
        locked = " (read-only)" if project and project.read_only else ""
        self.setWindowTitle(f"{project.name}{locked} – tlsviewer" if project else "tlsviewer")
