"""What is painted over the 3D picture: numbers, the chosen ring, the clip box, the tape and the legends."""

from itertools import product
from typing import TYPE_CHECKING

import numpy as np
from PySide6.QtCore import QRect, QRectF
from PySide6.QtGui import QPainter

from tlsviewer.model.slices import Status, centres
from tlsviewer.ui import drawing, theme
from tlsviewer.ui.colouring import ring_colour, tree_colour
from tlsviewer.ui.scene.camera import Camera
from tlsviewer.ui.selection import Spot
from tlsviewer.ui.session import Session
from tlsviewer.ui.views.rims import rim_xyz

if TYPE_CHECKING:
    from tlsviewer.ui.scene.scene import Picture

SCREEN_DEPTH = 5.0  # metres; a stem's foot that is hidden by points this far in front of it gets no number
FROM_ABOVE_DEG = 55  # from steeper than this every foot is hidden, and the numbers stand on the crowns
MOST_NUMBERS = 70
SPOT_PIXELS = 22  # the radius of the ring round a place to look at
SPOT_WORDS_AT = (52, 14)  # pixels: beside the north arrow, since the levels' labels and the catch's bar are lower down
NUMBER_CELL = (38, 22)  # pixels; at most one number stands in each
CORNERS = np.array(list(product((0, 1), repeat=3)))
EDGES = [(a, b) for a in range(8) for b in range(a) if np.abs(CORNERS[a] - CORNERS[b]).sum() == 1]


def box_corners(box: np.ndarray) -> np.ndarray:
    return box[CORNERS, np.arange(3)]


def face_centres(box: np.ndarray) -> np.ndarray:
    """(2, 3, 3): for the low and the high side, and each axis, the middle of that face."""
    return np.where(np.eye(3, dtype=bool), box[:, None, :], box.mean(axis=0))


def draw_numbers(painter: QPainter, session: Session, forest: "Picture") -> list[tuple[QRectF, int]]:
    """At the feet of the trees that are in sight. Returns where each stands."""
    camera = forest.camera
    stems, clip_box, colours = session.stems, session.display.clip_box, theme.current()
    feet = np.column_stack([stems.xy, stems.z])
    pixels = camera.project(feet) + (0, 10)
    seen = ((pixels > 0) & (pixels < (camera.width, camera.height))).all(axis=1)
    if clip_box is not None:
        seen &= ((stems.xy >= clip_box[0, :2]) & (stems.xy <= clip_box[1, :2])).all(axis=1)
    rows = np.flatnonzero(seen)
    depth = (feet[rows] - camera.eye) @ camera.axes[2]
    columns, lines = (np.maximum(pixels[rows] - (0, 12), 0) * forest.image.devicePixelRatio()).astype(int).T
    in_front = forest.depth[lines, np.minimum(columns, forest.depth.shape[1] - 1)]
    in_sight = (depth - in_front < SCREEN_DEPTH) | (camera.pitch_deg > FROM_ABOVE_DEG)
    in_sight &= depth > camera.depth_range[0]
    rows = rows[in_sight][np.argsort(depth[in_sight])]
    _, first = np.unique(pixels[rows] // NUMBER_CELL @ (1, 1000), return_index=True)
    placed: list[tuple[QRectF, int]] = []
    taken: set[tuple[float, float]] = set()
    rows = rows[np.sort(first)][: 3 * MOST_NUMBERS // 2]
    for (x, y), number in zip(pixels[rows].tolist(), stems.numbers[rows].tolist(), strict=True):
        cells = {((x + dx) // 12, (y + dy) // 8) for dx in (-12, 0, 12) for dy in (-6, 0, 6)}
        if len(placed) < MOST_NUMBERS and taken.isdisjoint(cells):
            taken |= cells
            plain = colours.faint if number in stems.outsiders else colours.text
            colour = tree_colour(session.trees[number]) if session.is_to_review(number) else plain
            placed.append((drawing.tag(painter, x, y, str(number), colour, drawing.plate_colour()), number))
    return placed


def chosen_area(session: Session, camera: Camera) -> QRect:
    """What `draw_chosen` may paint on: a band across the view."""
    if (slice_ := session.slices.chosen) is None:
        return QRect()
    rows = camera.project(centres(slice_) + np.nan_to_num(slice_["diameter"]) * (CORNERS - 0.5))[:, 1]
    top, bottom = np.clip(np.nan_to_num([rows.min(), rows.max()]), -1e4, 1e4).astype(int).tolist()
    return QRect(0, top - 16, camera.width, bottom - top + 32)


def draw_chosen(painter: QPainter, session: Session, camera: Camera) -> None:
    tree, slice_, colours = session.tree, session.slices.chosen, theme.current()
    if not tree or slice_ is None:
        return
    middle = camera.project(centres(slice_))
    if not (np.abs(middle) < 1e4).all():
        return
    reach = 0.0
    if slice_["status"] != Status.FAILED:
        rim = camera.project(rim_xyz(slice_, 24))
        reach = float(np.nan_to_num(rim[:, 0].max() - middle[0]))
        drawing.outline(painter, rim, drawing.pen(colours.canvas, 4.5))
        drawing.outline(painter, rim, drawing.pen(ring_colour(slice_), 2.5))
    start = middle + (reach + 3, 0)
    drawing.line(painter, np.array([start, start + (16, 0)]), drawing.pen(colours.text, 1.5))
    words = f"{tree.number} · {slice_['z'] - tree.z:.1f} m"
    drawing.tag(painter, start[0] + 16, start[1], words, colours.canvas, colours.text, 0)


def draw_spot(painter: QPainter, spot: Spot, rival: int | None, camera: Camera) -> None:
    colours, pixel = theme.current(), camera.project(np.array(spot.xyz))
    if (np.abs(pixel) < 1e4).all():
        drawing.disc(painter, pixel, SPOT_PIXELS, None, drawing.pen(colours.canvas, 5))
        drawing.disc(painter, pixel, SPOT_PIXELS, None, drawing.pen(colours.edited, 2.5))
    # The words stand in the corner, where they hide nothing of the place.
    words = f"○ {spot.words}" + (f" · rival: tree {rival}" if rival else "")
    drawing.tag(painter, *SPOT_WORDS_AT, words, colours.canvas, colours.edited, 0)


def draw_clip_box(painter: QPainter, box: np.ndarray, camera: Camera) -> None:
    colours, pixels = theme.current(), camera.project(box_corners(box))
    for edge in EDGES:
        drawing.line(painter, pixels[list(edge)], drawing.pen(theme.tint(colours.text, 0.5)))
    for pixel in camera.project(face_centres(box).reshape(-1, 3)):
        if np.isfinite(pixel).all():
            drawing.disc(painter, pixel, 6, colours.accent, drawing.pen(colours.canvas, 1.5))


def draw_tape(painter: QPainter, ends: np.ndarray, camera: Camera) -> None:
    colours, pixels = theme.current(), camera.project(ends)
    if np.isfinite(pixels).all():
        drawing.line(painter, pixels, drawing.pen(colours.edited, 2))
        for pixel in pixels:
            drawing.disc(painter, pixel, 3.5, colours.edited)
        x, y = pixels.mean(axis=0)
        drawing.tag(painter, x, y, f"{np.linalg.norm(ends[1] - ends[0]):.3f} m", colours.canvas, colours.edited)
