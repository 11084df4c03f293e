"""The real window, driven by mouse and key events. It needs a display; scripts/test.py starts Xvfb."""

import csv
import os
import shutil
import sys
import threading

import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QKeySequence, QMouseEvent, QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QInputDialog, QMenu

from tlsviewer import export
from tlsviewer.ui import preferences
from tlsviewer.ui.actions.files import open_project
from tlsviewer.ui.app import new_window

LEFT, NO_KEY = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
PATIENCE_MS = 180_000  # the first run compiles the kernels


class Analyst:
    """Sits at a window. Pixels are (x, y) pairs in the widget that is given with them."""

    def __init__(self, window, qtbot, folder):
        self.window, self.session, self._qtbot, self._folder = window, window.session, qtbot, folder

    @property
    def project(self):
        return self.session.project

    @property
    def notices(self):
        return " ".join(self.window.notices.notes)

    def panel(self, title):
        panel = self.window.workspace.panel(title)
        self.wait()
        return panel

    def wait(self, until=lambda: True):
        """Until no job and no fetch is under way."""
        for _ in range(2):
            QApplication.processEvents()
            self._qtbot.waitUntil(lambda: bool(self.session.jobs.idle and until()), timeout=PATIENCE_MS)

    def scene(self):
        """The 3D view, once its picture is sharp."""
        view = self.panel("3D")
        self.wait(lambda: view.sharp)
        return view

    def press(self, *keys):
        """Such as "Ctrl+Z", to whatever has the focus."""
        for key in keys:
            combination = QKeySequence(key)[0]
            QTest.keyClick(self._focus(), combination.key(), combination.keyboardModifiers())
            QApplication.processEvents()

    def type(self, words):
        QTest.keyClicks(self._focus(), words)

    def answer(self, words):
        """Type into the question that is open, and press Enter."""
        dialog = next(dialog for dialog in self.window.findChildren(QInputDialog) if dialog.isVisible())
        QTest.keyClicks(dialog.focusWidget(), words)
        QTest.keyClick(dialog.focusWidget(), Qt.Key.Key_Return)
        self.activate()

    def pick(self, words):
        """Click the entry of the open menu that holds these words."""
        menu = QApplication.activePopupWidget()
        entry = next(entry for entry in menu.actions() if words in entry.text().replace("&", ""))
        QTest.mouseClick(menu, LEFT, pos=menu.actionGeometry(entry).center())
        self.activate()

    def do(self, name, choice=None):
        """Click an action, by its name, in its menu; and then an entry of its submenu."""
        action = self.session.actions[name]
        assert action.isEnabled(), action.toolTip()
        if choice is None:
            menu = next(menu for menu in self.window.menuBar().findChildren(QMenu) if action in menu.actions())
        else:
            menu = action.menu()
        menu.popup(self.window.geometry().center())
        self.pick(choice or action.text().replace("&", ""))

    def click(self, widget, pixel, modifier=NO_KEY):
        QTest.mouseClick(widget, LEFT, modifier, _point(pixel))
        QApplication.processEvents()

    def hover(self, widget, pixel):
        place, none = QPointF(_point(pixel)), Qt.MouseButton.NoButton
        event = QMouseEvent(QMouseEvent.Type.MouseMove, place, widget.mapToGlobal(place), none, none, NO_KEY)
        QApplication.sendEvent(widget, event)

    def right_click(self, widget, pixel):
        """Returns the entries of the menu that opens."""
        QTest.mouseClick(widget, Qt.MouseButton.RightButton, pos=_point(pixel))
        QApplication.processEvents()
        menu = QApplication.activePopupWidget()
        return [entry.text().replace("&", "") for entry in menu.actions() if entry.text()] if menu else []

    def drag(self, widget, *pixels, button=LEFT, release=True):
        QTest.mousePress(widget, button, pos=_point(pixels[0]))
        for pixel in pixels[1:]:
            QTest.mouseMove(widget, _point(pixel))
        if release:
            self.release(widget, pixels[-1], button)

    def release(self, widget, pixel, button=LEFT):
        QTest.mouseRelease(widget, button, pos=_point(pixel))
        QApplication.processEvents()

    def export_to(self, folder):
        self.press("Ctrl+E")
        dialog = QApplication.activeModalWidget()
        dialog.folder.setText(str(folder))
        self.click(dialog.start, (8, 8))
        self.wait()
        self.activate()

    def scroll(self, widget, pixel, notches):
        place, turn = QPointF(*pixel), QPoint(0, 120 * notches)
        phase = Qt.ScrollPhase.NoScrollPhase
        event = QWheelEvent(
            place, widget.mapToGlobal(place), QPoint(), turn, Qt.MouseButton.NoButton, NO_KEY, phase, False
        )
        QApplication.sendEvent(widget, event)
        QApplication.processEvents()

    def exported(self, table="trees"):
        """The rows of a CSV file as an export now writes it; those of trees.csv by tree number."""
        export.write(self.project, self._folder / "exported")
        with (self._folder / "exported" / f"{table}.csv").open(encoding="utf-8", newline="") as file:
            rows = [{name: _cell(value) for name, value in row.items()} for row in csv.DictReader(file)]
        return {int(row["tree_id"]): row for row in rows} if table == "trees" else rows

    def activate(self):
        """With no window manager, nothing else hands the keyboard back after a dialog."""
        QApplication.processEvents()
        if not any(dialog.isVisible() for dialog in self.window.findChildren(QInputDialog)):
            self.window.activateWindow()
            self._qtbot.waitUntil(lambda: self.window.isActiveWindow() or bool(QApplication.activeModalWidget()))

    def _focus(self):
        return QApplication.activePopupWidget() or QApplication.focusWidget() or self.window


def _point(pixel):
    return QPoint(*np.round(pixel).astype(int).tolist())


def _cell(words):
    try:
        return float(words)
    except ValueError:
        return words


@pytest.fixture(scope="session")
def qapp_args():
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        pytest.fail("The window's tests need a display: run them with scripts/test.py or xvfb-run.", pytrace=False)
    return ["tlsviewer"]


@pytest.fixture
def newcomer(qtbot, tmp_path):
    """An `Analyst` at an empty window of 1366 × 768. The test fails if the window hits a fault or leaves a thread."""
    preferences.stored().clear()
    preferences.put("projects folder", str(tmp_path / "projects"))
    threads, faults = set(threading.enumerate()), []
    window = new_window()
    window.session.faulted.connect(faults.append)
    window.showNormal()
    window.resize(1366, 768)
    analyst = Analyst(window, qtbot, tmp_path)
    analyst.activate()
    yield analyst
    window.close()
    window.deleteLater()
    assert not faults, faults[0]
    assert not [thread for thread in set(threading.enumerate()) - threads if not thread.daemon]


@pytest.fixture
def analyst(newcomer, measured_path, tmp_path):
    """An `Analyst` at a window that shows their own copy of the small plot, measured."""
    open_project(newcomer.session, shutil.copytree(measured_path, tmp_path / measured_path.name))
    newcomer.wait(lambda: newcomer.session.warm)
    return newcomer
