"""Small plans and scatter plots in which a click chooses a tree."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import Signal
from PySide6.QtGui import QPainter

from tlsviewer.model.frame import Box
from tlsviewer.ui import drawing, theme
from tlsviewer.ui.right_click import Subject
from tlsviewer.ui.session import Session
from tlsviewer.ui.views.canvas import Canvas
from tlsviewer.ui.views.chart import Chart
from tlsviewer.ui.views.stem_map import MOST_DISCS, PICK_PIXELS


class Marks(NamedTuple):
    """Trees of one kind."""

    xy: np.ndarray
    colour: str  # a field of the theme, or a colour
    title: str = ""  # for the key
    shape: str = "disc"  # or "cross" or "ring"
    radius: np.ndarray | float = 3.0  # pixels
    ids: Sequence[int] | np.ndarray = ()  # what `picked` reports; without them the marks cannot be clicked


def draw_marks(canvas: Canvas, painter: QPainter, marks: Marks) -> None:
    colour = getattr(theme.current(), marks.colour, marks.colour)
    shown = np.flatnonzero(canvas.visible_box().holds(marks.xy))
    if len(shown) > MOST_DISCS:
        canvas.draw_dots(painter, marks.xy[shown], theme.rgb(colour), 2)
        return
    radii = np.broadcast_to(marks.radius, len(marks.xy))[shown]
    for pixel, radius in zip(canvas.to_pixels(marks.xy[shown]), radii, strict=True):
        _draw_mark(painter, pixel, radius, marks.shape, colour)


def _draw_mark(painter: QPainter, pixel: np.ndarray, radius: float, shape: str, colour: str) -> None:
    if shape == "cross":
        for arm in np.array([[radius, radius], [radius, -radius]]):
            drawing.line(painter, np.array([pixel - arm, pixel + arm]), drawing.pen(colour, 1.4))
    elif shape == "ring":
        drawing.disc(painter, pixel, radius, None, drawing.pen(colour, 1.5))
    else:
        drawing.disc(painter, pixel, radius, colour)


class Plan(Chart):
    """Marks seen from above, with no axes. `picked` gives the index of the clicked `Marks` and the id of the mark."""

    picked = Signal(int, int)
    keeps_shape = True
    padding = (12, 26, 12, 22)

    def __init__(self, session: Session, view: str = "") -> None:
        super().__init__(session, view)
        self.marks: list[Marks] = []
        self.lines: list[np.ndarray] = []
        self.chosen = np.empty((0, 2))  # places that get a ring
        self.labels: list[tuple[np.ndarray, str]] = []
        self.tree_of: Callable[[int, int], int | None] = lambda kind, id: id  # the number, from what `picked` gives

    def show_marks(self, marks: Sequence[Marks], lines: Sequence[np.ndarray] = ()) -> None:
        self.marks, self.lines = list(marks), list(lines)
        self.redraw()

    def show_chosen(self, xy: np.ndarray) -> None:
        self.chosen = xy[np.isfinite(xy).all(axis=1)]
        self.update()

    def places(self) -> np.ndarray:
        xy = np.vstack([np.empty((0, 2)), *(marks.xy for marks in self.marks)])
        return xy[np.isfinite(xy).all(axis=1)]

    def extent(self) -> Box | None:
        xy = self.places()
        return Box(*xy.min(axis=0), *xy.max(axis=0)).grown(0.5) if len(xy) else None

    def draw_key(self, painter: QPainter) -> None:
        drawing.scale_bar(painter, self.size(), self.scale[0])
        x, y = 10.0, 11.0
        for marks in (marks for marks in self.marks if marks.title and len(marks.xy)):
            width = painter.fontMetrics().horizontalAdvance(marks.title) + 26
            x, y = (x, y) if x + width <= self.width() + 16 else (10.0, y + 16)
            drawing.tag(painter, x + 5, y, marks.title, theme.current().muted, drawing.plate_colour(), 0)
            _draw_mark(painter, np.array([x, y]), 3, marks.shape, getattr(theme.current(), marks.colour, marks.colour))
            x += width

    def draw_content(self, painter: QPainter) -> None:
        for line in self.lines[: 2 * MOST_DISCS]:
            drawing.line(painter, self.to_pixels(line), drawing.pen(theme.current().faint))
        for marks in self.marks:
            draw_marks(self, painter, marks)
        self.draw_key(painter)

    def draw_over(self, painter: QPainter) -> None:
        colours = theme.current()
        for pixel in self.to_pixels(self.chosen):
            drawing.disc(painter, pixel, 8, None, drawing.pen(colours.text, 1.6))
        for xy, words in self.labels:
            x, y = self.to_pixels(xy)
            drawing.tag(painter, x + 11, y, words, colours.canvas, colours.text, 0)

    def clicked(self, pixel: np.ndarray, extend: bool) -> None:
        if mark := self._mark_at(pixel):
            self.picked.emit(*mark)

    def subject_at(self, pixel: np.ndarray) -> Subject:
        return Subject(self.tree_of(*mark) if (mark := self._mark_at(pixel)) else None)

    def _mark_at(self, pixel: np.ndarray) -> tuple[int, int] | None:
        nearest = []
        for kind, marks in enumerate(self.marks):
            if len(marks.ids):
                gaps = np.nan_to_num(np.hypot(*(self.to_pixels(marks.xy) - pixel).T), nan=np.inf)
                nearest.append((gaps.min(), kind, int(marks.ids[int(gaps.argmin())])))
        return min(nearest)[1:] if nearest and min(nearest)[0] < PICK_PIXELS else None


class Scatter(Plan):
    """With `equality`, both axes have one range, and a line shows where the two values agree."""

    keeps_shape = False
    padding = (36, 24, 12, 36)

    def __init__(self, session: Session, equality: bool) -> None:
        super().__init__(session)
        self._equality = equality

    def placeholder(self) -> str:
        return "No tree has both values"

    def extent(self) -> Box | None:
        xy = np.vstack([self.places(), *self.lines])
        if not len(self.places()):
            return None
        low, high = 1.06 * np.minimum(np.nanmin(xy, axis=0), 0), 1.06 * np.maximum(np.nanmax(xy, axis=0), 0.01)
        return Box(0, 0, high.max(), high.max()) if self._equality else Box(*low, *high)

    def draw_key(self, painter: QPainter) -> None:
        """The axes take the place of a plan's scale bar and key."""

    def draw_content(self, painter: QPainter) -> None:
        if self._equality:
            low, high = self.corners()
            ends = np.array([[low.max()] * 2, [high.min()] * 2])
            drawing.line(painter, self.to_pixels(ends), drawing.pen(theme.current().muted, dashed=True))
        super().draw_content(painter)
