"""Control points and their residuals. The window stays usable, so that points can be picked in it."""

from functools import partial
from math import isnan, nan
from typing import Any

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QCheckBox,
    QDialog,
    QDialogButtonBox,
    QHBoxLayout,
    QHeaderView,
    QLabel,
    QLineEdit,
    QPushButton,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
)

from tlsviewer.errors import InputError
from tlsviewer.export.comparison import georeference_sentences, residuals_table
from tlsviewer.project.matching import georeference
from tlsviewer.project.matching.georeference import ControlPoint, Georeference, converted
from tlsviewer.ui import comparisons
from tlsviewer.ui.dialogs.questions import number_in
from tlsviewer.ui.gesture import Gesture
from tlsviewer.ui.panels.labels import paragraph
from tlsviewer.ui.session import Session, Tool

HEADINGS = ("Point", "x", "y", "z", "Map east", "Map north", "Map height", "Off (m)", "Up (m)")
OWN, MAP, RESIDUALS = 1, 4, 7  # the table's first column of own coordinates, map coordinates and residuals
UNKNOWN = (nan, nan, nan)
ADVICE = "Add two points or more, and type where the map has them. x, y and z are the plot's present coordinates."


class GeoreferenceDialog(QDialog):
    def __init__(self, session: Session) -> None:
        super().__init__(session.window)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle("Georeference")
        self.resize(880, 360)
        self._session, self._frame = session, session.frame  # the frame that the table's x, y and z are in
        self._tool = Tool("control point", "Click the control point, in 3D or on the map.", ("3d", "map"), self._picked)
        self.placed: Georeference | None = None

        self.table = QTableWidget(0, len(HEADINGS))
        self.table.setHorizontalHeaderLabels(HEADINGS)
        self.table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.table.verticalHeader().hide()
        self.crs = QLineEdit(placeholderText=self._frame.crs_name or "such as EPSG:25835")
        self.scaled = QCheckBox("Fit a &scale too")
        self.scaled.setChecked(self._frame.scale != 1)
        self.verdict = paragraph(style="")
        adding, self.buttons = QHBoxLayout(), {}
        for title, call in (
            ("The chosen &tree", self._add_tree),
            ("&Pick a point", partial(session.use, self._tool)),
            ("T&ype a point", lambda: self._add([ControlPoint(self._next_name(), UNKNOWN, UNKNOWN)])),
            ("The &field list's trees", self._add_field_trees),
            ("&Remove", self._remove),
        ):
            self.buttons[title.replace("&", "")] = made = QPushButton(title, autoDefault=False)
            made.clicked.connect(lambda _=False, call=call: self._attempt(call))
            adding.addWidget(made)
        adding.insertStretch(adding.count() - 1)
        closing = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.go = closing.addButton("P&lace the plot", QDialogButtonBox.ButtonRole.AcceptRole)
        below = QHBoxLayout()
        for widget in (QLabel("The map's CRS"), self.crs, self.scaled, closing):
            below.addWidget(widget)
        layout = QVBoxLayout(self)
        layout.addLayout(adding)
        layout.addWidget(self.table, 1)
        layout.addWidget(self.verdict)
        layout.addLayout(below)

        for changed in (self.table.itemChanged, self.crs.editingFinished, self.scaled.toggled):
            changed.connect(self._fit)
        closing.accepted.connect(self._apply)
        closing.rejected.connect(self.reject)
        self.finished.connect(lambda: session.use(None) if session.tool is self._tool else None)
        session.opened.connect(self.reject)
        self._add(georeference.kept_points(session.opened_project))

    def keyPressEvent(self, event: Any) -> None:
        """Enter ends the typing of a number, and must not also place the plot."""
        if event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            super().keyPressEvent(event)

    def _attempt(self, call: Any) -> None:
        try:
            call()
        except InputError as error:
            self.verdict.setText(str(error))

    def _next_name(self) -> str:
        return f"Point {self.table.rowCount() + 1}"

    def _add_tree(self) -> None:
        if self._session.tree is None:
            raise InputError("Choose a tree in the window first.")
        self._add([georeference.tree_point(self._session.opened_project, self._session.tree.number, UNKNOWN)])

    def _picked(self, session: Session, gesture: Gesture) -> None:
        x, y, *z = gesture.points[0].tolist()
        terrain = session.opened_project.terrain
        self._add(
            [ControlPoint(self._next_name(), (x, y, z[0] if z else terrain.under(x, y) if terrain else nan), UNKNOWN)]
        )
        self.activateWindow()

    def _add_field_trees(self) -> None:
        if (comparison := comparisons.comparison(self._session)) is None:
            raise InputError("Compare the plot with a field list in map coordinates first.")
        target = georeference.map_frame(self._session.opened_project, self.crs.text().strip())
        self._add(georeference.field_points(comparison, target))

    def _add(self, points: list[ControlPoint]) -> None:
        self.table.blockSignals(True)
        for point in points:
            self.table.insertRow(row := self.table.rowCount())
            own = converted(self._frame.to_world, point.local)
            cells = [point.name, *("" if isnan(value) else f"{value:.3f}" for value in (*own, *point.world)), "", ""]
            for column, words in enumerate(cells):
                self.table.setItem(row, column, item := QTableWidgetItem(words))
                if column:
                    item.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
                if column >= RESIDUALS:
                    item.setFlags(Qt.ItemFlag.ItemIsEnabled)
        self.table.blockSignals(False)
        if points:
            self.table.setCurrentCell(self.table.rowCount() - 1, OWN if isnan(points[-1].local[0]) else MAP)
            self.table.setFocus()
        self._fit()

    def _remove(self) -> None:
        for row in sorted({index.row() for index in self.table.selectedIndexes()}, reverse=True):
            self.table.removeRow(row)
        self._fit()

    def _cell(self, row: int, column: int) -> QTableWidgetItem:
        item = self.table.item(row, column)
        assert item is not None
        return item

    def _points(self) -> dict[int, ControlPoint]:
        """By row, those that are filled in."""
        points = {}
        for row in range(self.table.rowCount()):
            typed = (self._cell(row, column).text().strip() for column in range(OWN, RESIDUALS))
            own, world = np.reshape([number_in(words) if words else nan for words in typed], (2, 3)).tolist()
            if not np.isnan([own[:2], world[:2]]).any():
                points[row] = ControlPoint(
                    self._cell(row, 0).text(), converted(self._frame.to_local, own), tuple(world)
                )
        return points

    def _fit(self) -> None:
        self.placed, residuals = None, {}
        try:
            project, points = self._session.opened_project, self._points()
            if len(points) >= 2:
                crs, scaled = self.crs.text().strip(), self.scaled.isChecked()
                self.placed = georeference.georeference(project, [*points.values()], crs, scaled)
                residuals = dict(zip(points, residuals_table(self.placed).rows, strict=True))
            self.verdict.setText(" ".join(georeference_sentences(self.placed)) if self.placed else ADVICE)
        except InputError as error:
            self.verdict.setText(str(error))
        self.table.blockSignals(True)
        for row in range(self.table.rowCount()):
            *_, up, horizontal = residuals.get(row, ("", ""))
            self._cell(row, RESIDUALS).setText(horizontal)
            self._cell(row, RESIDUALS + 1).setText(up)
        self.table.blockSignals(False)
        self.go.setEnabled(self.placed is not None)

    def _apply(self) -> None:
        if self.placed and self._session.edit(partial(georeference.place_project, placed=self.placed)):
            self.accept()
