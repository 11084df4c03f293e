"""Marks that several views draw. Positions are in the window's pixels."""

import numpy as np
from PySide6.QtCore import QPointF, QRectF, QSize, Qt
from PySide6.QtGui import QColor, QImage, QLinearGradient, QPainter, QPen, QPolygonF

from tlsviewer.export.chart import round_step
from tlsviewer.ui import theme
from tlsviewer.ui.colouring import Legend
from tlsviewer.ui.wording import length

MARGIN = 8


def pen(colour: str | QColor, width: float = 1.0, dashed: bool = False) -> QPen:
    return QPen(QColor(colour), width, Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine)


def polygon(pixels: np.ndarray) -> QPolygonF:
    return QPolygonF([QPointF(x, y) for x, y in pixels[np.isfinite(pixels).all(axis=1)].tolist()])


def outline(painter: QPainter, pixels: np.ndarray, stroke: QPen, fill: QColor | None = None) -> None:
    painter.setPen(stroke)
    painter.setBrush(fill or Qt.BrushStyle.NoBrush)
    painter.drawPolygon(polygon(pixels))


def line(painter: QPainter, pixels: np.ndarray, stroke: QPen) -> None:
    painter.setPen(stroke)
    painter.drawPolyline(polygon(np.asarray(pixels)))


def disc(
    painter: QPainter, pixel: np.ndarray, radius: float, fill: str | QColor | None, rim: QPen | None = None
) -> None:
    painter.setPen(rim or Qt.PenStyle.NoPen)
    painter.setBrush(Qt.BrushStyle.NoBrush if fill is None else QColor(fill))
    painter.drawEllipse(QPointF(*pixel), radius, radius)


def dots(size: QSize, ratio: float, pixels: np.ndarray, rgb: np.ndarray, width: float) -> QImage:
    """Points as a clear image, which is far quicker than painting them. `rgb` is (n, 3), or (1, 3) for all."""
    columns, rows, side = round(size.width() * ratio), round(size.height() * ratio), max(round(width * ratio), 1)
    image = QImage(max(columns, 1), max(rows, 1), QImage.Format.Format_ARGB32_Premultiplied)
    image.setDevicePixelRatio(ratio)
    image.fill(0)
    x, y = (pixels * ratio - (side - 1) / 2).T
    inside = (x >= 0) & (y >= 0) & (x < columns - side + 1) & (y < rows - side + 1)
    colours = (rgb[inside] if len(rgb) > 1 else rgb).astype(np.uint32)
    argb = 0xFF000000 | colours[:, 0] << 16 | colours[:, 1] << 8 | colours[:, 2]
    corner = y[inside].astype(np.intp) * columns + x[inside].astype(np.intp)
    flat = np.frombuffer(image.bits(), np.uint32)
    for down, across in np.ndindex(side, side):
        flat[corner + down * columns + across] = argb
    return image


def text(painter: QPainter, x: float, y: float, words: str, colour: str, anchor: float = 0.0) -> None:
    """`y` is the middle of the line; `anchor` is 0 where it starts at `x`, and 1 where it ends there."""
    metrics = painter.fontMetrics()
    painter.setPen(QColor(colour))
    start = x - anchor * metrics.horizontalAdvance(words) if anchor else x
    painter.drawText(QPointF(start, y + metrics.capHeight() / 2), words)


def tag(
    painter: QPainter,
    x: float,
    y: float,
    words: str,
    colour: str,
    fill: str | QColor,
    anchor: float = 0.5,
    rim: str = "",
) -> QRectF:
    """Text on a plate, legible over points."""
    metrics = painter.fontMetrics()
    width, height = metrics.horizontalAdvance(words) + 8, metrics.height() + 1
    plate = QRectF(x - anchor * width, y - height / 2, width, height)
    painter.setPen(pen(rim, 2) if rim else QPen(Qt.PenStyle.NoPen))
    painter.setBrush(QColor(fill))
    painter.drawRoundedRect(plate, 3, 3)
    text(painter, plate.left() + 4, y, words, colour)
    return plate


def plate_colour() -> QColor:
    return theme.tint(theme.current().canvas, 0.78)


def small_font(painter: QPainter) -> None:
    font = painter.font()
    if font.pointSizeF() > 0:
        font.setPointSizeF(max(font.pointSizeF() * 0.88, 7.5))
    painter.setFont(font)


def scale_bar(painter: QPainter, size: QSize, pixels_a_metre: float) -> None:
    metres = round_step(min(size.width() / 9, 50) / pixels_a_metre)
    end, y = MARGIN + metres * pixels_a_metre, size.height() - MARGIN
    colour = theme.current().muted
    line(painter, np.array([[MARGIN, y - 4], [MARGIN, y], [end, y], [end, y - 4]]), pen(colour, 1.2))
    text(painter, (MARGIN + end) / 2, y - 10, length(metres), colour, 0.5)


def north_arrow(painter: QPainter, x: float, y: float, clockwise_deg: float) -> None:
    angle = np.radians(clockwise_deg)
    up, right = np.array([np.sin(angle), -np.cos(angle)]), np.array([np.cos(angle), np.sin(angle)])
    centre, colour = np.array([x, y]), theme.current().muted
    arrow = centre + np.array([[0, 7], [5, -8], [0, -4], [-5, -8]]) @ np.array([right, up])
    outline(painter, arrow, pen(colour), QColor(colour))
    text(painter, x + 15 * up[0], y + 15 * up[1], "N", colour, 0.5)


def legend(painter: QPainter, right: float, bottom: float, entries: Legend) -> float:
    """Draws it above and to the left of a corner, and returns its top."""
    colours, metrics = theme.current(), painter.fontMetrics()
    row = metrics.height() + 1
    labels = [metrics.elidedText(label, Qt.TextElideMode.ElideMiddle, 140) for label, _ in entries.swatches]
    widths = [metrics.horizontalAdvance(label) + 14 for label in labels]
    width = max(80, metrics.horizontalAdvance(entries.title), *widths)
    height = row * (1 + (len(labels) or 1.7))
    left, top = right - width - 6, bottom - height - 4
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(plate_colour())
    painter.drawRoundedRect(QRectF(left - 6, top - 4, width + 12, height + 8), 4, 4)
    text(painter, left, top + row / 2, entries.title, colours.text)
    for n, (label, (_, colour)) in enumerate(zip(labels, entries.swatches, strict=True)):
        disc(painter, np.array([left + 4, top + (n + 1.5) * row]), 4, colour)
        text(painter, left + 14, top + (n + 1.5) * row, label, colours.muted)
    if entries.ramp:
        gradient = QLinearGradient(left, 0, left + width, 0)
        for n, colour in enumerate(entries.ramp):
            gradient.setColorAt(n / (len(entries.ramp) - 1), QColor(colour))
        painter.fillRect(QRectF(left, top + row + 1, width, 0.5 * row), gradient)
        for side, words in enumerate(entries.ends):
            text(painter, left + side * width, top + 2.2 * row, words, colours.muted, side)
    return top - 4
