"""The chosen tree's logs on its side view: a labelled bar for each, and a line across the stem at each cut."""

import numpy as np
from PySide6.QtCore import QLineF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter

from tlsviewer.analysis.log_totals import assortment_names
from tlsviewer.ui import drawing, theme
from tlsviewer.ui.views.canvas import Canvas

BAR = 4  # pixels wide


def assortment_colours(names: list[str]) -> dict[str, str]:
    """The second colour of the series is that of accepted slices, which the bars stand beside."""
    palette = theme.current().series[2:]
    return {name: palette[number % len(palette)] for number, name in enumerate(names)}


def draw_logs(painter: QPainter, view: Canvas) -> None:
    """A bar is hollow where its log reaches the extrapolated taper."""
    project, tree = view.session.project, view.session.tree
    if not (project and tree and tree.number in project.trees):
        return
    colours, left = assortment_colours(assortment_names(project.assortments)), view.padding[0] + 1
    for log in project.logs(tree.number):
        colour = colours[log.assortment]
        bottom, top = view.to_pixels(np.array([[0, log.low], [0, log.high]]))[:, 1].tolist()
        painter.setPen(drawing.pen(theme.tint(colour, 0.7)))
        painter.drawLines([QLineF(left, y, view.width(), y) for y in (bottom, top)])
        painter.setPen(drawing.pen(colour))
        painter.setBrush(Qt.BrushStyle.NoBrush if log.extrapolated else QColor(colour))
        painter.drawRect(QRectF(left, top + 2, BAR, bottom - top - 4))
        _label(
            painter, left + BAR + 8, top, bottom, f"{log.assortment} {round(log.length, 2):g}", log.assortment, colour
        )


def _label(painter: QPainter, x: float, top: float, bottom: float, words: str, short: str, colour: str) -> None:
    """Written upwards, as far as the log is long."""
    metrics, room = painter.fontMetrics(), round(bottom - top) - 6
    if metrics.horizontalAdvance(words) > room:
        words = metrics.elidedText(short, Qt.TextElideMode.ElideRight, room)
    painter.save()
    painter.translate(x, (top + bottom) / 2)
    painter.rotate(-90)
    drawing.text(painter, 0, 0, words, colour, 0.5)
    painter.restore()
