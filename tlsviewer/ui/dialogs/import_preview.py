"""A file's first points from the side, which shows a wrong up axis or unit at once."""

import numpy as np
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QImage, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from tlsviewer.ui import theme

MOST_POINTS = 40_000
MARGIN = 8  # pixels


class Glimpse(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.caption = ""
        self._points = np.empty((0, 2))
        self.setFixedSize(250, 190)
        self.setToolTip("The first points of the file, from the side. Trees should stand upright and be tree-sized.")

    def show_points(self, metres: np.ndarray | None) -> None:
        """(n, 3), with z up."""
        self._points, self.caption = np.empty((0, 2)), ""
        if metres is not None:
            metres = metres[:: len(metres) // MOST_POINTS + 1]
            low, high = np.percentile(metres, (0.1, 99.9), axis=0)
            across = int(np.argmax((high - low)[:2]))
            self._points = (np.clip(metres, low, high) - low)[:, [across, 2]]
            self.caption = f"{high[across] - low[across]:,.2f} m wide, {high[2] - low[2]:,.2f} m high"
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        colours, painter = theme.current(), QPainter(self)
        painter.fillRect(self.rect(), colours.canvas)
        room = np.array([self.width(), self.height() - self.fontMetrics().height()]) - 2 * MARGIN
        if len(self._points):
            ratio = self.devicePixelRatioF()
            size, extent = (room * ratio).astype(int), np.maximum(self._points.max(axis=0), 1e-9)
            column, row = (
                ((self._points - extent / 2) * ((size - 1) / extent).min() + (size - 1) / 2).round().astype(int).T
            )
            pixels = np.zeros((size[1], size[0]), np.uint32)
            pixels[size[1] - 1 - row, column] = theme.tint(colours.accent, 1).rgba()
            image = QImage(pixels.data, int(size[0]), int(size[1]), QImage.Format.Format_ARGB32)
            painter.drawImage(QRectF(MARGIN, MARGIN, *room.tolist()), image)
        painter.setPen(colours.muted)
        below = Qt.AlignmentFlag.AlignHCenter | Qt.AlignmentFlag.AlignBottom
        painter.drawText(self.rect().adjusted(0, 0, 0, -3), below, self.caption)
