"""What the detector saw, as a layer of the stem map: its raster, or its centres."""

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QImage, QPainter

from tlsviewer.ui import colouring, drawing, theme
from tlsviewer.ui.colouring import Legend
from tlsviewer.ui.session import Session
from tlsviewer.ui.views.stem_map import MOST_DISCS, Layer, StemMap

TITLE = "What the detector saw"
KINDS = {
    "olofsson2014": "Stem probability",
    "ritter2017": "Layers' cluster centres",
    "kuzelka2020": "Stem presence",
    "pitkanen2019": "Models' stem centres",
}
MOST_PIXELS = 1500  # along a side of the raster's image; further out, a pixel shows the strongest of its cells


def _paint(session: Session, canvas: StemMap, painter: QPainter) -> None:
    from tlsviewer.pipeline.registry import stage_names

    inventory = session.inventory
    if not inventory:
        return
    # The stems' marks would hide the detector's evidence, so they are dimmed and drawn as rings over it.
    painter.fillRect(canvas.rect(), drawing.plate_colour())
    cell = inventory.evidence_cell
    seen = inventory.evidence[canvas.visible_box().grown(cell).holds(inventory.evidence)]
    seen = seen[np.argsort(seen[:, 2], kind="stable")]  # the strongest are drawn last
    if len(seen) and cell:
        _paint_raster(canvas, painter, seen, cell)
    else:
        canvas.draw_dots(painter, seen, colouring.ramp(seen[:, 2], 0, 1, colouring.SEQUENCE), 3)
    stems = session.stems
    shown = canvas.visible_box().holds(stems.xy)
    if shown.sum() <= MOST_DISCS:
        for pixel, radius in zip(canvas.to_pixels(stems.xy[shown]), canvas.stem_radii(stems.dbh[shown]), strict=True):
            drawing.disc(painter, pixel, radius + 2, None, drawing.pen(theme.tint(theme.current().text, 0.55)))
    kind = KINDS.get(stage_names(inventory.settings)[1], "Rings' centres")
    legend = Legend(kind, colouring.SEQUENCE, ("weak", "strong"))
    drawing.legend(painter, canvas.width() - 6, 74, legend)  # below the layers' button and any hint


def _paint_raster(canvas: StemMap, painter: QPainter, cells: np.ndarray, cell: float) -> None:
    corner = cells[:, :2].min(axis=0).astype(np.float64) - cell / 2
    cell *= np.ceil(np.ptp(cells[:, :2], axis=0).max() / cell / MOST_PIXELS + 1e-6)
    column, row = ((cells[:, :2] - corner) / cell).astype(int).T
    rgba = np.zeros((row.max() + 1, column.max() + 1, 4), np.uint8)
    opacity = np.interp(cells[:, 2], (0, 0.3), (40, 255))
    rgba[-1 - row, column] = np.column_stack([colouring.ramp(cells[:, 2], 0, 1, colouring.SEQUENCE), opacity])
    (left, bottom), (right, top) = canvas.to_pixels(corner + np.outer((0, cell), rgba.shape[1::-1]))
    painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, False)
    image = QImage(rgba.data, rgba.shape[1], rgba.shape[0], QImage.Format.Format_RGBA8888)
    painter.drawImage(QRectF(left, top, right - left, bottom - top), image)


def is_shown(session: Session) -> bool:
    return session.display.layers.get(TITLE, False)


def toggle(session: Session) -> None:
    session.show_layer(TITLE, not is_shown(session))


EVIDENCE = Layer(TITLE, _paint, shown=False, above=True)
