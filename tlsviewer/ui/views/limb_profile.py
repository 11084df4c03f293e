"""The open limb's diameter against the distance along it. It stands in for the stem's taper."""

import numpy as np
from PySide6.QtCore import QLineF, QRectF
from PySide6.QtGui import QPainter

from tlsviewer.model.frame import Box
from tlsviewer.model.slices import Status
from tlsviewer.ui import drawing, theme
from tlsviewer.ui.right_click import Subject
from tlsviewer.ui.session import Session
from tlsviewer.ui.views.chart import Axis, Chart
from tlsviewer.ui.views.stem_profile import TaperView, draw_slice_marks


class LimbProfile(Chart):
    padding = TaperView.padding
    x_axis, y_axis = TaperView.x_axis, Axis("m along the limb", least=0)

    def __init__(self, session: Session) -> None:
        super().__init__(session, "taper")
        self.setMinimumHeight(80)
        self.setToolTip("The limb's circles, and the line of its cylinders. Click a slice to go there.")
        session.selection.changed.connect(self.fit)
        session.trees_changed.connect(self.fit)

    def extent(self) -> Box | None:
        if not (limb := self.session.slices.limb):
            return None
        widest = np.nanmax([0.05, *limb.modelled, *limb.slices["diameter"]])
        return Box(0, 0, 1.15 * widest, max(1.12 * limb.along[-1], 1))

    def draw_content(self, painter: QPainter) -> None:
        limb, colours = self.session.slices.limb, theme.current()
        assert limb
        line = self.to_pixels(np.column_stack([limb.modelled, limb.along]))
        rows, chosen = self.session.slices.rows, self.session.slices.row
        top, bottom, y = line[[rows[-1], rows[0], chosen], 1].tolist()
        painter.fillRect(QRectF(0, top - 3, self.width(), bottom - top + 6), theme.tint(colours.text, 0.14))
        painter.setPen(drawing.pen(theme.tint(colours.text, 0.8)))
        painter.drawLine(QLineF(0, y, self.width(), y))
        is_inferred = (limb.slices["status"] != Status.ACCEPTED).tolist()
        for row in range(1, len(line)):
            drawing.line(painter, line[row - 1 : row + 1], drawing.pen(colours.text, 1.2, is_inferred[row]))
        draw_slice_marks(painter, limb.slices, self.to_pixels(np.column_stack([limb.slices["diameter"], limb.along])))
        words = f"{'Leader' if limb.is_leader else 'Limb'} {limb.volume:.3f} m³"
        drawing.tag(painter, self.width() - 3, 10, words, colours.text, drawing.plate_colour(), 1)

    def clicked(self, pixel: np.ndarray, extend: bool) -> None:
        self.session.slices.choose_row(self._row_at(pixel), extend)

    def subject_at(self, pixel: np.ndarray) -> Subject:
        return Subject.of_slice(self.session, self._row_at(pixel))

    def _row_at(self, pixel: np.ndarray) -> int:
        limb = self.session.slices.limb
        return int(np.abs(limb.along - self.to_plane(pixel)[1]).argmin()) if limb else self.session.slices.row
