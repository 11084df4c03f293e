"""A flat view that pans and zooms."""

import numpy as np
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPixmap, QResizeEvent

from tlsviewer.model.frame import Box
from tlsviewer.ui import drawing, theme
from tlsviewer.ui.session import Session
from tlsviewer.ui.views.mouse_view import MouseView
from tlsviewer.ui.views.sketch import Sketch

SCALES = (1e-3, 1e5)  # pixels to a metre


class Canvas(MouseView):
    """`draw` paints what changes seldom, and is kept until `redraw`; `draw_over` paints on every update."""

    keeps_shape = True  # the same scale across as up
    padding = (10, 10, 10, 10)  # left, top, right and bottom, round `extent`

    def __init__(self, session: Session, view: str) -> None:
        super().__init__(session)
        self.sketch = Sketch(session, self, view, self.point_at, self.pixels_of)
        self.centre, self.scale = np.zeros(2), np.ones(2)
        self._fitted = True  # until the user moves the view, it follows `extent`
        self._backdrop: QPixmap | None = None
        self.setMinimumSize(90, 90)
        session.display_changed.connect(self.redraw)

    def extent(self) -> Box | None:
        """What the view shows when it is fitted; None while it has nothing to show."""
        raise NotImplementedError

    def draw(self, painter: QPainter) -> None:
        raise NotImplementedError

    def draw_over(self, painter: QPainter) -> None:
        pass

    def placeholder(self) -> str:
        return ""

    def point_at(self, pixel: np.ndarray) -> np.ndarray | None:
        """What a tool's click means here."""
        return self.to_plane(pixel)

    def pixels_of(self, points: np.ndarray) -> np.ndarray:
        return self.to_pixels(points)

    def to_pixels(self, xy: np.ndarray) -> np.ndarray:
        return (np.asarray(xy)[..., :2] - self.centre) * (self.scale * (1, -1)) + (self.width() / 2, self.height() / 2)

    def to_plane(self, pixel: np.ndarray) -> np.ndarray:
        return (np.asarray(pixel) - (self.width() / 2, self.height() / 2)) / (self.scale * (1, -1)) + self.centre

    def visible_box(self) -> Box:
        return Box(*self.to_plane(np.array([[0, self.height()], [self.width(), 0]])).ravel().tolist())

    def draw_dots(self, painter: QPainter, xy: np.ndarray, rgb: np.ndarray, width: float) -> None:
        if len(xy):
            painter.drawImage(0, 0, drawing.dots(self.size(), self.devicePixelRatioF(), self.to_pixels(xy), rgb, width))

    def redraw(self) -> None:
        self._backdrop = None
        self.update()

    def fit(self) -> None:
        self._fitted = True
        self.redraw()

    def look_at(self, centre: np.ndarray, factor: float = 1.0) -> None:
        self.centre, self.scale, self._fitted = np.asarray(centre, float), self.scale * factor, False
        self.redraw()

    def dragged(self, step: np.ndarray, left: bool) -> None:
        self.look_at(self.centre - step / (self.scale * (1, -1)))

    def zoomed(self, factor: float, pixel: np.ndarray) -> None:
        if SCALES[0] < self.scale.min() * factor and self.scale.max() * factor < SCALES[1]:
            anchor = self.to_plane(pixel)
            self.look_at(anchor + (self.centre - anchor) / factor, factor)

    def double_clicked(self, pixel: np.ndarray) -> None:
        self.fit()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._backdrop = None

    def paintEvent(self, event: QPaintEvent) -> None:
        extent = self.extent()
        with QPainter(self) as painter:
            if extent is None:
                painter.fillRect(self.rect(), QColor(theme.current().canvas))
                painter.setPen(QColor(theme.current().muted))
                flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
                painter.drawText(QRectF(self.rect()).adjusted(8, 0, -8, 0), flags, self.placeholder())
                return
            if self._backdrop is None or self._backdrop.devicePixelRatio() != self.devicePixelRatioF():
                self._backdrop = self._drawn(extent)
            painter.drawPixmap(0, 0, self._backdrop)
            self._prepare(painter)
            self.draw_over(painter)
            self.sketch.draw(painter)

    def _drawn(self, extent: Box) -> QPixmap:
        if self._fitted:
            left, top, right, bottom = self.padding
            room = np.maximum([self.width() - left - right, self.height() - top - bottom], 1)
            scale = room / np.maximum([extent.x1 - extent.x0, extent.y1 - extent.y0], 1e-3)
            self.scale = np.full(2, scale.min()) if self.keeps_shape else scale
            middle = np.array([extent.x0 + extent.x1, extent.y0 + extent.y1]) / 2
            self.centre = middle + np.array([right - left, top - bottom]) / 2 / self.scale
        backdrop = QPixmap(self.size() * self.devicePixelRatioF())
        backdrop.setDevicePixelRatio(self.devicePixelRatioF())
        backdrop.fill(QColor(theme.current().canvas))
        with QPainter(backdrop) as painter:
            self._prepare(painter)
            self.draw(painter)
        return backdrop

    def _prepare(self, painter: QPainter) -> None:
        painter.setFont(self.font())
        drawing.small_font(painter)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
