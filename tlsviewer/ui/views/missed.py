"""The large plan: the breast-height band, with the stem-like points that no tree owns."""

from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QTimer
from PySide6.QtGui import QPainter

from tlsviewer.algorithms.detection.walls import on_walls
from tlsviewer.model.frame import Box
from tlsviewer.ui import drawing, theme
from tlsviewer.ui.actions.trees import add_at
from tlsviewer.ui.colouring import Legend
from tlsviewer.ui.right_click import Subject
from tlsviewer.ui.session import Session
from tlsviewer.ui.views.layers import FOOTPRINT, LAYERS
from tlsviewer.ui.views.stem_map import PICK_PIXELS, Layer, StemMap

MOST_POINTS = 150_000  # of each kind
WIDEST = 64.0  # metres of the band that are read at a time; the rest of a stand is seen by panning
NEAR_PIXELS = 4


class Band(NamedTuple):
    """The band's points (n, 3): on bark-like walls, otherwise upright, and the rest, with those of known stems."""

    walls: np.ndarray = np.empty((0, 3))
    upright: np.ndarray = np.empty((0, 3))
    others: np.ndarray = np.empty((0, 3))

    @classmethod
    def sorted_from(cls, xyz: np.ndarray, stem_like: np.ndarray) -> "Band":
        walls = on_walls(xyz, stem_like)
        kinds = xyz[walls], xyz[stem_like & ~walls], xyz[~stem_like]
        return cls(*(kind[:: len(kind) // MOST_POINTS + 1] for kind in kinds))


class MissedStems(StemMap):
    padding = (16, 34, 16, 24)

    def __init__(self, session: Session) -> None:
        band = Layer("Points that no tree owns", lambda _, __, painter: self._draw_band(painter), clicked=self._add)
        super().__init__(session, (*(layer for layer in LAYERS if layer is not FOOTPRINT), band))
        self._band = Band()
        self._asked: tuple[object, Box] | None = None
        self._pause = QTimer(self, singleShot=True, interval=0)
        self._pause.timeout.connect(self._fetch)
        session.opened.connect(lambda: self._take(Band()))

    def leads(self) -> np.ndarray:
        """(n, 4): x, y, z and diameter of the open leads in sight."""
        leads = np.reshape(self.session.leads, (-1, 4))
        return leads[self.visible_box().holds(leads)]

    def draw(self, painter: QPainter) -> None:
        super().draw(painter)
        if self.session.inventory:
            colours = theme.current()
            swatches = (("bark of no tree", colours.edited), ("other points", colours.faint))
            drawing.legend(painter, self.width() - 6, self.height() - 6, Legend("Breast height", swatches=swatches))
            hint = "Click pink bark, or a dashed ring where the run saw something, to make it a tree."
            drawing.tag(painter, self.width() / 2, 14, hint, colours.muted, drawing.plate_colour())

    def subject_at(self, pixel: np.ndarray) -> Subject:
        leads = np.reshape(self.session.leads, (-1, 4))
        gaps = np.hypot(*(self.to_pixels(leads) - pixel).T) - self._lead_reach(leads)
        if len(gaps) and gaps.min() < 0 and not self._is_on_a_stem(pixel):
            return Subject(lead=self.session.leads[gaps.argmin()])
        return super().subject_at(pixel)

    def _lead_reach(self, leads: np.ndarray) -> np.ndarray:
        return np.nan_to_num(leads[:, 3]) / 2 * self.scale[0] + PICK_PIXELS

    def _is_on_a_stem(self, pixel: np.ndarray) -> bool:
        stems = self.session.stems
        return bool(np.any(np.hypot(*(self.to_pixels(stems.xy) - pixel).T) <= self.stem_radii(stems.dbh) + 2))

    def _draw_band(self, painter: QPainter) -> None:
        colours = theme.current()
        self._pause.start()
        small = 1 if self.scale[0] < 80 else 2
        self.draw_dots(painter, self._band.others, theme.rgb(colours.faint), small)
        self.draw_dots(painter, self._band.upright, theme.rgb(colours.muted), small)
        self.draw_dots(painter, self._band.walls, theme.rgb(colours.edited), 3)
        stroke = drawing.pen(theme.tint(colours.edited, 0.6), 1, dashed=True)
        for lead in self.leads():
            pixel, radius = self.to_pixels(lead), np.nan_to_num(lead[3]) / 2 * self.scale[0] + 7
            drawing.disc(painter, pixel, radius, None, stroke)

    def _fetch(self) -> None:
        session, whole = self.session, self.extent()
        if not session.inventory or whole is None:
            return
        box = whole.grown(1)
        if max(box.x1 - box.x0, box.y1 - box.y0) > WIDEST:
            x, y = np.round(self.centre / (WIDEST / 4)) * (WIDEST / 4)
            box = Box.around(x, y, WIDEST / 2)
        if self._asked is None or self._asked[0] is not session.trees or self._asked[1] != box:
            self._asked = session.trees, box
            bench, trees = session.bench, list(session.trees.values())
            session.jobs.fetch(self, lambda: Band.sorted_from(*bench.unowned(trees, box)), self._take)

    def _take(self, band: Band) -> None:
        self._band = band
        self.redraw()

    def _add(self, session: Session, _: StemMap, pixel: np.ndarray) -> bool:
        if self._is_on_a_stem(pixel):
            return False
        leads = self.leads()
        for xyz, reach in ((leads, self._lead_reach(leads)), (self._band.walls, NEAR_PIXELS)):
            gaps = np.hypot(*(self.to_pixels(xyz) - pixel).T) - reach
            if len(gaps) and gaps.min() < 0:
                add_at(session, xyz[gaps.argmin(), :3])
                return True
        return False
