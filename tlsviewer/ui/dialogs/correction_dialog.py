"""What a diameter correction would do to the taped trees, before it is made."""

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QHBoxLayout, QVBoxLayout

from tlsviewer.export.correction import errors_table, fit_sentences
from tlsviewer.model.frame import Box
from tlsviewer.project.matching.correction import LinkedFit, correct_diameters
from tlsviewer.ui.panels.labels import paragraph
from tlsviewer.ui.panels.text_table import WordTable
from tlsviewer.ui.session import Session
from tlsviewer.ui.views.chart import Axis
from tlsviewer.ui.views.scatter_plots import Marks, Scatter

CAPTIONS = (
    "As scanned. The line is the error that the correction takes off.",
    "Corrected, each tree by a correction that was fitted without it.",
)


class ErrorChart(Scatter):
    """Errors against the scanned DBH. It always shows the box that it is given, so that two can be compared."""

    x_axis, y_axis = Axis("Scanned DBH (cm)", 100), Axis("Error against the tape (cm)", 100)

    def __init__(self, session: Session, box: Box) -> None:
        super().__init__(session, equality=False)
        self._box = box
        self.setMinimumSize(280, 240)

    def extent(self) -> Box:
        return self._box


class CorrectionDialog(QDialog):
    def __init__(self, session: Session, linked: LinkedFit) -> None:
        super().__init__(session.window)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle("Correct diameters")
        self.resize(780, 480)
        fit, present = linked.fit, session.opened_project.adjustments.correction
        sentences = [*fit_sentences(*linked), *["It takes the place of the present correction."] * bool(present)]
        self.verdict = paragraph(" ".join(sentences), "" if fit.helps else "doubt")
        self.errors = WordTable()
        self.errors.fill(*errors_table(fit))
        self.errors.setFixedHeight(3 * self.errors.verticalHeader().defaultSectionSize() + 14)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.go = buttons.addButton("C&orrect all diameters", QDialogButtonBox.ButtonRole.AcceptRole)
        layout = QVBoxLayout(self)
        layout.addWidget(self.verdict)
        layout.addWidget(self.errors)
        layout.addLayout(self._charts(session, linked), 1)
        layout.addWidget(buttons)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self.accepted.connect(lambda: session.edit(lambda project: correct_diameters(project, fit.correction)))

    def _charts(self, session: Session, linked: LinkedFit) -> QHBoxLayout:
        fit, row = linked.fit, QHBoxLayout()
        errors = np.array([fit.scanned, fit.validated]) - fit.taped
        box = Box(0, min(errors.min(), 0) - 0.01, 1.1 * fit.scanned.max(), max(errors.max(), 0) + 0.01)
        along = np.linspace(fit.scanned.min(), box.x1, 60)
        line = np.column_stack([along, along - fit.correction.corrected(along)])
        self.charts = ErrorChart(session, box), ErrorChart(session, box)
        for chart, error, lines, caption in zip(self.charts, errors, ([line], []), CAPTIONS, strict=True):
            xy = np.column_stack([fit.scanned, error])
            chart.show_marks([Marks(xy[~fit.outliers], "good"), Marks(xy[fit.outliers], "bad", shape="cross")], lines)
            column = QVBoxLayout()
            column.addWidget(chart, 1)
            column.addWidget(paragraph(caption))
            row.addLayout(column, 1)
        return row
