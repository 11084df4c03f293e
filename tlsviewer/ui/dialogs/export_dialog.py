"""The one dialog for every export. It stays open while the files are written, so that no edit is made meanwhile."""

import hashlib
import os
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QCheckBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QGridLayout,
    QHBoxLayout,
    QLineEdit,
    QProgressBar,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from tlsviewer.errors import InputError
from tlsviewer.export import write
from tlsviewer.export.options import FORMATS
from tlsviewer.progress import Progress
from tlsviewer.project.project import Project
from tlsviewer.ui import preferences
from tlsviewer.ui.dialogs import questions
from tlsviewer.ui.fields import Chooser
from tlsviewer.ui.panels.labels import paragraph
from tlsviewer.ui.session import Session
from tlsviewer.ui.wording import count

CSV_STYLES = {
    "Commas: 17,23.4": {},
    "Semicolons: 17;23.4": {"semicolons": True},
    "Semicolons and decimal commas: 17;23,4": {"decimal_comma": True},
}
UNITS = {"Metric": {}, "Inches, feet and acres": {"imperial": True}}


class ExportDialog(QDialog):
    def __init__(self, session: Session) -> None:
        super().__init__(session.window)
        self.setWindowTitle("Export")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._session, self._project, self._writing = session, session.opened_project, False
        self._selected = sorted(session.selection.numbers)
        self._choices = QWidget()
        choices = QVBoxLayout(self._choices)
        choices.setSpacing(12)
        choices.setContentsMargins(0, 0, 0, 0)
        choices.addLayout(self._format_boxes())
        choices.addLayout(self._option_rows())
        self.remark, self.problem = paragraph(), paragraph(style="doubt")
        self._bar = QProgressBar(textVisible=False)
        self._bar.setVisible(False)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.start = buttons.addButton("&Export", QDialogButtonBox.ButtonRole.AcceptRole)
        self.start.setDefault(True)
        buttons.accepted.connect(self._export)
        buttons.rejected.connect(self.reject)
        layout = QVBoxLayout(self)
        layout.setSpacing(8)
        layout.setContentsMargins(16, 14, 16, 12)
        layout.setSizeConstraint(QVBoxLayout.SizeConstraint.SetFixedSize)
        for widget in (self._choices, self.remark, self.problem, self._bar, buttons):
            layout.addWidget(widget)
        session.jobs.progressed.connect(self._show_progress)
        session.jobs.busy_changed.connect(self._job_changed)
        self._review()

    def reject(self) -> None:
        """Cancel first stops the writing, which leaves the folder as it was."""
        if self._writing:
            self._session.jobs.cancel()
        else:
            super().reject()

    def _format_boxes(self) -> QGridLayout:
        grid = QGridLayout()
        grid.setHorizontalSpacing(24)
        grid.setVerticalSpacing(5)
        grid.addWidget(paragraph("What to write", "heading"), 0, 0)
        grid.setColumnMinimumWidth(1, 340)
        chosen = preferences.texts("export/formats") or ["csv"]
        self.formats: dict[str, QCheckBox] = {}
        for row, (name, kind) in enumerate(FORMATS.items(), 1):
            box = self.formats[name] = QCheckBox(kind.title)
            box.setChecked(name in chosen)
            box.setToolTip(", ".join(kind.files))
            box.toggled.connect(self._review)
            grid.addWidget(box, row, 0)
            grid.addWidget(paragraph(kind.holds), row, 1)
        return grid

    def _option_rows(self) -> QFormLayout:
        self.trees, self.csv_style, self.units = Chooser(), Chooser(), Chooser()
        self.trees.addItem(f"All ({len(self._session.trees):,})")
        if self._selected:
            one = len(self._selected) == 1
            self.trees.addItem(f"Only tree {self._selected[0]}" if one else f"The {len(self._selected):,} selected")
        for box, entries, key in ((self.csv_style, CSV_STYLES, "export/csv"), (self.units, UNITS, "export/units")):
            box.addItems(list(entries))
            box.setCurrentText(preferences.text(key))
        usual = self._project.path.with_name(f"{self._project.path.stem} export")
        self.folder = QLineEdit(preferences.text(self._folder_key, str(usual)))
        self.folder.textChanged.connect(self._review)
        browse = QPushButton("&Browse…", autoDefault=False)
        browse.clicked.connect(self._browse)
        place = QHBoxLayout()
        place.addWidget(self.folder, 1)
        place.addWidget(browse)
        rows = QFormLayout(fieldGrowthPolicy=QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        rows.addRow("&Trees", self.trees)
        rows.addRow("&Units", self.units)
        rows.addRow("CS&V", self.csv_style)
        rows.addRow("Folder", place)
        return rows

    @property
    def _folder_key(self) -> str:
        """Each project remembers its own folder, or one plot's files would replace another's."""
        return f"export/folders/{hashlib.sha256(os.fsencode(self._project.path)).hexdigest()[:20]}"

    def _names(self) -> list[str]:
        return [name for name, box in self.formats.items() if box.isChecked()]

    def _path(self) -> Path:
        """A bare name is a folder beside the project."""
        return self._project.path.parent / _expanded(self.folder.text().strip())

    def _browse(self) -> None:
        start = next(folder for folder in (self._path(), *self._path().parents, Path()) if os.path.lexists(folder))
        if folder := questions.ask_folder(self._session, "Export into a folder", start):
            self.folder.setText(str(folder))

    def _review(self) -> None:
        """Show warnings about this export before it starts."""
        names = self._names()
        self.csv_style.setEnabled("csv" in names)
        self.start.setEnabled(bool(names and self.folder.text().strip()))
        replaced = [file for name in names for file in FORMATS[name].files if os.path.lexists(self._path() / file)]
        left = {"tree": int(self._session.stems.to_review.sum()), "possible stem": len(self._session.leads)}
        waiting = " and ".join(count(number, what) for what, number in left.items() if number)
        remarks = [
            waiting and f"Still to review: {waiting}.",
            self._project.is_stale and "The scans or the settings have changed since the last run.",
            replaced and f"This replaces {', '.join(replaced)}.",
        ]
        self.remark.setText(" ".join(remark for remark in remarks if remark and isinstance(remark, str)))
        self.problem.hide()

    def _export(self) -> None:
        names, folder = self._names(), self._path()
        options: dict[str, Any] = {**CSV_STYLES[self.csv_style.currentText()], **UNITS[self.units.currentText()]}
        options["trees"] = self._selected if self.trees.currentIndex() else None
        preferences.put("export/formats", names)
        preferences.put("export/csv", self.csv_style.currentText())
        preferences.put("export/units", self.units.currentText())
        preferences.put(self._folder_key, str(folder))
        work = partial(_attempt, self._project, folder, names, options)
        self._session.jobs.start("The export", work, partial(self._finished, folder))

    def _job_changed(self) -> None:
        self._writing = bool(self._session.jobs.title)
        self._choices.setEnabled(not self._writing)
        self._bar.setVisible(self._writing)
        self._review()
        self.start.setEnabled(not self._writing)

    def _show_progress(self, stage: str, done: int, total: int) -> None:
        if self._writing:
            self.remark.setText(f"{stage}…")
            self._bar.setRange(0, 1000 if total else 0)
            self._bar.setValue(round(1000 * done / total) if total else 0)

    def _finished(self, folder: Path, outcome: list[Path] | InputError) -> None:
        if isinstance(outcome, InputError):
            self.problem.setText(str(outcome))
            self.problem.show()
        else:
            self._session.notice(f"Wrote {count(len(outcome), 'file')} to {folder}.")
            self.accept()


def _expanded(text: str) -> Path:
    path = Path(text)
    return path.expanduser() if path.parts[:1] == ("~",) else path


def _attempt(
    project: Project, folder: Path, names: list[str], options: dict[str, Any], progress: Progress
) -> list[Path] | InputError:
    """A refusal is returned, to be shown in the dialog, where the user can close the file and try again."""
    try:
        return write(project, folder, names, progress, **options)
    except InputError as refusal:
        return refusal


def ask(session: Session) -> None:
    ExportDialog(session).open()
