"""Asking how a field list is to be read, and which of its trees count."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from html import escape
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QDoubleSpinBox,
    QFormLayout,
    QHBoxLayout,
    QInputDialog,
    QVBoxLayout,
)

from tlsviewer.project.matching.field_fit import Counting
from tlsviewer.readers.field_lists.headings import MEANINGS
from tlsviewer.readers.field_lists.reading import CHOICES, UNIT_NAMES
from tlsviewer.readers.field_lists.table import EVERY_PLOT, Ambiguous, ListOptions, ListTable
from tlsviewer.ui.fields import Chooser, NumberBox
from tlsviewer.ui.panels.labels import paragraph
from tlsviewer.ui.session import Session

AUTOMATIC = "Automatic"
UNIT_LABELS = {"units": "Positions in", "dbh_units": "DBH in", "height_units": "Heights in", "angles": "Azimuths in"}
COLUMN_LABELS = {"x": "x (east)", "y": "y (north)", "z": "Ground z", "dbh": "DBH"}
RULES = {"weight": "By weight (Olofsson 2014)", "sub-pattern": "Sub-pattern assignment (Ritter 2017)"}

Then = Callable[[ListOptions, Counting], object]


def ask_how_to_read(
    session: Session, path: Path, options: ListOptions, counting: Counting, then: Then, question: str = ""
) -> None:
    """A sheet or a plot is asked for by itself; anything else gets the whole form."""
    try:
        table = ListTable(path, replace(options, columns={}), session.opened_project.name)
    except Ambiguous as ambiguous:
        option = ambiguous.option
        dialog = QInputDialog(session.window)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.setWindowTitle("Compare with a field list")
        dialog.setLabelText(f"<p>{escape(ambiguous.question)} Which {option} is this?</p>")
        dialog.setComboBoxItems(list(ambiguous.choices))
        dialog.textValueSelected.connect(
            lambda name: session.attempt(lambda: then(replace(options, **{option: name}), counting))
        )
        dialog.open()
    else:
        ListDialog(session, table, options, counting, then, question).open()


class ListDialog(QDialog):
    def __init__(
        self, session: Session, table: ListTable, options: ListOptions, counting: Counting, then: Then, question: str
    ) -> None:
        super().__init__(session.window)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle(f"How to read {table.path.name}")
        columns, others = (QFormLayout(verticalSpacing=4, horizontalSpacing=8) for _ in range(2))
        first = table.rows[0]
        headings = [(f"{title[:30]}  ({str(first[n])[:16]})", str(n + 1)) for n, title in enumerate(table.titles)]
        self.columns = {meaning: _choice(headings, options.columns.get(meaning)) for meaning in MEANINGS}
        for meaning, box in self.columns.items():
            columns.addRow(COLUMN_LABELS.get(meaning, meaning.capitalize()), box)

        self.choices: dict[str, QComboBox] = {}
        for option, names in (("sheet", table.sheets), ("plot", [*table.plots, EVERY_PLOT])):
            if len(names) > (1 if option == "sheet" else 2):
                self.choices[option] = _choice(zip(names, names, strict=True), getattr(options, option))
                others.addRow(option.capitalize(), self.choices[option])
        for option, label in UNIT_LABELS.items():
            units = ((UNIT_NAMES[unit], unit) for unit in CHOICES[option])
            self.choices[option] = _choice(units, getattr(options, option))
            others.addRow(label, self.choices[option])
        self.live_only = QCheckBox("Leave dead trees out")
        self.live_only.setChecked(options.live_only)
        self.rule = _choice(((title, rule) for rule, title in RULES.items()), counting.rule, automatic=False)
        self.least_dbh = _amount(counting.least_dbh_cm, " cm", 200, AUTOMATIC)
        self.radius = _amount(counting.radius, " m", 10_000, "No circle")
        others.addRow("", self.live_only)
        others.addRow("Links", self.rule)
        others.addRow("The crew's least DBH", self.least_dbh)
        others.addRow("Plot radius", self.radius)

        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.go = buttons.addButton("&Compare", QDialogButtonBox.ButtonRole.AcceptRole)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self.accepted.connect(lambda: session.attempt(lambda: then(*self._chosen())))
        forms = QHBoxLayout()
        forms.setSpacing(24)
        forms.addLayout(columns)
        forms.addLayout(others)
        layout = QVBoxLayout(self)
        layout.addWidget(paragraph(question, "doubt") if question else paragraph("Set only what was read wrongly."))
        layout.addLayout(forms)
        layout.addWidget(buttons)

    def _chosen(self) -> tuple[ListOptions, Counting]:
        columns = {meaning: box.currentData() for meaning, box in self.columns.items() if box.currentData()}
        choices: dict[str, Any] = {option: box.currentData() for option, box in self.choices.items()}
        options = ListOptions(columns=columns, live_only=self.live_only.isChecked(), **choices)
        return options, Counting(self.rule.currentData(), self.least_dbh.value() or None, self.radius.value() or None)


def _choice(entries: Iterable[tuple[str, str]], value: str | None, automatic: bool = True) -> QComboBox:
    box = Chooser()
    for title, data in [*[(AUTOMATIC, None)] * automatic, *entries]:
        box.addItem(title, data)
    if value and box.findData(value) < 0:  # a column that the command line named by its heading
        box.addItem(value, value)
    box.setCurrentIndex(max(box.findData(value), 0))
    return box


def _amount(value: float | None, unit: str, most: float, nothing: str) -> QDoubleSpinBox:
    box = NumberBox(suffix=unit, maximum=most)
    box.setSpecialValueText(nothing)
    box.setValue(value or 0)
    return box
