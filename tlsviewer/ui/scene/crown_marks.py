"""The tops and the crown base, painted over the 3D picture."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QPainter

from tlsviewer.model.tree import Tree
from tlsviewer.ui import drawing, theme
from tlsviewer.ui.levels import TOP, Level
from tlsviewer.ui.scene.camera import Camera
from tlsviewer.ui.selection import axis_at

STEEPEST_DEG = 70  # seen from higher up, a height cannot be judged, so no level is marked
POINTER = np.array([[0, -1], [-5, -10], [5, -10]])  # pixels; it stands on its tip
HANDLE_PIXELS = 9
FAR_PIXELS = 1e4  # a mark farther off is not painted
EDGE_PIXELS = 44  # from the view's upper edge to the number of a tree whose top lies beyond it


class Handle(NamedTuple):
    level: Level
    xy: np.ndarray  # of the upright line along which it moves
    area: QRectF


def draw_levels(painter: QPainter, camera: Camera, tree: Tree, top: np.ndarray, levels: list[Level]) -> list[Handle]:
    """`top` is the xyz of the tree's top. Returns where each level can be taken."""
    colours, handles = theme.current(), []
    for level in levels if abs(camera.pitch_deg) < STEEPEST_DEG else ():
        z = tree.z + level.height
        xy = top[:2] if level.name == TOP else axis_at(tree, np.array(z))
        pixel = camera.project(np.append(xy, z))
        if not (np.abs(pixel) < FAR_PIXELS).all():
            continue
        colour, rim = colours.edited if level.is_dragged else colours.text, drawing.pen(colours.canvas, 1.5)
        if level.is_dragged or level.name != TOP:
            _draw_outline(painter, camera, tree, z, colour)
        if level.name == TOP:
            drawing.outline(painter, pixel + POINTER, rim, QColor(colour))
            pixel = pixel - (0, 7)
        else:
            drawing.disc(painter, pixel, 4.5, colour, rim)
        words = f"{level.name} {level.height:.1f} m"
        plate = drawing.tag(painter, pixel[0] - HANDLE_PIXELS, pixel[1], words, colour, drawing.plate_colour(), 1)
        handles.append(Handle(level, xy, plate.adjusted(0, -3, 2 * HANDLE_PIXELS, 3)))
    return handles


def draw_tops(
    painter: QPainter, camera: Camera, tops: Mapping[int, np.ndarray], colours: Mapping[int, str], taken: list[QRectF]
) -> list[tuple[QRectF, int]]:
    """Other trees' tops with their numbers, which keep clear of what is `taken`. Returns where each stands."""
    placed: list[tuple[QRectF, int]] = []
    for number, xyz in tops.items():
        (x, y), colour = camera.project(xyz), colours.get(number, theme.current().faint)
        if not (0 < x < camera.width and -FAR_PIXELS < y < camera.height):
            continue
        drawing.outline(painter, (x, y) + 0.8 * POINTER, drawing.pen(theme.current().canvas), QColor(colour))
        width = painter.fontMetrics().horizontalAdvance(str(number)) + 8
        plate = QRectF(x - width / 2, max(y - 25, EDGE_PIXELS - 8), width, 16)
        while any(plate.intersects(other) for other in (*taken, *(other for other, _ in placed))):
            plate.translate(0, -17 if y - 25 > 3 * EDGE_PIXELS else 17)
        drawing.line(painter, np.array([[x, y - 8], [x, plate.center().y()]]), drawing.pen(colour))
        # The plate has the colour of the tree's points, in which it would be lost without a rim.
        rim = theme.current().canvas
        plate = drawing.tag(painter, x, plate.center().y(), str(number), theme.DARK.canvas, colour, rim=rim)
        placed.append((plate, number))
    return placed


def height_under(camera: Camera, tree: Tree, xy: np.ndarray, pixel: np.ndarray) -> float:
    """The height on the upright line through `xy` that is level with a pixel; NaN beyond where that line vanishes."""
    (_, row, weight), (_, row_step, weight_step) = camera.matrix @ (*xy, tree.z, 1), camera.matrix[:, 2]
    slope = pixel[1] * weight_step - row_step
    return float((row - pixel[1] * weight) / slope) if slope > 1e-9 else np.nan


def _draw_outline(painter: QPainter, camera: Camera, tree: Tree, z: float, colour: str) -> None:
    """The crown's outline in plan, laid at a level."""
    pixels = camera.project(np.insert(tree.crown.outline, 2, z, axis=1))
    if len(pixels) and (np.abs(pixels) < FAR_PIXELS).all():
        drawing.outline(painter, pixels, drawing.pen(theme.tint(colour, 0.7), 1, dashed=True))
