"""Small questions to the user. None of them blocks the window's event loop."""

from collections.abc import Callable, Iterable
from math import isfinite
from pathlib import Path

from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QFileDialog, QInputDialog, QMenu

from tlsviewer.errors import InputError
from tlsviewer.ui import preferences
from tlsviewer.ui.session import Session


def number_in(words: str) -> float:
    """With a decimal point or a decimal comma."""
    try:
        number = float(words.replace(",", "."))
    except ValueError:
        number = float("nan")
    if not isfinite(number):
        raise InputError(f'"{words}" is not a number.')
    return number


def ask_text(session: Session, title: str, label: str, value: str, then: Callable[[str], object]) -> None:
    dialog = QInputDialog(session.window)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setWindowTitle(title)
    dialog.setLabelText(label)
    dialog.setTextValue(value)
    dialog.textValueSelected.connect(lambda words: session.attempt(lambda: then(words.strip())))
    dialog.open()


def ask_number(session: Session, title: str, label: str, value: float, then: Callable[[float], object]) -> None:
    offered = f"{round(value, 2):g}" if isfinite(value) else ""
    ask_text(session, title, label, offered, lambda words: then(number_in(words)))


def ask_which(session: Session, at: QPoint, choices: Iterable[tuple[str, Callable[[], object]]]) -> None:
    """A menu at the cursor. Enter takes its first entry."""
    menu = QMenu(session.window)
    menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    for title, call in choices:
        menu.addAction(title).triggered.connect(lambda _=False, call=call: session.attempt(call))
    menu.popup(at)
    menu.setActiveAction(menu.actions()[0])


def ask_files(session: Session, title: str, kinds: str) -> list[Path]:
    names, _ = QFileDialog.getOpenFileNames(session.window, title, _last_folder(), f"{kinds};;All files (*)")
    return [_remembered(name) for name in names]


def ask_file(session: Session, title: str, kinds: str) -> Path | None:
    name, _ = QFileDialog.getOpenFileName(session.window, title, _last_folder(), f"{kinds};;All files (*)")
    return _remembered(name) if name else None


def ask_folder(session: Session, title: str, start: Path | None = None) -> Path | None:
    name = QFileDialog.getExistingDirectory(session.window, title, str(start or _last_folder()))
    return Path(name) if name else None


def ask_new_file(session: Session, title: str, name: str, kinds: str) -> Path | None:
    chosen, _ = QFileDialog.getSaveFileName(session.window, title, str(Path(_last_folder(), name)), kinds)
    if not chosen:
        return None
    return _remembered(chosen if Path(chosen).suffix else chosen + Path(name).suffix)


def _last_folder() -> str:
    return preferences.text("last folder", str(Path.home()))


def _remembered(name: str) -> Path:
    preferences.put("last folder", str(Path(name).parent))
    return Path(name)
