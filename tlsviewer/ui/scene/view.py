"""The 3D view. As in CloudCompare, a left drag turns, a right drag pans, and a double click sets the pivot."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
from PySide6.QtCore import QRect, QRectF, Qt
from PySide6.QtGui import (
    QColor,
    QHideEvent,
    QLinearGradient,
    QPainter,
    QPaintEvent,
    QPixmap,
    QRegion,
    QResizeEvent,
    QShowEvent,
)

from tlsviewer.analysis.wood import wood_of
from tlsviewer.ui import drawing, theme
from tlsviewer.ui.colouring import ring_legend
from tlsviewer.ui.gesture import OUTLINE
from tlsviewer.ui.levels import Levels
from tlsviewer.ui.panels.catch_bar import CatchBar
from tlsviewer.ui.right_click import Subject
from tlsviewer.ui.scene import crown_marks, grips, overlay, picking, wood_model
from tlsviewer.ui.scene.camera import Camera
from tlsviewer.ui.scene.contents import Contents, is_same
from tlsviewer.ui.scene.framing import Framing
from tlsviewer.ui.scene.refining import Refiner, Shot
from tlsviewer.ui.scene.working_ahead import WorkingAhead
from tlsviewer.ui.selection import opening_height
from tlsviewer.ui.session import Session
from tlsviewer.ui.views.lit_points import draw_catch
from tlsviewer.ui.views.mouse_view import Grip, MouseView
from tlsviewer.ui.views.sketch import Sketch
from tlsviewer.ui.wording import coordinates

FOREST_OPACITY = 0.85  # behind a chosen tree
RIVALS_OPACITY = 0.3  # of the forest, behind a tree and its rival, or its wood
WOOD_OPACITY = 0.8  # the points show through, so that a cylinder that misses them is seen
POINTS_OPACITY = 0.7  # of a tree's points, behind its wood
NO_OPENGL = "The 3D view needs OpenGL 3.2, which this display does not offer. Every other view works without it."


class SceneView(MouseView):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.sketch = Sketch(
            session,
            self,
            "3d",
            self._tool_point,
            self._tool_pixels,
            lambda: self.camera.matrix,
            self._label_at,
            self._shown,
        )
        self.refiner = Refiner()
        self.contents = Contents(session, self.refiner)
        self.framing = Framing(session, self.contents.company)
        self.levels = Levels(session)
        self.handles: list[crown_marks.Handle] = []  # of the levels, as last painted
        self._tops: list[tuple[QRectF, int]] = []  # the numbers of the chosen tree's company
        self._state = "unasked"  # of VTK: then "loading", and "ready" or "missing"
        self._pixmaps: dict[str, tuple[tuple[object, ...], QPixmap]] = {}
        self._marker = QRect()  # where the chosen slice was last marked
        self._numbers: list[tuple[QRectF, int]] = []
        self._look: tuple[Any, ...] = ()
        self._marked: tuple[int | None, bool] = None, False  # the chosen tree, and whether its wood is shown
        self._clip_box: np.ndarray | None = None  # while a face is dragged
        self.catch_bar = CatchBar(session, self)
        WorkingAhead(session, self, self.contents.company, self._tool_point)
        self.setMinimumSize(240, 160)
        session.catch_changed.connect(self.update)
        self.refiner.pictured.connect(self.update)
        self.refiner.failed.connect(session.fail)
        session.cloud_changed.connect(self._measure_cloud)
        session.trees_changed.connect(self.update)
        session.display_changed.connect(self._redisplay)
        self.contents.company.changed.connect(self.update)
        self.framing.moved.connect(self._moved)
        session.selection.changed.connect(self._mark)
        session.spotted.connect(lambda _: self.update())
        session.closing.connect(self._close)

    @property
    def camera(self) -> Camera:
        return self.framing.camera

    @property
    def sharp(self) -> bool:
        return self._state != "loading" and self.refiner.resting and self.contents.settled and self.framing.settled

    def _load(self) -> None:
        """VTK takes two seconds to import, which the window does not wait for."""
        if self._state in ("unasked", "loading"):
            self._state = "loading"
            self.session.jobs.fetch(self, lambda: import_module("tlsviewer.ui.scene.scene").prepare(), self._attach)

    def _close(self) -> None:
        self.framing.close()
        self.contents.close()
        self.refiner.close()

    def point_under(self, pixel: np.ndarray) -> np.ndarray | None:
        """The drawn point nearest to a pixel. The chosen tree lies on top."""
        sheets = self.refiner.chosen, self.refiner.wood, self.refiner.rings, self.refiner.forest
        return picking.point_under(pixel, [sheet.picture for sheet in sheets if sheet.picture])

    def clicked(self, pixel: np.ndarray, extend: bool) -> None:
        session, subject = self.session, self.subject_at(pixel)
        number, height, *_ = subject
        if subject.limb and not extend:
            session.slices.open_limb(subject.limb)
        elif number is not None:
            # Among isolated trees, choosing one must not hide the others.
            others = session.selection.numbers if session.display.isolated and not extend else frozenset()
            if number in others:
                session.selection.set(
                    number, opening_height(session.trees[number]) if height is None else height, others
                )
            else:
                session.choose(number, height, extend)

    def subject_at(self, pixel: np.ndarray) -> Subject:
        if (number := self._label_at(pixel)) is not None:
            return Subject(number)
        tree, wood, clip_box = self.session.tree, self.contents.wood, self.session.display.clip_box
        if tree and wood and (subject := wood_model.subject_under(pixel, tree, wood, self.camera, clip_box)):
            return subject
        if (xyz := self.point_under(pixel)) is not None and (found := picking.tree_at(self.session, xyz, self.camera)):
            return Subject(*found)
        return Subject(place="3d")

    def double_clicked(self, pixel: np.ndarray) -> None:
        if (xyz := self.point_under(pixel)) is not None:
            self.framing.move(self.camera.about(xyz))

    def dragged(self, step: np.ndarray, left: bool) -> None:
        self.framing.move(self.camera.turned(*step) if left else self.camera.panned(*step))

    def zoomed(self, factor: float, pixel: np.ndarray) -> None:
        self.framing.move(self.camera.zoomed(1 / factor, self.camera.point_at(pixel, self.camera.standoff)))

    def hovered(self, pixel: np.ndarray) -> None:
        xyz = self.point_under(pixel)
        self.session.pointed.emit("" if xyz is None else coordinates(self.session.frame, xyz))

    def grip_at(self, pixel: np.ndarray) -> Grip | None:
        def show(clip_box: np.ndarray) -> None:
            self._clip_box = clip_box
            self._shoot()

        def let_go(clip_box: np.ndarray) -> None:
            self._clip_box, self._look = None, ()
            self.session.show(clip_box=clip_box)

        box, tree = self.session.display.clip_box, self.session.tree
        for level, xy, area in self.handles:
            if tree and area.contains(*pixel):
                return self.levels.grip(level, pixel, partial(crown_marks.height_under, self.camera, tree, xy))
        return None if box is None else grips.face_grip(box, self.camera, pixel, show, let_go)

    def showEvent(self, event: QShowEvent) -> None:
        self.refiner.pause(False)

    def hideEvent(self, event: QHideEvent) -> None:
        self.refiner.pause(True)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.framing.resize(self.width(), self.height())
        self._shoot()
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        session, forest = self.session, self.refiner.forest.picture
        with QPainter(self) as painter:
            painter.drawPixmap(0, 0, self._kept(self._draw_forest, forest, self._opacity(), session.display.theme))
            refiner = self.refiner
            own = POINTS_OPACITY if refiner.wood.picture else 1
            for sheet, opacity in ((refiner.chosen, own), (refiner.wood, WOOD_OPACITY), (refiner.rings, 1)):
                painter.setOpacity(opacity)
                if sheet.picture:
                    painter.drawImage(0, 0, sheet.picture.image)
            marks = (
                self.camera,
                forest,
                session.stems.marks,
                session.display,
                self.contents.colouring,
                self.contents.shows_colouring,
                self._opacity(),
                session.shows_wood and session.tree,
                self._state,
                self.framing.bounds,
            )
            painter.drawPixmap(0, 0, self._kept(self._draw_marks, *marks))
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            drawing.small_font(painter)
            draw_catch(painter, session, self, self.camera.project)
            clip_box = session.display.clip_box if self._clip_box is None else self._clip_box
            if clip_box is not None:
                overlay.draw_clip_box(painter, clip_box, self.camera)
            if session.display.tape is not None:
                overlay.draw_tape(painter, session.display.tape, self.camera)
            overlay.draw_chosen(painter, session, self.camera)
            if session.spot:
                overlay.draw_spot(painter, session.spot, self.contents.company.rival, self.camera)
            if self._state == "ready":
                self._draw_crowns(painter)
            self._marker = overlay.chosen_area(session, self.camera)
            self.sketch.draw(painter)

    def _kept(self, draw: Callable[[QPainter], None], *inputs: object) -> QPixmap:
        """What `draw` paints, cached until the view's size or one of the inputs changes."""
        size = self.size() * self.devicePixelRatioF()
        before, pixmap = self._pixmaps.get(draw.__name__, ((), QPixmap()))
        if pixmap.size() != size or not all(map(is_same, before, inputs)):
            pixmap = QPixmap(size)
            pixmap.setDevicePixelRatio(self.devicePixelRatioF())
            pixmap.fill(Qt.GlobalColor.transparent)
            with QPainter(pixmap) as painter:
                painter.setFont(self.font())
                draw(painter)
            self._pixmaps[draw.__name__] = inputs, pixmap
        return pixmap

    def _opacity(self) -> float:
        if (len(self.contents.company.points) or self.refiner.wood.picture) and not self.session.display.isolated:
            return RIVALS_OPACITY
        return FOREST_OPACITY if self.session.tree else 1

    def _draw_crowns(self, painter: QPainter) -> None:
        tree, top, contents = self.session.tree, self.contents.top, self.contents
        self.handles = []
        if tree and top is not None and not contents.wood:
            self.handles = crown_marks.draw_levels(painter, self.camera, tree, top, self.levels.shown)
        taken = [handle.area for handle in self.handles]
        self._tops = crown_marks.draw_tops(painter, self.camera, contents.company.tops, contents.company_colours, taken)

    def _draw_forest(self, painter: QPainter) -> None:
        sky = QLinearGradient(0, 0, 0, self.height())
        sky.setStops([(0, QColor(theme.current().sky)), (1, QColor(theme.current().canvas))])
        painter.fillRect(self.rect(), sky)
        if picture := self.refiner.forest.picture:
            painter.setOpacity(self._opacity())
            painter.drawImage(0, 0, picture.image)

    def _draw_marks(self, painter: QPainter) -> None:
        if self._state != "ready" or self.framing.bounds is None:
            painter.setPen(QColor(theme.current().muted))
            words = NO_OPENGL if self._state == "missing" else "Preparing the 3D view…"
            words = words if self.session.store or self.session.jobs.title else "No scan is shown."
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap, words)
            return
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        drawing.small_font(painter)
        display = self.session.display
        is_forest = not (display.isolated and self.session.tree) and self._opacity() > RIVALS_OPACITY
        is_numbered = display.numbers and is_forest and not self.refiner.moving
        forest = self.refiner.forest.picture if is_numbered else None
        self._numbers = overlay.draw_numbers(painter, self.session, forest) if forest else []
        self._draw_legends(painter)

    def _draw_legends(self, painter: QPainter) -> None:
        drawing.north_arrow(painter, 26, 30, self.session.frame.rotation_deg - self.camera.heading_deg)
        if self.camera.parallel:
            drawing.scale_bar(painter, self.size(), 1 / self.camera.pixel)
        if (colouring := self.contents.colouring) and colouring.legend and self.contents.shows_colouring:
            drawing.legend(painter, self.width() - 8, self.height() - 8, colouring.legend)
        right = self.width() - 8.0
        for words, colour in reversed(self._key()):
            right = drawing.tag(painter, right, 14, words, colour, drawing.plate_colour(), 1).left() - 2

    def _key(self) -> list[tuple[str, str]]:
        """What the colours of the cylinders mean, or else those of the rings."""
        session = self.session
        if session.tree and session.shows_wood:
            if missing := wood_of(session.tree).missing:
                return [(f"No model of the wood: {missing}", theme.current().doubtful)]
            return [(f"● {label}", colour) for label, colour in wood_model.wood_legend()]
        return [(f"○ {label}", colour) for label, colour in ring_legend() if session.trees and session.display.rings]

    def _attach(self, _: object) -> None:
        from tlsviewer.ui.scene.scene import Scene

        scene = Scene()
        self._state = "ready" if scene.works else "missing"
        if scene.works:
            self.refiner.attach(scene)
        else:
            scene.close()
        self.update()

    def _moved(self) -> None:
        if self.sketch.tool and self.sketch.tool.clicks == OUTLINE:
            self.sketch.clear()
        self._shoot()
        self.contents.look_from(self.camera)

    def _shoot(self) -> None:
        if self.framing.bounds is None:
            return
        display, corners = self.session.display, overlay.box_corners(self.framing.bounds)
        reach = 1.5 * float(np.linalg.norm(corners - self.camera.pivot, axis=1).max()) + 5
        camera = self.framing.camera = replace(self.camera, parallel=display.parallel, reach=reach)
        haze = (
            camera.standoff - 0.3 * camera.half_height,
            camera.standoff + max(min(reach / 2, 6 * camera.half_height), 1),
        )
        clip_box = display.clip_box if self._clip_box is None else self._clip_box
        self.refiner.aim(Shot(camera, self.devicePixelRatioF(), display.point_size, display.shading, haze, clip_box))

    def _measure_cloud(self) -> None:
        xyz = self.session.overview.xyz[:20_000]
        if not len(xyz):
            if self.session.project:
                self._load()
            if self.session.store is None or not self.session.display.hidden_scans:
                self.framing.forget_cloud()
                self.refiner.forest.picture = None
            return self.update()
        self._load()
        if self.framing.take_cloud(xyz):
            self._shoot()
        return self.update()

    def _redisplay(self) -> None:
        display = self.session.display
        look = (
            display.parallel,
            display.point_size,
            display.shading,
            None if display.clip_box is None else display.clip_box.tobytes(),
        )
        if look != self._look:
            self._look = look
            self._shoot()
        self.update()

    def _mark(self) -> None:
        before, self._marked = self._marked, (self.session.selection.number, self.session.shows_wood)
        if before == self._marked:
            self.update(QRegion(self._marker) + overlay.chosen_area(self.session, self.camera))
        else:
            self.update()

    def _shown(self) -> frozenset[int] | None:
        session, display = self.session, self.session.display
        if not (display.isolated and session.tree):
            return None
        return self.contents.company.numbers | {session.tree.number, *[0] * display.neighbours}

    def _label_at(self, pixel: np.ndarray) -> int | None:
        labels = (*self._tops, *self._numbers)
        return next((n for plate, n in labels if plate.contains(*pixel) and n in self.session.trees), None)

    def _tool_point(self, pixel: np.ndarray) -> np.ndarray | None:
        if self.sketch.tool and self.sketch.tool.clicks == OUTLINE:
            return pixel
        xyz, store = self.point_under(pixel), self.session.store
        return None if xyz is None or store is None else picking.scanned_point(store, xyz, self.camera)

    def _tool_pixels(self, points: np.ndarray) -> np.ndarray:
        return points if points.shape[1] == 2 else self.camera.project(points)
