"""The layers of the stem map, lowest first."""

from weakref import WeakKeyDictionary

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QImage, QPainter

from tlsviewer.model.scan import Points
from tlsviewer.ui import drawing, theme
from tlsviewer.ui.session import Session
from tlsviewer.ui.views.evidence import EVIDENCE
from tlsviewer.ui.views.field_layer import FIELD_TREES
from tlsviewer.ui.views.plot_layers import PLOT_LAYERS
from tlsviewer.ui.views.stem_map import MOST_DISCS, Layer, StemMap

FOOTPRINT_POINTS = 400_000
FOOTPRINT_CELLS = 160  # along the longer side
_footprints: WeakKeyDictionary[Points, tuple[np.ndarray, np.ndarray]] = WeakKeyDictionary()


def _footprint(session: Session, canvas: StemMap, painter: QPainter) -> None:
    """The cloud's extent, lighter where the canopy is taller."""
    if not session.store or not len(session.overview):
        return
    if session.overview not in _footprints:
        _footprints[session.overview] = _canopy(session.overview.xyz[:FOOTPRINT_POINTS], session.store.bounds)
    opacity, corners = _footprints[session.overview]
    rgba = np.empty((*opacity.shape, 4), np.uint8)
    rgba[..., :3], rgba[..., 3] = theme.rgb(theme.current().faint), opacity
    (left, bottom), (right, top) = canvas.to_pixels(corners)
    painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
    image = QImage(rgba.data, opacity.shape[1], opacity.shape[0], QImage.Format.Format_RGBA8888)
    painter.drawImage(QRectF(left, top, right - left, bottom - top), image)


def _canopy(xyz: np.ndarray, bounds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Opacities from north to south, and the two corners that they span."""
    span = np.maximum(np.ptp(bounds[:, :2], axis=0), 0.1)
    cell = span.max() / min(FOOTPRINT_CELLS, np.sqrt(len(xyz)) / 4 + 1)
    shape = (span // cell).astype(int) + 1
    cells = ((xyz[:, :2] - bounds[0, :2]) / cell).astype(int)
    inside = ((cells >= 0) & (cells < shape)).all(axis=1)
    place, z = cells[inside] @ (1, shape[0]), xyz[inside, 2]
    top, bottom = np.full((2, shape.prod()), np.nan, np.float32)
    np.fmax.at(top, place, z)
    np.fmin.at(bottom, place, z)
    depth = top - bottom
    opacity = np.nan_to_num(35 + 75 * depth / np.nanmax(depth, initial=1)).reshape(shape[::-1])[::-1]
    return opacity.astype(np.uint8), bounds[0, :2] + np.outer((0, 1), shape * cell)


def _crowns(session: Session, canvas: StemMap, painter: QPainter) -> None:
    colour, stems = theme.current().accepted, session.stems
    for number in stems.numbers[canvas.visible_box().grown(5).holds(stems.xy)][:MOST_DISCS].tolist():
        pixels = canvas.to_pixels(np.asarray(session.trees[number].crown.outline))
        drawing.outline(painter, pixels, drawing.pen(theme.tint(colour, 0.5)), theme.tint(colour, 0.08))


FOOTPRINT = Layer("The cloud from above", _footprint)
LAYERS = (
    FOOTPRINT,
    *PLOT_LAYERS,
    Layer("Crowns", _crowns, shown=False),
    FIELD_TREES,
    EVIDENCE,
)
