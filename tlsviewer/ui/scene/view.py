"""The 3D view. As in CloudCompare, a left drag turns, a right drag pans, and a double click sets the pivot."""

import operator
from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np
from PySide6.QtCore import QRect, QRectF, Qt, QTimer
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

from tlsviewer.model.frame import Box
from tlsviewer.model.slices import Status, centres
from tlsviewer.ui import drawing, fetching, theme
from tlsviewer.ui.colouring import ring_legend
from tlsviewer.ui.gesture import OUTLINE
from tlsviewer.ui.scene import overlay
from tlsviewer.ui.scene.camera import Camera
from tlsviewer.ui.scene.contents import Contents
from tlsviewer.ui.scene.refining import Refiner, Shot
from tlsviewer.ui.selection import axis_at
from tlsviewer.ui.session import Session
from tlsviewer.ui.views.mouse_view import Grip, MouseView
from tlsviewer.ui.views.sketch import Sketch
from tlsviewer.ui.wording import coordinates

# The camera's standard directions, as heading and pitch. "plot", "tree" and "slice" frame those instead.
AIMS = {"top": (0, 90), "south": (0, 0), "east": (-90, 0), "oblique": (25, 18)}
SETTLE_MS = 80  # the camera does not follow to a tree that is only passed on the way to another
PICK_PIXELS = 6
STEM_REACH = 0.25  # metres outside the bark, within which a click means the stem
FOREST_OPACITY = 0.85  # behind a chosen tree
CLEARING = 1.5  # metres in front of a framed tree, beyond which the forest is cut away so that it can be seen
SPOT_REACH = np.array([1.2, 1.2, 2.5])  # metres round a place to look at, which are framed
LEAST_CLIP_BOX = 0.05  # metres between opposite faces of the clip box
NO_OPENGL = "The 3D view needs OpenGL 3.2, which this display does not offer. Every other view works without it."


class SceneView(MouseView):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.sketch = Sketch(session, self, "3d", self._tool_point, self._tool_pixels, lambda: self.camera.matrix)
        self.camera = Camera(np.zeros(3))
        self.refiner = Refiner()
        self.contents = Contents(session, self.refiner)
        self._bounds: np.ndarray | None = None
        self._sample = np.empty((0, 3))  # of the cloud within those bounds
        self._framed = "plot"  # or "tree", "slice" or "spot"; empty once the user has moved the camera
        self._seen: int | None = None  # the tree that the camera last looked for
        self._spotted = False  # the session has a spot that is not framed yet
        self._settle = QTimer(self, singleShot=True, interval=SETTLE_MS)
        self._settle.timeout.connect(self._keep_in_sight)
        self._state = "unasked"  # of VTK: then "loading", and "ready" or "missing"
        self._pixmaps: dict[str, tuple[tuple[object, ...], QPixmap]] = {}
        self._marker = QRect()  # where the chosen slice was last marked
        self._numbers: list[tuple[QRectF, int]] = []
        self._look: tuple[Any, ...] = ()
        self._followed: tuple[bool, int | None] = (False, None)
        self._before_isolating: Camera | None = None
        self._clip_box: np.ndarray | None = None  # while a face is dragged
        self.setMinimumSize(240, 160)
        self.refiner.pictured.connect(self.update)
        self.refiner.failed.connect(session.fail)
        session.cloud_changed.connect(self._measure_cloud)
        session.trees_changed.connect(self.update)
        session.display_changed.connect(self._redisplay)
        session.selection.changed.connect(self._follow)
        session.selection.changed.connect(self._settle.start)
        session.spotted.connect(self._follow_spot)
        session.aimed.connect(self.aim)
        session.closing.connect(self._close)

    @property
    def sharp(self) -> bool:
        return (
            self._state != "loading" and self.refiner.resting and self.contents.settled and not self._settle.isActive()
        )

    def _load(self) -> None:
        """VTK takes two seconds to import, which the window does not wait for."""
        if self._state in ("unasked", "loading"):
            self._state = "loading"
            self.session.jobs.fetch(self, lambda: import_module("tlsviewer.ui.scene.scene").prepare(), self._attach)

    def _close(self) -> None:
        self._settle.stop()
        self.contents.close()
        self.refiner.close()

    def aim(self, at: str) -> None:
        tree, one, clip_box = self.session.tree, self.session.slice, self.session.display.clip_box
        camera = replace(self.camera, heading_deg=AIMS[at][0], pitch_deg=AIMS[at][1]) if at in AIMS else self.camera
        if at == "slice" and one is not None:
            box = centres(one) + np.outer((-1, 1), np.full(3, 0.6 + np.nan_to_num(one["diameter"])))
        elif tree and (at == "tree" or self.session.display.isolated):
            box = fetching.tree_corners(tree)
        elif clip_box is not None:
            box = clip_box
        elif self._bounds is not None:
            box = self._bounds
        else:
            return
        shown = self._sample if box is self._bounds else overlay.box_corners(box)
        framed = "plot" if box is self._bounds else "" if box is clip_box else "slice" if at == "slice" else "tree"
        clearing = np.ptp(box, axis=0) / 2 + CLEARING if framed == "tree" else None
        self._move(replace(camera.framing(shown, 1.1), clearing=clearing))
        self._framed = framed
        self._seen = self.session.selection.number

    def point_under(self, pixel: np.ndarray) -> np.ndarray | None:
        """The drawn point nearest to a pixel. The chosen tree lies on top."""
        for picture in (self.refiner.chosen.picture, self.refiner.rings.picture, self.refiner.forest.picture):
            if picture is None:
                continue
            ratio = picture.image.devicePixelRatio()
            reach, centre = round(PICK_PIXELS * ratio), np.maximum(pixel * ratio, 0).astype(int)
            corner = np.maximum(centre - reach, 0)
            patch = picture.depth[corner[1] : centre[1] + reach + 1, corner[0] : centre[0] + reach + 1]
            found = np.argwhere(np.isfinite(patch))[:, ::-1]
            if len(found):
                x, y = found[np.hypot(*(found + corner - centre).T).argmin()]
                return picture.camera.point_at((corner + (x + 0.5, y + 0.5)) / ratio, float(patch[y, x]))
        return None

    def clicked(self, pixel: np.ndarray, extend: bool) -> None:
        session = self.session
        for plate, number in self._numbers:
            if plate.contains(*pixel) and number in session.trees:
                return session.choose(number, extend=extend)
        if (xyz := self.point_under(pixel)) is None or not session.trees:
            return None
        stems, gaps = session.stems, {}
        for number in stems.numbers[np.hypot(*(stems.xy - xyz[:2]).T) < 8].tolist():
            tree = session.trees[number]
            slices = tree.stem.slices[tree.stem.slices["status"] != Status.FAILED]
            if len(slices) and xyz[2] < slices["z"][-1] + STEM_REACH:
                radius = np.interp(xyz[2], slices["z"], slices["diameter"]) / 2
                gaps[number] = np.hypot(*(axis_at(tree, xyz[2]) - xyz[:2])) - radius
        if gaps and gaps[number := min(gaps, key=gaps.__getitem__)] < STEM_REACH:
            return session.choose(number, float(xyz[2]) - session.trees[number].z, extend)
        number = int(session.opened_project.tree_numbers(xyz[None].astype(np.float32))[0])
        return session.choose(number, extend=extend) if number in session.trees else None

    def double_clicked(self, pixel: np.ndarray) -> None:
        if (xyz := self.point_under(pixel)) is not None:
            self._move(self.camera.about(xyz))

    def dragged(self, step: np.ndarray, left: bool) -> None:
        self._move(self.camera.turned(*step) if left else self.camera.panned(*step))

    def zoomed(self, factor: float, pixel: np.ndarray) -> None:
        self._move(self.camera.zoomed(1 / factor, self.camera.point_at(pixel, self.camera.standoff)))

    def hovered(self, pixel: np.ndarray) -> None:
        xyz = self.point_under(pixel)
        self.session.pointed.emit("" if xyz is None else coordinates(self.session.frame, xyz))

    def grip_at(self, pixel: np.ndarray) -> Grip | None:
        box = self.session.display.clip_box
        if box is None:
            return None
        faces = overlay.face_centres(box)
        gaps = np.nan_to_num(np.linalg.norm(self.camera.project(faces) - pixel, axis=-1), nan=np.inf)
        if gaps.min() > 10:
            return None
        side, axis = np.unravel_index(gaps.argmin(), gaps.shape)
        start, end = self.camera.project(faces[side, axis] + np.outer((0, 0.1), np.eye(3)[axis]))
        along = (end - start) / 0.1  # pixels to a metre along the axis

        def move(now: np.ndarray) -> None:
            self._clip_box = box.copy()
            place = box[side, axis] + (now - pixel) @ along / max(along @ along, 1)
            limits = (box[0, axis] + LEAST_CLIP_BOX, np.inf) if side else (-np.inf, box[1, axis] - LEAST_CLIP_BOX)
            self._clip_box[side, axis] = np.clip(place, *limits)
            self._shoot()

        def let_go(clip_box: np.ndarray | None) -> None:
            self._clip_box, self._look = None, ()
            self.session.show(clip_box=clip_box)

        return Grip(move, lambda: let_go(self._clip_box), lambda: let_go(box))

    def showEvent(self, event: QShowEvent) -> None:
        self.refiner.pause(False)

    def hideEvent(self, event: QHideEvent) -> None:
        self.refiner.pause(True)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.camera = replace(self.camera, width=self.width(), height=self.height())
        if self._framed == "plot":
            self.aim("plot")
        self._shoot()
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        session, forest = self.session, self.refiner.forest.picture
        with QPainter(self) as painter:
            painter.drawPixmap(0, 0, self._kept(self._draw_forest, forest, bool(session.tree), session.display.theme))
            for sheet in (self.refiner.chosen, self.refiner.rings):
                if sheet.picture:
                    painter.drawImage(0, 0, sheet.picture.image)
            marks = (
                self.camera,
                forest,
                session.trees,
                session.display,
                self.contents.colouring,
                self._state,
                self._bounds,
            )
            painter.drawPixmap(0, 0, self._kept(self._draw_marks, *marks))
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            drawing.small_font(painter)
            clip_box = session.display.clip_box if self._clip_box is None else self._clip_box
            if clip_box is not None:
                overlay.draw_clip_box(painter, clip_box, self.camera)
            if session.display.tape is not None:
                overlay.draw_tape(painter, session.display.tape, self.camera)
            overlay.draw_chosen(painter, session, self.camera)
            if session.spot:
                overlay.draw_spot(painter, session.spot, self.camera)
            self._marker = overlay.chosen_area(session, self.camera)
            self.sketch.draw(painter)

    def _kept(self, draw: Callable[[QPainter], None], *inputs: object) -> QPixmap:
        """What `draw` paints, cached until the view's size or one of the inputs changes."""
        size = self.size() * self.devicePixelRatioF()
        before, pixmap = self._pixmaps.get(draw.__name__, ((), QPixmap()))
        if pixmap.size() != size or not all(map(operator.is_, before, inputs)):
            pixmap = QPixmap(size)
            pixmap.setDevicePixelRatio(self.devicePixelRatioF())
            pixmap.fill(Qt.GlobalColor.transparent)
            with QPainter(pixmap) as painter:
                painter.setFont(self.font())
                draw(painter)
            self._pixmaps[draw.__name__] = inputs, pixmap
        return pixmap

    def _draw_forest(self, painter: QPainter) -> None:
        sky = QLinearGradient(0, 0, 0, self.height())
        sky.setStops([(0, QColor(theme.current().sky)), (1, QColor(theme.current().canvas))])
        painter.fillRect(self.rect(), sky)
        if picture := self.refiner.forest.picture:
            painter.setOpacity(FOREST_OPACITY if self.session.tree else 1)
            painter.drawImage(0, 0, picture.image)

    def _draw_marks(self, painter: QPainter) -> None:
        if self._state != "ready" or self._bounds is None:
            painter.setPen(QColor(theme.current().muted))
            words = NO_OPENGL if self._state == "missing" else "Preparing the 3D view…"
            words = words if self.session.store or self.session.jobs.title else "No scan is shown."
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap, words)
            return
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        drawing.small_font(painter)
        forest = self.refiner.forest.picture if self.session.display.numbers and not self.refiner.moving else None
        self._numbers = overlay.draw_numbers(painter, self.session, forest) if forest else []
        self._draw_legends(painter)

    def _draw_legends(self, painter: QPainter) -> None:
        drawing.north_arrow(painter, 26, 30, self.session.frame.rotation_deg - self.camera.heading_deg)
        if self.camera.parallel:
            drawing.scale_bar(painter, self.size(), 1 / self.camera.pixel)
        if (colouring := self.contents.colouring) and colouring.legend:
            drawing.legend(painter, self.width() - 8, self.height() - 8, colouring.legend)
        if self.session.trees and self.session.display.rings:
            right = self.width() - 8.0
            for label, colour in reversed(ring_legend()):
                right = drawing.tag(painter, right, 14, f"○ {label}", colour, drawing.plate_colour(), 1).left() - 2

    def _attach(self, _: object) -> None:
        from tlsviewer.ui.scene.scene import Scene

        scene = Scene()
        self._state = "ready" if scene.works else "missing"
        if scene.works:
            self.refiner.attach(scene)
        else:
            scene.close()
        self.update()

    def _move(self, camera: Camera) -> None:
        self.camera, self._framed = camera, ""
        if self.sketch.tool and self.sketch.tool.clicks == OUTLINE:
            self.sketch.clear()
        self._shoot()
        self.contents.look_from(self.camera)

    def _shoot(self) -> None:
        if self._bounds is None:
            return
        display, corners = self.session.display, overlay.box_corners(self._bounds)
        reach = 1.5 * float(np.linalg.norm(corners - self.camera.pivot, axis=1).max()) + 5
        camera = self.camera = replace(self.camera, parallel=display.parallel, reach=reach)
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
                self._bounds, self._framed = None, "plot"
                self.refiner.forest.picture = None
            return self.update()
        self._load()
        bounds = np.percentile(xyz, (0.05, 99.98), axis=0, method="nearest")
        if self._bounds is None or not np.array_equal(bounds, self._bounds):
            self._bounds, self._sample = bounds, xyz[((xyz >= bounds[0]) & (xyz <= bounds[1])).all(axis=1)]
            return self.aim("plot") if self._framed == "plot" else self._shoot()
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
        self._follow()
        self.update()

    def _follow(self) -> None:
        before, self._followed = self._followed, (self.session.display.isolated, self.session.selection.number)
        if self._followed[0] and not before[0]:
            self._before_isolating = self.camera
            self.aim("tree")
        elif before[0] and not self._followed[0] and self._before_isolating:
            self._move(replace(self._before_isolating, width=self.width(), height=self.height()))
        if before == self._followed:
            self.update(QRegion(self._marker) + overlay.chosen_area(self.session, self.camera))
        else:
            self.update()

    def _follow_spot(self, frame: bool) -> None:
        self._spotted = frame
        self._settle.start()
        self.update()

    def _keep_in_sight(self) -> None:
        """Frame the new tree or slice if the last one was framed. Otherwise pan only if it is out of sight."""
        session, one = self.session, self.session.slice
        if self._spotted and session.spot:
            corners = overlay.box_corners(session.spot.xyz + np.outer((-1, 1), SPOT_REACH))
            self._move(replace(self.camera.framing(corners, 1.1), clearing=SPOT_REACH))
            self._framed, self._seen, self._spotted = "spot", session.selection.number, False
            return
        if one is None or session.display.clip_box is not None or self._framed == "plot":
            return
        is_another, self._seen = self._seen != session.selection.number, session.selection.number
        pixel = self.camera.project(centres(one))
        if self._framed == "slice":
            self.aim("slice")
        elif is_another and (self._framed in ("tree", "spot") or session.display.isolated):
            self.aim("tree")
        elif not ((pixel > 0) & (pixel < (self.width(), self.height()))).all():
            self._move(replace(self.camera, pivot=centres(one), clearing=None))

    def _tool_point(self, pixel: np.ndarray) -> np.ndarray | None:
        """Snap a click to the nearest scanned point, since the picture is only exact to about a pixel."""
        if self.sketch.tool and self.sketch.tool.clicks == OUTLINE:
            return pixel
        xyz, store, reach = self.point_under(pixel), self.session.store, PICK_PIXELS * self.camera.pixel + 0.02
        if xyz is None or store is None:
            return None
        near = store.within(Box.around(xyz[0], xyz[1], min(reach, 1)), (xyz[2] - reach, xyz[2] + reach), ()).xyz
        return near[np.linalg.norm(near - xyz, axis=1).argmin()].astype(float) if len(near) else xyz

    def _tool_pixels(self, points: np.ndarray) -> np.ndarray:
        return points if points.shape[1] == 2 else self.camera.project(points)
