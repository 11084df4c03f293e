"""The Help menu."""

from html import escape

from PySide6.QtCore import QMargins, Qt
from PySide6.QtWidgets import QDialog, QHBoxLayout, QLabel, QMessageBox, QScrollArea, QVBoxLayout, QWidget

from tlsviewer.ui import theme
from tlsviewer.ui.actions.menus import Menus
from tlsviewer.ui.properties import having
from tlsviewer.ui.session import Session
from tlsviewer.version import __version__

COLUMNS = 4
MOUSE = (
    ("Left drag", "Turn; in a flat view, pan"),
    ("Right drag", "Pan"),
    ("Right click", "The menu of what is there"),
    ("Wheel", "Zoom"),
    ("Double click", "Set the pivot; fit a flat view"),
    ("Click", "Choose a tree, a limb or a slice"),
    ("Ctrl+click", "Select several"),
    ("Click, Enter, Del", "Give the lit points away"),
    ("Click a limb, Del", "Cut it off"),
    ("Drag the rim", "Change the diameter"),
    ("Drag inside it", "Move the circle"),
)


def show_keys(session: Session, menus: Menus) -> None:
    groups = {
        title.replace("&", ""): [(a.key_text, a.title.replace("&", "").rstrip("…")) for a in actions if a and a.keys]
        for title, actions in menus.items()
        if title != "&Help"
    } | {"Mouse": list(MOUSE)}
    columns: list[list[str]] = [[] for _ in range(COLUMNS)]
    for title, keys in sorted(groups.items(), key=lambda group: -len(group[1])):
        rows = [
            f"<tr><td style='color:{theme.current().accent}'>{escape(k)}&nbsp;&nbsp;</td><td>{what}</td></tr>"
            for k, what in keys
        ]
        if rows:
            min(columns, key=len).extend([f"<tr><td colspan=2><b>{title}</b></td></tr>", *rows, "<tr><td></td></tr>"])
    sheet = QWidget()
    across = having(QHBoxLayout(sheet), spacing=20)
    for rows in columns:
        across.addWidget(QLabel(f"<table cellspacing=3>{''.join(rows)}</table>", alignment=Qt.AlignmentFlag.AlignTop))
    dialog = having(QDialog(session.window), windowTitle="Keys and mouse")
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    scroll = QScrollArea(widgetResizable=True)
    scroll.setWidget(sheet)
    QVBoxLayout(dialog).addWidget(scroll)
    dialog.resize(sheet.sizeHint().grownBy(QMargins(20, 20, 20, 0)).boundedTo(session.window.size()))
    dialog.show()


def show_about(session: Session) -> None:
    where = f"<p>This project is kept in<br>{escape(str(session.project.path))}</p>" if session.project else ""
    words = f"<h3>tlsviewer {__version__}</h3><p>Forest inventory from laser scans. MIT licence.</p>{where}"
    QMessageBox.about(session.window, "About tlsviewer", words)
