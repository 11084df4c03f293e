"""Draws the caught points over a view, so that they show through whatever stands before them."""

from collections.abc import Callable

import numpy as np
from PySide6.QtGui import QPainter
from PySide6.QtWidgets import QWidget

from tlsviewer.ui import drawing, theme
from tlsviewer.ui.session import Session

MOST_POINTS = 60_000  # more would slow the turning of the view
LIT, RIM = "#ff30c8", "#30001f"  # no tree and no ramp has this colour, and the rim parts it from bright points


def draw_catch(
    painter: QPainter, session: Session, view: QWidget, pixels_of: Callable[[np.ndarray], np.ndarray], width: int = 2
) -> None:
    if session.catch and len(lit := session.catch.lit):
        pixels = pixels_of(lit[:: len(lit) // MOST_POINTS + 1])
        for colour, side in ((RIM, width + 2), (LIT, width)):
            painter.drawImage(
                0, 0, drawing.dots(view.size(), view.devicePixelRatioF(), pixels, theme.rgb(colour), side)
            )
