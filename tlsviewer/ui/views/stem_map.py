"""The plot from above. Layers paint beneath the stems, and tools that name the view "map" work here."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from PySide6.QtGui import QPainter, QResizeEvent
from PySide6.QtWidgets import QMenu, QToolButton

from tlsviewer.model.frame import Box
from tlsviewer.ui import drawing, theme
from tlsviewer.ui.colouring import tree_palette
from tlsviewer.ui.properties import having
from tlsviewer.ui.right_click import Subject
from tlsviewer.ui.session import Session
from tlsviewer.ui.views.canvas import Canvas
from tlsviewer.ui.views.lit_points import draw_catch
from tlsviewer.ui.wording import coordinates

PICK_PIXELS = 12
STEM_ENLARGEMENT = 2.5  # from afar, true to scale, every stem would be the same dot
MOST_DISCS = 600  # with more stems in view, each is a dot
MOST_NUMBERS = 250


@dataclass(frozen=True)
class Layer:
    """`paint` is called again after every edit and every move of the map. `canvas.to_pixels(xy)` places things."""

    title: str
    paint: Callable[[Session, "StemMap", QPainter], object]
    shown: bool = True  # until the user says otherwise
    clicked: Callable[[Session, "StemMap", np.ndarray], bool] | None = None  # given the pixel; true if it used it
    above: bool = False  # it paints over the stems


class StemMap(Canvas):
    padding = (12, 12, 12, 22)

    def __init__(self, session: Session, layers: tuple[Layer, ...]) -> None:
        super().__init__(session, "map")
        self._layers = layers
        self._menu = QMenu(self)
        self._menu.aboutToShow.connect(self._fill_menu)
        self._button = having(QToolButton(self), toolTip="Choose what the map shows")
        self._button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self._button.setMenu(self._menu)
        self._restyle()
        session.opened.connect(self.fit)
        for signal in (session.trees_changed, session.cloud_changed, session.layers_changed):
            signal.connect(self.redraw)
        session.display_changed.connect(self._restyle)
        session.selection.changed.connect(self._follow)
        session.catch_changed.connect(self.update)

    def placeholder(self) -> str:
        return "The stem map"

    def extent(self) -> Box | None:
        store = self.session.store
        if store is None:
            return None
        xy = np.concatenate([store.bounds[:, :2], self.session.stems.xy])
        return Box(*xy.min(axis=0).tolist(), *xy.max(axis=0).tolist())

    def is_shown(self, layer: Layer) -> bool:
        return self.session.display.layers.get(layer.title, layer.shown)

    def stem_radii(self, dbh: np.ndarray) -> np.ndarray:
        true = np.nan_to_num(dbh) / 2 * self.scale[0]
        return np.maximum(true, np.minimum(1.6 + STEM_ENLARGEMENT * true, 7))

    def draw(self, painter: QPainter) -> None:
        self._draw_layers(painter, above=False)
        self._draw_stems(painter)
        self._draw_layers(painter, above=True)
        drawing.scale_bar(painter, self.size(), self.scale[0])
        drawing.north_arrow(painter, 14, 28, self.session.frame.rotation_deg)

    def draw_over(self, painter: QPainter) -> None:
        draw_catch(painter, self.session, self, lambda xyz: self.to_pixels(xyz[:, :2]), width=1)
        colours, stems, selection = theme.current(), self.session.stems, self.session.selection
        rows = np.flatnonzero(np.isin(stems.numbers, list(selection.numbers)))[:MOST_DISCS]
        for row, pixel, radius in zip(
            rows, self.to_pixels(stems.xy[rows]), self.stem_radii(stems.dbh[rows]), strict=True
        ):
            drawing.disc(painter, pixel, radius + 4, None, drawing.pen(colours.text, 1.6))
            if stems.numbers[row] == selection.number:
                x, y = pixel + (radius + 7, 0)
                drawing.tag(painter, x, y, str(selection.number), colours.canvas, colours.text, 0)
        if selection.lead:
            drawing.disc(painter, self.to_pixels(np.array(selection.lead)), 7, None, drawing.pen(colours.edited, 2))

    def clicked(self, pixel: np.ndarray, extend: bool) -> None:
        if any(
            layer.clicked and self.is_shown(layer) and layer.clicked(self.session, self, pixel)
            for layer in self._layers
        ):
            return
        if (number := self.subject_at(pixel).number) is not None:
            self.session.choose(number, extend=extend)

    def subject_at(self, pixel: np.ndarray) -> Subject:
        stems = self.session.stems
        gaps = np.hypot(*(self.to_pixels(stems.xy) - pixel).T) - self.stem_radii(stems.dbh)
        return Subject(int(stems.numbers[gaps.argmin()]) if len(gaps) and gaps.min() < PICK_PIXELS else None)

    def hovered(self, pixel: np.ndarray) -> None:
        if self.session.store:
            self.session.pointed.emit(coordinates(self.session.frame, self.to_plane(pixel)))

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._button.move(self.width() - self._button.sizeHint().width() - 2, 2)

    def _draw_layers(self, painter: QPainter, above: bool) -> None:
        for layer in filter(self.is_shown, self._layers):
            if layer.above == above:
                painter.save()
                layer.paint(self.session, self, painter)
                painter.restore()

    def _draw_stems(self, painter: QPainter) -> None:
        stems, colours = self.session.stems, theme.current()
        rows = np.flatnonzero(self.visible_box().grown(1).holds(stems.xy))
        palette = (*tree_palette(), colours.faint)
        kinds = np.where(stems.outside & ~stems.to_review, 3, 2 * stems.reviewed + stems.to_review)[rows]
        if len(rows) > MOST_DISCS:
            self.draw_dots(painter, stems.xy[rows], theme.rgb(*palette)[kinds], 2 if len(rows) > 4 * MOST_DISCS else 3)
            return
        pixels, radii = self.to_pixels(stems.xy[rows]), self.stem_radii(stems.dbh[rows])
        for kind, pixel, radius, counted in zip(kinds, pixels, radii, stems.counted[rows], strict=True):
            colour = palette[kind]
            if counted and radius < 9:
                drawing.disc(painter, pixel, radius, colour)
            else:
                drawing.disc(painter, pixel, radius, None, drawing.pen(colour, 1.3, dashed=radius >= 9 and not counted))
        # A number needs about 40 pixels square to itself.
        if self.session.display.numbers and len(rows) <= min(MOST_NUMBERS, self.width() * self.height() / 1600):
            taken: set[tuple[float, float]] = set()
            for number, (x, y), radius in zip(stems.numbers[rows], pixels.tolist(), radii.tolist(), strict=True):
                cells = {((x + radius + dx) // 8, (y + dy) // 8) for dx in (4, 11, 18) for dy in (-3, 3)}
                if taken.isdisjoint(cells):
                    taken |= cells
                    colour = colours.faint if number in stems.outsiders else colours.muted
                    drawing.text(painter, x + radius + 3, y, str(number), colour)

    def _follow(self) -> None:
        xy = self.session.stems.xy[self.session.stems.numbers == self.session.selection.number]
        xy = np.array([lead[:2]]) if (lead := self.session.selection.lead) else xy
        if len(xy) and not self._fitted and not self.visible_box().holds(xy[0]):
            self.look_at(xy[0])
        self.update()

    def _restyle(self) -> None:
        self._button.setIcon(theme.icon("layers-outline", theme.current().muted))

    def _fill_menu(self) -> None:
        self._menu.clear()
        for layer in self._layers:
            entry = self._menu.addAction(layer.title)
            entry.setCheckable(True)
            entry.setChecked(self.is_shown(layer))
            entry.toggled.connect(lambda shown, title=layer.title: self.session.show_layer(title, shown))
