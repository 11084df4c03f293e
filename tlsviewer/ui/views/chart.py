"""A flat view with axes: the ticks, grid lines and titles of every chart in the window."""

from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QLineF
from PySide6.QtGui import QPainter

from tlsviewer.export.chart import round_step, ticks_every
from tlsviewer.ui import drawing, theme
from tlsviewer.ui.views.canvas import Canvas

TICK_GAPS = (34, 24)  # the fewest pixels between ticks, across and up
TITLE_ROW = 20  # pixels at the top, for the title of the upright axis
TWO_ROWS = 34  # pixels of padding at the bottom; with fewer, the title shares the row of the ticks' numbers
TICK_LENGTH = 4  # pixels, where there is no grid


class Axis(NamedTuple):
    """Its numbers are those of the canvas times `factor`, such as 100 to show metres as centimetres."""

    title: str
    factor: float = 1.0
    grid: bool = True
    least: float = -np.inf  # no tick has a lower number
    finest: float = 0.0  # the least step between the ticks' numbers


class Chart(Canvas):
    """Set the axes that it has, and paint in `draw_content`. Their numbers and titles lie in the padding."""

    keeps_shape = False
    x_axis: Axis | None = None
    y_axis: Axis | None = None

    def draw_content(self, painter: QPainter) -> None:
        raise NotImplementedError

    def draw(self, painter: QPainter) -> None:
        if self.x_axis:
            self._draw_x_axis(painter, self.x_axis)
        if self.y_axis:
            self._draw_y_axis(painter, self.y_axis)
        self.draw_content(painter)

    def corners(self) -> np.ndarray:
        """(2, 2): the lowest and the highest x and y inside the padding."""
        left, top, right, bottom = self.padding
        return self.to_plane(np.array([[left, self.height() - bottom], [self.width() - right, top]]))

    def ticks(self, axis: Axis, dimension: int) -> list[tuple[float, float]]:
        """Each tick's number and its pixel, across (dimension 0) or up (1)."""
        low, high = self.corners()[:, dimension] * axis.factor
        step = round_step(max(TICK_GAPS[dimension] * axis.factor / self.scale[dimension], axis.finest))
        numbers = ticks_every((max(low, axis.least), high), step)
        pixels = self.to_pixels(np.column_stack([numbers, numbers]) / axis.factor)[:, dimension]
        return list(zip(numbers.tolist(), pixels.tolist(), strict=True))

    def _draw_x_axis(self, painter: QPainter, axis: Axis) -> None:
        _, top, right, bottom = self.padding
        foot, colour, has_own_row = self.height() - bottom, theme.current().muted, bottom >= TWO_ROWS
        title_end = self.width() - (right if has_own_row else 4)
        title_start = title_end - painter.fontMetrics().horizontalAdvance(axis.title)
        for number, x in self.ticks(axis, 0):
            _draw_tick(painter, QLineF(x, top if axis.grid else foot, x, foot + 2), number)
            if has_own_row or x < title_start - 12:
                drawing.text(painter, x, foot + 11, f"{number:,g}", colour, 0.5)
        drawing.text(painter, title_end, foot + (25 if has_own_row else 11), axis.title, colour, 1)

    def _draw_y_axis(self, painter: QPainter, axis: Axis) -> None:
        left, _, right, _ = self.padding
        colour, end = theme.current().muted, self.width() - right if axis.grid else left + TICK_LENGTH
        for number, y in self.ticks(axis, 1):
            _draw_tick(painter, QLineF(left - 2, y, end, y), number)
            if y > TITLE_ROW:
                drawing.text(painter, left - 5, y, f"{number:,g}", colour, 1)
        drawing.text(painter, 8, TITLE_ROW / 2, axis.title, colour)


def _draw_tick(painter: QPainter, line: QLineF, number: float) -> None:
    colours = theme.current()
    painter.setPen(drawing.pen(theme.tint(colours.line, 0.6) if number else colours.faint))
    painter.drawLine(line)
