"""How scans are to be read: a text file's columns, and the units, up axis, CRS and tree numbers of all."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QSignalBlocker, Qt, QTimer
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QHBoxLayout,
    QLineEdit,
    QVBoxLayout,
)

from tlsviewer.errors import InputError
from tlsviewer.model.frame import Frame
from tlsviewer.model.scan import ReadOptions
from tlsviewer.readers.clouds.preview import Preview, preview
from tlsviewer.readers.crs import NO_CRS
from tlsviewer.tiles.placing import to_local
from tlsviewer.ui.dialogs.import_columns import ColumnTable
from tlsviewer.ui.dialogs.import_preview import Glimpse
from tlsviewer.ui.fields import Chooser
from tlsviewer.ui.panels.labels import paragraph
from tlsviewer.ui.session import Session
from tlsviewer.ui.tooltips import tooltip

if TYPE_CHECKING:
    from tlsviewer.readers.clouds.text_layout import Layout

TYPING_MS = 300  # a pause this long ends the typing of a CRS

_UNITS = {"m": "metres", "cm": "centimetres", "mm": "millimetres", "ft": "feet", "us-ft": "US survey feet"}
_UNITS |= {"in": "inches", "dm": "decimetres"}
_NO_FIELD = {None: "None: find the trees", "": "One file a tree"}


class ImportDialog(QDialog):
    """`options` and `segmented` are the answer.

    The chosen meanings apply to every text file that has the same columns as the one shown.
    """

    def __init__(
        self, session: Session, options: Mapping[Path, ReadOptions], layouts: "Mapping[Path, Layout]", segmented: bool
    ) -> None:
        super().__init__(session.window)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle("How to read the scans")
        self.options, self._layouts, self._jobs = dict(options), layouts, session.jobs
        self.segmented = segmented or any(each.tree_field for each in options.values())
        self._filled: object = None  # the file and decimal mark that the table shows

        self.file = _choice("The file to preview.", {path: path.name for path in options})
        self.table, self.glimpse = ColumnTable(), Glimpse()
        self.decimal = _choice("What parts whole numbers from fractions.", {None: "Guess", ".": "1.5", ",": "1,5"})
        self.units = _choice("The unit of the coordinates.", {None: "As the file says"} | _UNITS)
        self.z_units = _choice("Where z has another unit than x and y.", {None: "As the file says, or as x"} | _UNITS)
        tip = "Phone apps and 3D software often have y up. For a tilted cloud, type the direction, such as 0.1,0,1."
        self.up = _choice(tip, {"z": "z", "y": "y"})
        self.up.setEditable(True)
        self.up.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.crs = QLineEdit()
        self.crs.setToolTip("For files that name none. It goes into the exports, and moves no point.")
        self.force_crs = QCheckBox("&Overrule the files' own system")
        self.force_crs.setToolTip("For files that name a wrong one. With no system typed above, theirs is dropped.")
        self.keep_noise = QCheckBox("Measure &withheld and noise points too")
        self.keep_noise.setToolTip("For files in which the classes 7 and 18 do not mean noise.")
        self.trees = _choice("Take the trees as another program has segmented them.", _NO_FIELD)
        self.summary, self.problem = paragraph(), paragraph(style="doubt")
        self.buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.go = self.buttons.addButton("&Read and measure", QDialogButtonBox.ButtonRole.AcceptRole)
        self._typing = QTimer(self, singleShot=True, interval=TYPING_MS)
        self._arrange()

        self.file.activated.connect(self._show_file)
        self.table.changed.connect(lambda: self._set_alike(columns=self.table.meanings))
        self.decimal.activated.connect(lambda: self._set_alike(decimal=self.decimal.currentData(), columns=None))
        self.units.activated.connect(lambda: self._set_all(units=self.units.currentData()))
        self.z_units.activated.connect(lambda: self._set_all(z_units=self.z_units.currentData()))
        self.up.currentTextChanged.connect(self._up_typed)
        self.force_crs.clicked.connect(lambda: self._crs_typed(self.crs.text()))
        self.keep_noise.clicked.connect(lambda: self._set_all(keep_noise=self.keep_noise.isChecked()))
        self.trees.activated.connect(self._trees_chosen)
        self.crs.textEdited.connect(self._crs_typed)
        self._typing.timeout.connect(self._look)
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        self.finished.connect(self._stop_looking)
        guessed = [path for path, layout in layouts.items() if layout.guessed]
        self.file.setCurrentIndex(list(options).index(guessed[0]) if guessed else 0)
        self._show_file()

    @property
    def path(self) -> Path:
        return list(self.options)[self.file.currentIndex()]

    def _arrange(self) -> None:
        self._form = form = QFormLayout()
        form.addRow("&Decimal mark", self.decimal)
        form.addRow("&Units", self.units)
        form.addRow("Unit of &z", self.z_units)
        form.addRow("Up &axis", self.up)
        form.addRow("Coordinate &system", self.crs)
        form.addRow("", self.force_crs)
        form.addRow("&Tree numbers", self.trees)
        form.addRow("", self.keep_noise)
        beside = QHBoxLayout()
        beside.addLayout(form, 1)
        beside.addSpacing(12)
        beside.addWidget(self.glimpse, alignment=Qt.AlignmentFlag.AlignTop)
        whole = QVBoxLayout(self)
        whole.addWidget(self.file)
        whole.addWidget(self.table, 1)
        whole.addLayout(beside)
        whole.addWidget(self.summary)
        whole.addWidget(self.problem)
        whole.addWidget(self.buttons)
        self.go.setDefault(True)
        self.go.setFocus()
        self.resize(*((860, 660) if self._layouts else (680, 350)))

    def _show_file(self) -> None:
        options = self.options[self.path]
        self.table.setVisible(self.path in self._layouts)
        self._form.setRowVisible(self.decimal, self.path in self._layouts)
        for name in ("decimal", "units", "z_units"):
            choice = getattr(self, name)
            choice.setCurrentIndex(max(choice.findData(getattr(options, name)), 0))
        with QSignalBlocker(self.up):
            self.up.setCurrentIndex(self.up.findData(options.up))
            self.up.setEditText(options.up)
        self.crs.setText(options.crs or "" if options.force_crs in (None, NO_CRS) else options.force_crs)
        self.force_crs.setChecked(bool(options.force_crs))
        self.keep_noise.setChecked(options.keep_noise)
        self._look()

    def _set_alike(self, **choices: object) -> None:
        names = self._layouts[self.path].names
        self._set([path for path, layout in self._layouts.items() if layout.names == names], choices)
        self._look()

    def _set_all(self, **choices: object) -> None:
        self._set(list(self.options), choices)
        self._look()

    def _trees_chosen(self) -> None:
        self.segmented = self.trees.currentData() is not None
        self._set_all(tree_field=self.trees.currentData() or None)

    def _crs_typed(self, words: str) -> None:
        crs, is_forced = words.strip() or None, self.force_crs.isChecked()
        choices = {"crs": None, "force_crs": crs or NO_CRS} if is_forced else {"crs": crs, "force_crs": None}
        self._set(list(self.options), choices)
        self._typing.start()

    def _up_typed(self, words: str) -> None:
        try:
            self._set_all(up=words.strip())
        except InputError as error:
            self._stop_looking()
            self._show_problem(str(error))

    def _set(self, paths: list[Path], choices: dict) -> None:
        self.options |= {path: replace(self.options[path], **choices) for path in paths}

    def _look(self) -> None:
        self._jobs.fetch("import preview", partial(preview, self.path, self.options[self.path]), self._show_preview)

    def _stop_looking(self) -> None:
        self._typing.stop()
        self._jobs.forget("import preview")

    def _show_preview(self, seen: Preview) -> None:
        options = self.options[self.path]
        if seen.layout and self._filled != (self.path, options.decimal):
            self._filled = (self.path, options.decimal)
            self.table.fill(seen.layout, options.columns or seen.layout.meanings)
        if stated := seen.stated:
            said = _UNITS.get(stated.units or "", stated.units)
            self.units.setItemText(
                0, f"As the file says: {said}" if said else "Not stated: metres, or as the system says"
            )
            self.crs.setPlaceholderText(
                f"{stated.crs_name}, from the file" if stated.crs else "None; such as EPSG:25835"
            )
            while self.trees.count() > len(_NO_FIELD):
                self.trees.removeItem(len(_NO_FIELD))
            for name in dict.fromkeys(filter(None, [*stated.other_fields, options.tree_field])):
                self.trees.addItem(name, name)
            self.trees.setCurrentIndex(self.trees.findData(options.tree_field or "") if self.segmented else 0)

        cloud, problem, metres = seen.cloud, seen.problem, None
        if cloud and cloud.units == "degrees":
            problem = f"{self.path.name} is in degrees; reproject it to a coordinate system in metres or feet."
        elif cloud and seen.xyz is not None:
            metres = seen.xyz @ to_local(cloud, options, Frame())[:, :3].T
        self.glimpse.show_points(metres)
        self.summary.setText(" ".join([_size(cloud.expected_points), *cloud.notes[:2]]) if cloud else "")
        self._show_problem(problem)

    def _show_problem(self, problem: str) -> None:
        self.problem.setText(problem)
        self.go.setEnabled(not problem)
        self.go.setToolTip(tooltip(problem))


def _size(points: int) -> str:
    return f"About {round(points, 2 - len(str(points))):,} points."


def _choice(tip: str, titles: Mapping) -> QComboBox:
    choice = Chooser()
    choice.setToolTip(tip)
    for value, title in titles.items():
        choice.addItem(title, value)
    return choice
