"""The light and dark themes. Colours that carry meaning follow Okabe and Ito's set for colour-blind eyes."""

from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path

import numpy as np
import qtawesome
from PySide6.QtGui import QColor, QIcon, QPalette
from PySide6.QtWidgets import QApplication


@dataclass(frozen=True)
class Theme:
    name: str
    window: str
    canvas: str  # behind points and lists
    raised: str  # buttons and fields
    line: str
    text: str
    muted: str
    faint: str  # points that do not matter
    accent: str
    chosen: str  # behind what is selected
    sky: str  # the top of the 3D view
    chosen_tree: str  # its points in the 3D view
    rival: str  # the points of a tree that contests its crown
    silhouette: tuple[str, str]  # a tree's own points where they are few, and where they are many
    parts: tuple[str, str, str]  # the points of stems, branches and leaves
    soil: str
    good: str
    doubtful: str
    bad: str
    edited: str
    accepted: str
    series: tuple[str, ...]  # for scans


DARK = Theme(
    "dark", window="#23272e", canvas="#181b20", raised="#2f343d", line="#3b414c", text="#e4e7ec", muted="#9aa3b0",
    faint="#626a76", accent="#56b4e9", chosen="#27465c", sky="#303a48", good="#56b4e9", doubtful="#f0b030",
    bad="#f0703a", edited="#e08fc0", accepted="#35c69b", chosen_tree="#fff3dc", soil="#4a443c",
    silhouette=("#4fae74", "#f4f7c0"), rival="#a88cf0", parts=("#fff3dc", "#f08a4b", "#3f9e6e"),
    series=("#e8ecf1", "#35c69b", "#f0e442", "#b79cf5", "#f2a07b", "#7fdbe0", "#cc79a7", "#a8c66c"),
)  # fmt: skip
LIGHT = Theme(
    "light", window="#f1f3f5", canvas="#ffffff", raised="#ffffff", line="#ced4db", text="#1d232b", muted="#5c6673",
    faint="#b0b7c0", accent="#0072b2", chosen="#cfe5f5", sky="#d9e6f2", good="#0072b2", doubtful="#b87500",
    bad="#d54500", edited="#b04a8c", accepted="#00845f", chosen_tree="#f7cfa0", soil="#bdb3a2",
    silhouette=("#3fae6e", "#0c3d24"), rival="#7b52d1", parts=("#5a3a22", "#e8772e", "#7cc9a0"),
    series=("#2b3440", "#009e73", "#c9a400", "#7b52d1", "#d9784a", "#1aa3b8", "#cc79a7", "#6d8f1f"),
)  # fmt: skip
THEMES = {theme.name: theme for theme in (DARK, LIGHT)}

_STYLE = """
QMainWindow::separator, QSplitter::handle {{ background: {window}; width: 4px; height: 4px; }}
QMainWindow::separator:hover, QSplitter::handle:hover {{ background: {accent}; }}
QMenuBar {{ background: {window}; border: none; }}
QMenuBar::item {{ padding: 3px 9px; background: transparent; }}
QMenuBar::item:selected {{ background: {chosen}; border-radius: 4px; }}
QToolBar {{ background: {window}; border: none; border-bottom: 1px solid {line}; spacing: 1px; padding: 1px 4px; }}
QToolBar::separator {{ background: {line}; width: 1px; margin: 6px 5px; }}
QToolButton {{ border: none; border-radius: 4px; padding: 4px; background: transparent; }}
QToolButton:hover {{ background: {line}; }}
QToolButton:checked, QToolButton:pressed {{ background: {chosen}; }}
QToolButton::menu-indicator {{ image: none; }}
QPushButton {{ background: {raised}; border: 1px solid {line}; border-radius: 4px; padding: 4px 12px; }}
QPushButton:hover {{ border-color: {accent}; }}
QPushButton:checked, QPushButton:pressed {{ background: {chosen}; }}
QPushButton:default, QPushButton#primary {{ background: {accent}; border-color: {accent}; color: {canvas}; }}
QPushButton:disabled, QPushButton#primary:disabled {{ background: {window}; border-color: {line}; color: {faint}; }}
QPushButton#link {{ background: transparent; border: none; color: {accent}; padding: 2px 0; text-align: left; }}
QLineEdit {{ background: {canvas}; border: 1px solid {line}; border-radius: 4px; padding: 2px 4px; }}
QFrame#catch {{ background: {window}; border: 1px solid {line}; border-radius: 4px; }}
QFrame#catch QPushButton {{ padding: 3px 8px; }}
QLineEdit:focus {{ border-color: {accent}; }}
QComboBox {{ background: {raised}; border: 1px solid {line}; border-radius: 4px; padding: 2px 6px; }}
QComboBox:editable {{ background: {canvas}; }}
QComboBox:hover {{ border-color: {accent}; }}
QComboBox::drop-down {{ border: none; width: 18px; }}
QComboBox::down-arrow {{ image: url("{marks}/chevron.svg"); width: 12px; height: 12px; }}
QComboBox QAbstractItemView {{ background: {canvas}; border: 1px solid {line}; selection-background-color: {chosen}; }}
QAbstractSpinBox QLineEdit, QComboBox QLineEdit {{ border: none; padding: 0; }}
QCheckBox::indicator, QAbstractItemView::indicator {{
    width: 12px; height: 12px; border: 1px solid {faint}; border-radius: 3px; background: {canvas};
}}
QCheckBox::indicator:checked, QAbstractItemView::indicator:checked {{
    background: #2386c0; border-color: #2386c0; image: url("{marks}/tick.svg");
}}
QMenu {{ background: {raised}; border: 1px solid {line}; padding: 3px; }}
QMenu::item {{ padding: 3px 18px 3px 8px; border-radius: 3px; }}
QMenu::item:selected {{ background: {chosen}; }}
QMenu::item:disabled {{ color: {faint}; }}
QMenu::icon:checked {{ background: {chosen}; border: 2px solid {chosen}; border-radius: 3px; }}
QMenu::separator {{ height: 1px; background: {line}; margin: 3px 6px; }}
QDialogButtonBox {{ dialogbuttonbox-buttons-have-icons: 0; }}
QTabWidget::pane {{ border: none; }}
QTabBar {{ qproperty-drawBase: 0; }}
QTabBar::tab {{ background: transparent; color: {muted}; padding: 5px 8px; border-bottom: 2px solid transparent; }}
QTabBar::tab:hover {{ color: {text}; }}
QTabBar::tab:selected {{ color: {text}; border-bottom-color: {accent}; }}
QTabBar QToolButton {{ background: {window}; border-radius: 0; padding: 0; }}
QTableView, QTreeView, QListView {{ border: none; outline: none; gridline-color: {line}; }}
QScrollArea {{ border: none; }}
QHeaderView {{ background: {canvas}; }}
QHeaderView::section {{
    background: {canvas}; color: {muted}; border: none; border-bottom: 1px solid {line}; padding: 3px 3px;
}}
QScrollBar {{ background: {canvas}; border: none; }}
QScrollBar:vertical {{ width: 10px; }}
QScrollBar:horizontal {{ height: 10px; }}
QScrollBar::handle {{ background: {line}; border-radius: 3px; margin: 2px; min-width: 24px; min-height: 24px; }}
QScrollBar::handle:vertical {{ min-width: 0; }}
QScrollBar::handle:horizontal {{ min-height: 0; }}
QScrollBar::handle:hover {{ background: {faint}; }}
QScrollBar::add-line, QScrollBar::sub-line {{ width: 0; height: 0; }}
QScrollBar::add-page, QScrollBar::sub-page {{ background: none; }}
QProgressBar {{ background: {line}; border: none; border-radius: 3px; max-height: 6px; }}
QProgressBar::chunk {{ background: {accent}; border-radius: 3px; }}
QStatusBar {{ border-top: 1px solid {line}; }}
QStatusBar::item {{ border: none; }}
QToolTip {{ background: {raised}; color: {text}; border: 1px solid {line}; padding: 4px; }}
QLabel#muted {{ color: {muted}; }}
QLabel#doubt {{ color: {doubtful}; }}
QLabel#heading {{ font-weight: bold; }}
QFrame#notice {{ background: {chosen}; border-left: 3px solid {accent}; }}
QFrame#notice[failure="true"] {{ background: {raised}; border-left: 3px solid {bad}; }}
"""

_current = DARK


def current() -> Theme:
    return _current


def apply(name: str) -> None:
    global _current
    _current = theme = THEMES.get(name, DARK)
    role = QPalette.ColorRole
    palette = QPalette(QColor(theme.raised), QColor(theme.window))
    texts = (role.WindowText, role.Text, role.ButtonText, role.ToolTipText, role.HighlightedText)
    for colour, roles in (
        (theme.text, texts),
        (theme.canvas, (role.Base,)),
        (theme.window, (role.AlternateBase,)),
        (theme.chosen, (role.Highlight,)),
        (theme.accent, (role.Link, role.Accent)),
        (theme.muted, (role.PlaceholderText,)),
    ):
        for one in roles:
            palette.setColor(one, QColor(colour))
    for one in texts:
        palette.setColor(QPalette.ColorGroup.Disabled, one, QColor(theme.faint))
    application = QApplication.instance()
    assert isinstance(application, QApplication)
    style = _STYLE.format(**asdict(theme), marks=Path(__file__).with_name("marks").as_posix())
    if application.styleSheet() != style:
        application.setStyleSheet("")
        application.setStyle("Fusion")
        application.setPalette(palette)
        application.setStyleSheet(style)


def icon(name: str, colour: str | None = None) -> QIcon:
    """One of the Material Design icons."""
    return qtawesome.icon(f"mdi6.{name}", color=colour or _current.text, color_disabled=_current.faint)


def tint(colour: str, opacity: float) -> QColor:
    tinted = QColor(colour)
    tinted.setAlphaF(opacity)
    return tinted


@cache
def rgb(*colours: str) -> np.ndarray:
    """(n, 3) uint8. Do not alter it."""
    return np.array([list(bytes.fromhex(colour[1:])) for colour in colours], np.uint8)
