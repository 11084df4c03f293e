"""The plot on the stem map: its boundary or its alpha hull, its circles, and a single scan's shade."""

from functools import partial
from typing import Any

import numpy as np
from PySide6.QtCore import QObject
from PySide6.QtGui import QPainter, QPainterPath

from tlsviewer.analysis.stand import Stand, scanner_position, stand_of
from tlsviewer.model.boundary import rings
from tlsviewer.ui import drawing, theme
from tlsviewer.ui.session import Session
from tlsviewer.ui.views.stem_map import Layer, StemMap

LABELLED_WIDTH = 350  # px: on a smaller map the circles' labels would hide the stems


class _Derived(QObject):
    """The hull and the shade follow from the trees, so they are worked out off the window's thread."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        self.hull: list[np.ndarray] = []
        self.shade: list[np.ndarray] = []
        session.trees_changed.connect(self._fetch)
        self._fetch()

    @classmethod
    def of(cls, session: Session) -> "_Derived":
        return session.findChild(cls) or cls(session)

    def _fetch(self) -> None:
        session = self._session
        project, inventory = session.project, session.inventory
        if project and inventory and (not project.plot.boundary or scanner_position(project.plot, session.scans)):
            work = partial(stand_of, session.trees.values(), project.plot, inventory.settings, session.scans)
            session.jobs.fetch(self, work, self._take)
        else:
            session.jobs.forget(self)
            self.hull, self.shade = [], []

    def _take(self, stand: Stand) -> None:
        before = [*self.hull, *self.shade]
        self.hull = rings(stand.outline) if stand.from_hull else []
        self.shade = [] if stand.shade is None else rings(stand.shade)
        now = [*self.hull, *self.shade]
        if len(now) != len(before) or not all(map(np.array_equal, now, before)):
            self._session.layers_changed.emit()


def _path(canvas: StemMap, outlines: list[Any]) -> QPainterPath:
    path = QPainterPath()
    for outline in outlines:
        path.addPolygon(drawing.polygon(canvas.to_pixels(outline)))
        path.closeSubpath()
    return path


def _boundary(session: Session, canvas: StemMap, painter: QPainter) -> None:
    plot, colours = session.opened_project.plot, theme.current()
    if plot.boundary is None:
        painter.strokePath(_path(canvas, _Derived.of(session).hull), drawing.pen(colours.faint, 1, dashed=True))
        return
    path = _path(canvas, [plot.boundary.outline(), *getattr(plot.boundary, "holes", ())])
    painter.fillPath(path, theme.tint(colours.accepted, 0.07))
    painter.strokePath(path, drawing.pen(colours.accepted, 1.6))
    for limits, circle in zip(plot.circles, plot.circle_boundaries(), strict=True):
        painter.strokePath(_path(canvas, [circle.outline()]), drawing.pen(colours.accepted, 1, dashed=True))
        if canvas.width() >= LABELLED_WIDTH:
            x, y = canvas.to_pixels(np.array([circle.x, circle.y + circle.radius]))
            drawing.tag(painter, x, y, f"≥ {limits.least_dbh_cm:g} cm", colours.accepted, drawing.plate_colour())


def _shade(session: Session, canvas: StemMap, painter: QPainter) -> None:
    colours = theme.current()
    if scanner := scanner_position(session.opened_project.plot, session.scans):
        painter.fillPath(_path(canvas, _Derived.of(session).shade), theme.tint(colours.muted, 0.35))
        tripod = canvas.to_pixels(np.array(scanner)) + np.array([(0, -6), (5.5, 4), (-5.5, 4)])
        drawing.outline(painter, tripod, drawing.pen(colours.canvas), theme.tint(colours.text, 1))


PLOT_LAYERS = (Layer("The area shaded in a single scan", _shade), Layer("The plot's boundary", _boundary))
