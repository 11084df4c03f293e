"""Starting the window."""

import signal
import sys
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QIcon
from PySide6.QtWidgets import QApplication

from tlsviewer.ui import preferences, theme
from tlsviewer.ui.actions.files import open_demo, open_paths
from tlsviewer.ui.icon import icon_path
from tlsviewer.ui.window import MainWindow

# While a worker is busy, each call into Qt waits one switch interval for the GIL. The usual 5 ms add up to a stall.
SWITCH_SECONDS = 0.0002


def main(paths: list[Path], demo: bool = False) -> int:
    """Open scans, a folder of scans or a project, and return when the window is closed."""
    application = QApplication.instance() or QApplication(sys.argv[:1])
    window = new_window()
    sys.excepthook = lambda kind, error, trace: window.session.fail(error)
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Every edit is on disk, so Ctrl+C may simply end the program.
    application.aboutToQuit.connect(window.session.close)
    window.show()
    start = partial(open_demo, window.session) if demo else partial(open_paths, window.session, paths)
    window.session.jobs.post(lambda: window.session.attempt(start))
    return application.exec()


def new_window() -> MainWindow:
    sys.setswitchinterval(SWITCH_SECONDS)
    # Merged mouse moves would cut the corners off a quick lasso. The views merge their own painting.
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_CompressHighFrequencyEvents, False)
    QApplication.setApplicationName("tlsviewer")
    QApplication.setWindowIcon(QIcon(str(icon_path())))
    is_light = QApplication.styleHints().colorScheme() == Qt.ColorScheme.Light
    theme.apply(preferences.text("theme", "light" if is_light else "dark"))
    return MainWindow()
