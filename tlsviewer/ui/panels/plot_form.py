"""The plot's description beside a large map. Each finished field is one edit."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import (
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QPlainTextEdit,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from tlsviewer.analysis.stand import scanner_position
from tlsviewer.model.boundary import SHAPES, Boundary, PolygonBoundary, RectangleBoundary, shape_name
from tlsviewer.model.plot import OTHER_SPECIES, Plot
from tlsviewer.project.edits.plot import boundary_numbers, parse_pair, typed_boundary, typed_scanner
from tlsviewer.project.project import Project
from tlsviewer.ui.actions import plot as commands
from tlsviewer.ui.actions.menus import button
from tlsviewer.ui.dialogs.questions import number_in
from tlsviewer.ui.fields import Chooser
from tlsviewer.ui.panels.labels import Line, paragraph
from tlsviewer.ui.session import Session
from tlsviewer.ui.views.layers import LAYERS
from tlsviewer.ui.views.stem_map import StemMap
from tlsviewer.ui.wording import figure

FORM_WIDTH = 270  # px
DESCRIPTION = {"name": ("Name", "name"), "date": ("Surveyed", "survey date"), "operator": ("Operator", "operator")}
# The numbers of each shape, in the order in which `placing.typed_boundary` takes them.
NUMBERS = {
    "circle": ("Centre x", "Centre y", "Radius, m"),
    "rectangle": ("Centre x", "Centre y", "Width, m", "Length, m", "Turn, °"),
}
FIRST_SIZE = 0.7  # of the scans' extent: a shape that is chosen from the list starts so large


class PlotPanel(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self.form, self.map = PlotForm(session), StemMap(session, LAYERS)
        self.scroller = QScrollArea(widgetResizable=True)
        self.scroller.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.scroller.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.scroller.setFixedWidth(FORM_WIDTH)
        self.scroller.setWidget(self.form)
        layout = QHBoxLayout(self)
        layout.setSpacing(0)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.scroller)
        layout.addWidget(self.map, 1)


class PlotForm(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._shown: tuple[object, ...] = ()
        self._column = QVBoxLayout(self)
        self._column.setSpacing(3)
        self._column.setContentsMargins(8, 0, 8, 8)
        self.fields: dict[str, QLineEdit] = {}  # by label
        self.circles: list[tuple[QLineEdit, QLineEdit]] = []
        self.densities: dict[str, QLineEdit] = {}  # by species

        rows = self._group("Description")
        for name, (label, _) in DESCRIPTION.items():
            self._add_field(rows, label, partial(self._describe, name))
        self.fields["Surveyed"].setPlaceholderText("YYYY-MM-DD")
        self._add_boundary()
        self._circle_rows = self._group(
            "Concentric circles", "A radius in m, and the least DBH in cm that counts within it."
        )
        self._density_rows = self._group("Wood density, kg/m³", "Dry mass over fresh volume, for the stems' biomass.")
        self._add_field(self._rows(), "Carbon share", self._set_carbon_share)
        self._add_scanner()
        self._column.addStretch()
        session.trees_changed.connect(self._follow)

    def showEvent(self, event: QShowEvent) -> None:
        self._follow()

    def _add_boundary(self) -> None:
        rows = self._boundary_rows = self._group("Boundary")
        tools = ("draw circle", "draw rectangle", "draw polygon", "read boundary")
        rows.addRow(_caption("Draw or read"), _in_a_row([button(self._session, name) for name in tools], stretch=True))
        self.shape = Chooser()
        self.shape.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.shape.addItems(["none", *SHAPES])
        self.shape.textActivated.connect(self._choose_shape)
        rows.addRow(_caption("Shape"), self.shape)
        for label in dict.fromkeys(NUMBERS["rectangle"] + NUMBERS["circle"]):
            self._add_field(rows, label, self._type_boundary)
        self.corners = QPlainTextEdit(tabChangesFocus=True)
        self.corners.setToolTip("One corner a line: x and y.")
        self.corners.setMaximumHeight(100)
        self.apply_corners = QPushButton("Use these corners")
        self.apply_corners.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.corners.modificationChanged.connect(self.apply_corners.setEnabled)
        self.apply_corners.clicked.connect(lambda: commands.set_boundary(self._session, self._typed_polygon))
        self.area = paragraph()
        for widget in (self.corners, self.apply_corners, self.area):
            rows.addRow(widget)

    def _add_scanner(self) -> None:
        self._scanner_part = QWidget()
        self._column.addWidget(self._scanner_part)
        column = QVBoxLayout(self._scanner_part)
        column.setSpacing(3)
        column.setContentsMargins(0, 0, 0, 0)
        rows = self._group("Single scan", "The scanner's position gives the shaded area.", column)
        for label in ("Scanner x", "Scanner y"):
            self._add_field(rows, label, self._type_scanner)
        buttons = button(self._session, "place scanner", "Click"), button(self._session, "estimate scanner", "Estimate")
        rows.addRow(_in_a_row(buttons, stretch=True))

    def _group(self, title: str, help: str = "", column: QVBoxLayout | None = None) -> QFormLayout:
        column = column or self._column
        column.addSpacing(6)
        column.addWidget(paragraph(title, "heading"))
        if help:
            column.addWidget(paragraph(help))
        return self._rows(column)

    def _rows(self, column: QVBoxLayout | None = None) -> QFormLayout:
        rows = QFormLayout(verticalSpacing=3, fieldGrowthPolicy=QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        (column or self._column).addLayout(rows)
        return rows

    def _add_field(self, rows: QFormLayout, label: str, finished: Callable[[], object]) -> None:
        self.fields[label] = self._field(finished)
        rows.addRow(_caption(label), self.fields[label])

    def _field(self, finished: Callable[[], object], placeholder: str = "") -> QLineEdit:
        """`finished` returns None while a neighbouring field is still to be filled in; the typed text then stays."""

        def finish() -> None:
            if field.isModified():
                field.setModified(False)
                if finished() is not None:
                    self._fill()

        field = QLineEdit(placeholderText=placeholder)
        field.editingFinished.connect(finish)
        return field

    def _follow(self) -> None:
        session = self._session
        if self.isVisible() and (project := session.project):
            state = (
                project.path,
                project.plot,
                session.frame,
                session.scans,
                {t.species for t in session.trees.values()},
            )
            if state != self._shown:
                self._shown = state
                self._fill()
            self.setEnabled(not commands.editable(session))

    def _fill(self) -> None:
        if (project := self._session.project) is None:
            return
        plot, frame = project.plot, project.frame
        texts = {label: getattr(plot, name) for name, (label, _) in DESCRIPTION.items()}
        texts["Carbon share"] = _text(plot.carbon_share)
        scanner = scanner_position(plot, project.scans)
        if scanner:
            texts["Scanner x"], texts["Scanner y"] = map(_text, frame.to_world(np.array(scanner)))
        self._scanner_part.setVisible(len(project.scans) == 1 or scanner is not None)

        shape = shape_name(plot.boundary) if plot.boundary else "none"
        numbers = [_text(value) for value in boundary_numbers(plot.boundary, frame)] if plot.boundary else []
        texts |= dict(zip(NUMBERS.get(shape, ()), numbers, strict=False))
        self.shape.setCurrentText(shape)
        for label, field in self.fields.items():
            field.setText(texts.get(label, ""))
            if any(label in labels for labels in NUMBERS.values()):
                self._boundary_rows.setRowVisible(field, label in texts)
        for widget in (self.corners, self.apply_corners):
            self._boundary_rows.setRowVisible(widget, shape == "polygon")
        self.corners.setPlainText("\n".join(map("  ".join, zip(numbers[::2], numbers[1::2], strict=False))))
        self.apply_corners.setEnabled(False)
        hull = "Without one, the area is that of an alpha hull of the stems."
        self.area.setText(f"Area: {figure(plot.boundary.area, 1, 'm²')}" if plot.boundary else hull)
        self._fill_circles(plot)
        self._fill_densities(plot)
        self._order_tabs()

    def _fill_circles(self, plot: Plot) -> None:
        """One row more than there are circles, to type the next one into."""
        while len(self.circles) <= len(plot.circles):
            row = self._field(self._type_circles, "Radius, m"), self._field(self._type_circles, "Least DBH, cm")
            self._circle_rows.addRow(_in_a_row(row))
            self.circles.append(row)
        for index, row in enumerate(self.circles):
            texts = map(_text, plot.circles[index]) if index < len(plot.circles) else ("", "")
            self._circle_rows.setRowVisible(index, index <= len(plot.circles))
            for field, text in zip(row, texts, strict=True):
                field.setText(text)
                field.setToolTip(field.placeholderText())

    def _fill_densities(self, plot: Plot) -> None:
        given = {species.casefold(): density for species, density in plot.densities.items()}
        in_use = [OTHER_SPECIES, *sorted({tree.species for tree in self._session.trees.values()})]
        names = [*in_use, *(name for name in plot.densities if name.casefold() not in map(str.casefold, in_use))]
        for species in names:
            if species not in self.densities:
                self.densities[species] = self._field(partial(self._type_density, species))
                self._density_rows.addRow(_caption(species or "Any species"), self.densities[species])
        for species, field in self.densities.items():
            self._density_rows.setRowVisible(field, species in names)
            field.setText(_text(given[species.casefold()]) if species.casefold() in given else "")
            field.setPlaceholderText(_text(given[OTHER_SPECIES]) if OTHER_SPECIES in given else "")

    def _order_tabs(self) -> None:
        """Rows that are added later would otherwise come last."""
        later = [*(field for row in self.circles for field in row), *self.densities.values()]
        for before, after in pairwise([self.corners, *later]):
            QWidget.setTabOrder(before, after)

    def _describe(self, name: str) -> bool:
        label, noun = DESCRIPTION[name]
        text = self.fields[label].text().strip()
        words = f"Set the plot's {noun} to {text}" if text else f"Clear the plot's {noun}"
        return commands.change(self._session, words, lambda: {name: text})

    def _choose_shape(self, shape: str) -> None:
        project = self._session.opened_project
        boundary = project.plot.boundary
        if shape == "none":
            commands.remove_boundary(self._session)
        elif project.store and (boundary is None or shape != shape_name(boundary)):
            commands.set_boundary(self._session, partial(_first_shape, shape, boundary, project))
        self._fill()

    def _type_boundary(self) -> bool:
        def typed() -> Boundary:
            shape = self.shape.currentText()
            numbers = [number_in(self.fields[label].text()) for label in NUMBERS[shape]]
            return typed_boundary(self._session.opened_project, shape, numbers)

        return commands.set_boundary(self._session, typed)

    def _typed_polygon(self) -> Boundary:
        project = self._session.opened_project
        lines = [line for line in self.corners.toPlainText().splitlines() if line.strip()]
        typed = typed_boundary(project, "polygon", [n for line in lines for n in parse_pair(line)])
        assert isinstance(typed, PolygonBoundary)
        return replace(typed, holes=getattr(project.plot.boundary, "holes", ()))

    def _type_circles(self) -> bool | None:
        rows = [texts for row in self.circles if any(texts := [field.text().strip() for field in row])]
        if not all(map(all, rows)):
            return None
        return commands.change(
            self._session,
            "Set the concentric circles",
            lambda: {"circles": [list(map(number_in, row)) for row in rows]},
        )

    def _type_density(self, species: str) -> bool:
        text, densities = self.densities[species].text().strip(), self._session.opened_project.plot.densities
        others = {name: density for name, density in densities.items() if name.casefold() != species.casefold()}
        label = f"Set the wood density of {species or 'any species'} to {f'{text} kg/m³' if text else 'none'}"
        return commands.change(
            self._session, label, lambda: {"densities": others | ({species: number_in(text)} if text else {})}
        )

    def _set_carbon_share(self) -> bool:
        text = self.fields["Carbon share"].text()
        return commands.change(
            self._session, f"Set the carbon share to {text}", lambda: {"carbon_share": number_in(text)}
        )

    def _type_scanner(self) -> bool | None:
        texts = [self.fields[label].text().strip() for label in ("Scanner x", "Scanner y")]
        if not any(texts):
            return commands.set_scanner(self._session, None)
        if not all(texts):
            return None
        typed = partial(typed_scanner, self._session.opened_project)
        return commands.change(self._session, "Place the scanner", lambda: {"scanner": typed(*map(number_in, texts))})


def _first_shape(shape: str, before: Boundary | None, project: Project) -> Boundary:
    """A new shape's first numbers: fitted to the boundary that it replaces, or else to the scans."""
    assert project.store
    outline = before.outline() if before else project.store.bounds[:, :2]
    centre = np.array(before.centre) if before else outline.mean(axis=0)
    size = max(round(float(np.ptp(outline, axis=0).min()) * (1 if before else FIRST_SIZE)), 1)
    x, y = project.frame.to_world(centre).round(2)
    if shape == "circle":
        return typed_boundary(project, shape, [x, y, size / 2])
    square = typed_boundary(project, "rectangle", [x, y, size, size])
    if shape == "rectangle":
        return square
    return PolygonBoundary(tuple(map(tuple, (before if isinstance(before, RectangleBoundary) else square).outline())))


def _caption(text: str) -> QLabel:
    caption = Line()
    caption.setText(text)
    caption.setFixedWidth(92)
    caption.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Preferred)
    return caption


def _in_a_row(widgets: Sequence[QWidget], stretch: bool = False) -> QHBoxLayout:
    row = QHBoxLayout()
    row.setSpacing(3)
    for widget in widgets:
        row.addWidget(widget)
    if stretch:
        row.addStretch()
    return row


def _text(value: float) -> str:
    return f"{round(value, 3) + 0.0:.3f}".rstrip("0").rstrip(".")
