"""The form for the settings, built from their declaration."""

from collections.abc import Callable
from functools import partial
from itertools import groupby
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QPushButton,
    QScrollArea,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from tlsviewer.model.settings import Settings
from tlsviewer.model.settings.declaration import Declared, declarations
from tlsviewer.model.settings.published import MADE_FOR
from tlsviewer.project.settings_file import read_settings, write_settings
from tlsviewer.ui.dialogs import questions
from tlsviewer.ui.fields import Chooser
from tlsviewer.ui.panels.labels import paragraph
from tlsviewer.ui.properties import having
from tlsviewer.ui.session import Session
from tlsviewer.ui.tooltips import tooltip

OPEN_GROUPS = ("Method", "Measuring")
TOML = "Settings (*.toml)"
FIELD_WIDTH = 120


class SettingsPanel(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.fields: dict[str, QWidget] = {}
        self.buttons: dict[str, QToolButton] = {}
        self.headings: dict[str, QToolButton] = {}
        self.purposes: dict[str, QLabel] = {}  # under each field that offers published methods
        self._labels: dict[str, tuple[QLabel, Declared]] = {}
        form = QWidget()
        groups = having(QVBoxLayout(form), spacing=0)
        groups.setContentsMargins(2, 2, 4, 2)
        for title, members in groupby(declarations(Settings), lambda declared: declared.section):
            self._add_group(groups, title, list(members))
        groups.addStretch()
        scroll = having(QScrollArea(), widgetResizable=True, focusPolicy=Qt.FocusPolicy.NoFocus)
        scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        scroll.setWidget(form)
        self.stale = paragraph("These settings apply from the next run. Your edits are kept.", "doubt")
        self.stale.setContentsMargins(6, 0, 4, 0)
        buttons = having(QHBoxLayout(), spacing=0)
        for label, tip, call in (
            ("Defaults", "Return every setting to its default", partial(self._store, Settings)),
            ("Load…", "Read settings from a TOML file", self._load),
            ("Save…", "Write these settings to a TOML file, also for tlsviewer run --settings", self._save),
        ):
            made = self.buttons[label] = having(
                QToolButton(), text=label, toolTip=tip, focusPolicy=Qt.FocusPolicy.NoFocus
            )
            made.clicked.connect(lambda _=False, call=call: session.attempt(call))
            buttons.addWidget(made)
        self.run = having(QPushButton("Run"), objectName="primary", enabled=session.actions["run"].isEnabled())
        self.run.setFocusPolicy(Qt.FocusPolicy.ClickFocus)  # which ends the typing in a field
        self.run.clicked.connect(session.actions["run"].trigger)
        session.actions["run"].enabledChanged.connect(self.run.setEnabled)
        buttons.addStretch()
        buttons.addWidget(self.run)
        layout = having(QVBoxLayout(self), spacing=3)
        layout.setContentsMargins(0, 0, 2, 2)
        layout.addWidget(scroll, 1)
        layout.addWidget(self.stale)
        layout.addLayout(buttons)
        session.updated.connect(lambda update: self._fill() if update.settings or update.inventory else None)
        self._fill()

    def _add_group(self, groups: QVBoxLayout, title: str, members: list[Declared]) -> None:
        heading = self.headings[title] = having(QToolButton(), checkable=True, focusPolicy=Qt.FocusPolicy.NoFocus)
        heading.setStyleSheet("QToolButton { font-weight: bold; background: transparent; }")
        body = QWidget()
        grid = having(QGridLayout(body), spacing=3)
        grid.setContentsMargins(18, 0, 0, 6)
        grid.setColumnStretch(0, 1)
        for row, declared in enumerate(members):
            label = paragraph(declared.label + (f", {declared.unit}" if declared.unit else ""), "")
            field = self.fields[declared.key] = self._field(declared)
            bounds = f" From {declared.bounds[0]:g} to {declared.bounds[1]:g}." if declared.bounds else ""
            for column, widget in enumerate((label, field)):
                widget.setToolTip(tooltip(f"{declared.help}{bounds} Default: {_text(declared.default)}."))
                grid.addWidget(widget, 2 * row, column)
            if MADE_FOR.keys() & set(declared.choices):
                self.purposes[declared.key] = paragraph()
                grid.addWidget(self.purposes[declared.key], 2 * row + 1, 0, 1, 2)
            field.setFixedWidth(FIELD_WIDTH)
            self._labels[declared.key] = label, declared

        def unfold(is_open: bool) -> None:
            heading.setText(f"{'▾' if is_open else '▸'} {title.replace('&', '&&')}")
            body.setVisible(is_open)

        groups.addWidget(heading)
        groups.addWidget(body)
        heading.setChecked(title in OPEN_GROUPS)
        heading.toggled.connect(unfold)
        unfold(heading.isChecked())

    def _field(self, declared: Declared) -> QWidget:
        if isinstance(declared.default, bool):
            box = having(QCheckBox(), focusPolicy=Qt.FocusPolicy.NoFocus)
            box.clicked.connect(lambda on: self._set(declared, lambda: on))
            return box
        if declared.choices:
            chooser = having(Chooser(), focusPolicy=Qt.FocusPolicy.NoFocus)
            chooser.addItems(declared.choices)
            for index, choice in enumerate(declared.choices):
                chooser.setItemData(index, tooltip(_purpose(choice)) or None, Qt.ItemDataRole.ToolTipRole)
            chooser.textActivated.connect(lambda choice: self._set(declared, lambda: choice))
            return chooser
        line = QLineEdit(alignment=Qt.AlignmentFlag.AlignRight)
        line.editingFinished.connect(
            lambda: self._set(declared, lambda: _parsed(declared, line.text())) if line.isModified() else None
        )
        return line

    def _set(self, declared: Declared, value: Callable[[], Any]) -> None:
        self._store(lambda: self._session.opened_project.settings.changed({declared.key: value()}))

    def _store(self, settings: Callable[[], Settings]) -> None:
        self._session.attempt(lambda: setattr(self._session.opened_project, "settings", settings()))
        self._fill()

    def _fill(self) -> None:
        project = self._session.project
        settings = project.settings if project else Settings()
        for key, field in self.fields.items():
            value, (label, declared) = settings.value(key), self._labels[key]
            if isinstance(field, QCheckBox):
                field.setChecked(value)
            elif isinstance(field, QComboBox):
                field.setCurrentText(value)
            elif isinstance(field, QLineEdit):
                field.setText(_text(value))
            font = label.font()
            font.setBold(value != declared.default)
            label.setFont(font)
        for key, label in self.purposes.items():
            label.setText(_purpose(settings.value(key)))
            label.setVisible(bool(label.text()))
        self.stale.setVisible(bool(project and project.inventory and project.inventory.settings != settings))

    def _load(self) -> None:
        if path := questions.ask_file(self._session, "Load settings", TOML):
            self._store(partial(read_settings, path))

    def _save(self) -> None:
        if path := questions.ask_new_file(self._session, "Save the settings", "settings.toml", TOML):
            write_settings(path, self._session.opened_project.settings)
            self._session.say(f"Wrote {path}.")


def _purpose(choice: str) -> str:
    return f"Made for {MADE_FOR[choice]}." if choice in MADE_FOR else ""


def _text(value: Any) -> str:
    if isinstance(value, tuple):
        return "; ".join(map(_text, value))
    return (
        {True: "on", False: "off"}[value]
        if isinstance(value, bool)
        else f"{value:g}"
        if isinstance(value, float)
        else str(value)
    )


def _parsed(declared: Declared, words: str) -> Any:
    if isinstance(declared.default, tuple):
        return tuple(questions.number_in(word.rstrip(",")) for word in words.replace(";", " ").split())
    return questions.number_in(words)
