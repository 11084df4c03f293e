"""Arranges the panels in docks."""

from collections.abc import Sequence

from PySide6.QtCore import QByteArray, Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QDockWidget, QMainWindow, QScrollArea, QTabWidget, QWidget

from tlsviewer.errors import InputError
from tlsviewer.ui import preferences
from tlsviewer.ui.dialogs import questions
from tlsviewer.ui.panels.table import LISTS, MAP, MIDDLE, PANELS, STRIP, TREE, Panel
from tlsviewer.ui.properties import having
from tlsviewer.ui.session import Session

Area = Qt.DockWidgetArea
AREAS = {
    LISTS: Area.LeftDockWidgetArea,
    MAP: Area.LeftDockWidgetArea,
    TREE: Area.RightDockWidgetArea,
    STRIP: Area.BottomDockWidgetArea,
}


class Tabs(QTabWidget):
    def __init__(self, session: Session, panels: Sequence[Panel]) -> None:
        super().__init__(tabBarAutoHide=True)
        self._session, self._panels = session, panels
        self.made: dict[str, QWidget] = {}
        self.tabBar().setFocusPolicy(Qt.FocusPolicy.NoFocus)
        for panel in panels:
            # On a small screen a panel scrolls, rather than push the window beyond the screen's edge.
            page = having(QScrollArea(), widgetResizable=True, focusPolicy=Qt.FocusPolicy.NoFocus)
            self.addTab(page, panel.title)
        self.currentChanged.connect(self._make)
        self.currentChanged.connect(self._keep_the_keys)
        self.tabBarClicked.connect(lambda _: self.window().setFocus())  # A field in another panel lets go too.
        session.called.connect(self._raise)
        self._make(0)

    def _make(self, index: int) -> None:
        panel, page = self._panels[index], self.widget(index)
        if panel.title not in self.made and isinstance(page, QScrollArea):
            made = self.made[panel.title] = panel.make(self._session)
            page.setWidget(made)
            made.show()
            if index == 0:
                page.setMinimumSize(made.minimumSizeHint().expandedTo(made.minimumSize()))

    def _keep_the_keys(self) -> None:
        """Qt hands the focus to a page's first field, where the next key would be typed instead of obeyed."""
        if (focused := self.window().focusWidget()) and self.isAncestorOf(focused):
            self.window().setFocus()

    def _raise(self, title: str) -> None:
        for index, panel in enumerate(self._panels):
            if panel.title == title:
                self.setCurrentIndex(index)


class Workspace(QMainWindow):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self.setWindowFlags(Qt.WindowType.Widget)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.PreventContextMenu)
        self.setCorner(Qt.Corner.BottomLeftCorner, Area.LeftDockWidgetArea)
        self.setCorner(Qt.Corner.BottomRightCorner, Area.RightDockWidgetArea)
        self._session = session
        self._arranged = False
        self._unlocked: bool | None = None
        self.tabs = {place: Tabs(session, [p for p in PANELS if p.place == place]) for place in (MIDDLE, *AREAS)}
        self.setCentralWidget(self.tabs[MIDDLE])
        self._docks = {place: having(QDockWidget(place, self), objectName=place) for place in AREAS}
        features = QDockWidget.DockWidgetFeature
        for place, dock in self._docks.items():
            dock.setWidget(self.tabs[place])
            dock.setFeatures(features.DockWidgetMovable | features.DockWidgetFloatable)
            self.addDockWidget(AREAS[place], dock)
        session.called.connect(self._answer)
        session.display_changed.connect(self._lock)
        self._lock()

    def panel(self, title: str) -> QWidget:
        """The panel with this title, brought forward."""
        self._session.called.emit(title)
        return next(tabs.made[title] for tabs in self.tabs.values() if title in tabs.made)

    def remember(self) -> None:
        if self._arranged:
            preferences.put("layout", self.saveState())

    def showEvent(self, event: QShowEvent) -> None:
        if not self._arranged:
            self._arranged = True
            stored = preferences.stored().value("layout")
            if not (isinstance(stored, QByteArray) and self.restoreState(stored)):
                self._reset()

    def _reset(self) -> None:
        docks, size = self._docks, self.window().size()
        for place, dock in docks.items():
            dock.setFloating(False)
            self.addDockWidget(AREAS[place], dock)
        widths = [round(min(max(0.2 * size.width(), 320), 0.25 * size.width())), round(0.285 * size.width())]
        self.resizeDocks([docks[LISTS], docks[TREE]], widths, Qt.Orientation.Horizontal)
        heights = [round(share * size.height()) for share in (0.53, 0.34, 0.13)]
        self.resizeDocks([docks[LISTS], docks[MAP], docks[STRIP]], heights, Qt.Orientation.Vertical)

    def _lock(self) -> None:
        if self._unlocked != self._session.display.unlocked:
            self._unlocked = self._session.display.unlocked
            for dock in self._docks.values():
                dock.setTitleBarWidget(None if self._unlocked else QWidget(dock))  # type: ignore[arg-type]

    def _answer(self, what: str) -> None:
        if what == "layout":
            self._reset()
        elif what == "image":
            self._session.attempt(self._save_image)

    def _save_image(self) -> None:
        page = self.tabs[MIDDLE].currentWidget()
        name = f"{self._session.opened_project.path.stem}.png"
        if page and (path := questions.ask_new_file(self._session, "Save the view", name, "Images (*.png *.jpg)")):
            if not page.grab().save(str(path)):
                raise InputError(f"Cannot write {path}: choose a folder you may write to, and a .png or .jpg name.")
            self._session.say(f"Wrote {path}.")
