"""Levels of detail: a quick picture while the camera moves, and a sharp one, part by part, when it rests."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from PySide6.QtCore import QObject, Qt, QTimer, Signal

from tlsviewer.ui.scene.camera import Camera
from tlsviewer.ui.scene.parts import Part

if TYPE_CHECKING:
    from tlsviewer.ui.scene.scene import Picture, Scene

FRAME_SECONDS = 0.042  # for a moving frame; painting it takes the rest of a fifteenth of a second
PASS_SHARE = 0.4  # of a moving frame's points, drawn between two looks at the keyboard
REST_MS = 150
SHOW_SECONDS = 0.25  # between pictures while sharpening
BUDGETS = (8192, 20_000_000)  # points in a moving frame
SPARSE = 100_000  # a moving frame of fewer points draws them a pixel larger
NEW_PARTS = 3  # the most that are built for one frame or pass


@dataclass(eq=False)
class Sheet:
    """One of the pictures that the view lays over each other."""

    share: float  # of a moving frame
    quick: Sequence[Part] = ()  # for moving frames, the most important first
    parts: Sequence[Part] = ()
    picture: "Picture | None" = None
    shown: int = 0  # the cost of what is in the picture
    sharp: bool = False


@dataclass(frozen=True, eq=False)
class Shot:
    camera: Camera
    ratio: float  # the screen's pixels to the window's
    point_size: int
    shaded: bool
    haze: tuple[float, float]
    clip_box: np.ndarray | None


class Refiner(QObject):
    """The chosen tree, its rings and its wood are sheets of their own: they show through the forest."""

    pictured = Signal()
    failed = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.forest, self.chosen, self.rings, self.wood = Sheet(0.8), Sheet(0.2), Sheet(0), Sheet(1)
        self._sheets = self.wood, self.rings, self.chosen, self.forest
        self.budget = 40_000.0
        self.moving = False  # the pictures are quick ones
        self._scene: Scene | None = None
        self._shot: Shot | None = None
        self._moved = self._paused = False
        self._steps: Iterator[int] = iter(())
        self._timer = QTimer(self, singleShot=True, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._step)

    @property
    def resting(self) -> bool:
        return not self._timer.isActive()

    def attach(self, scene: "Scene") -> None:
        self._scene = scene
        self._restart(0)

    def aim(self, shot: Shot) -> None:
        self._shot, self._moved = shot, True
        for sheet in self._sheets:
            sheet.sharp = False
        self._restart(0)

    def fill(self, sheet: Sheet, quick: Sequence[Part], parts: Sequence[Part], keep: bool) -> None:
        """With `keep`, the old picture stays until the new one is as full, so that an edit does not flicker."""
        sheet.quick, sheet.parts, sheet.sharp = quick, parts, False
        if not keep:
            sheet.shown = 0
        self._restart(0 if self._moved or not keep else REST_MS)

    def hold(self) -> None:
        """The user is at work in another view: leave the processor to that for a moment."""
        if self._timer.isActive() and not self._moved:
            self._timer.start(REST_MS)

    def pause(self, paused: bool) -> None:
        self._paused = paused
        self._restart(0)

    def close(self) -> None:
        self._timer.stop()
        self._steps = iter(())
        if self._scene:
            self._scene.close()
            self._scene = None

    def _restart(self, wait_ms: int) -> None:
        if self._scene and self._shot and not self._paused:
            self._steps = self._work(self._scene, self._shot)
            if not (self._timer.isActive() and self._timer.remainingTime() == wait_ms == 0):
                self._timer.start(wait_ms)
        else:
            self._timer.stop()

    def _step(self) -> None:
        steps = self._steps
        try:
            wait_ms = next(steps, None)
        except Exception as error:
            self.failed.emit(error)
        else:
            if wait_ms is not None and steps is self._steps:
                self._timer.start(wait_ms)

    def _work(self, scene: "Scene", shot: Shot) -> Iterator[int]:
        """Yields the milliseconds to wait before going on."""
        if self._moved:
            self._moved, self.moving = False, True
            self._quick_frame(scene, shot)
            yield REST_MS
        self.moving = False
        for sheet in self._sheets:
            if not sheet.sharp:
                yield from self._sharpen(scene, shot, sheet)

    def _quick_frame(self, scene: "Scene", shot: Shot) -> None:
        started, is_fair, is_whole = time.perf_counter(), True, True
        for sheet in self._sheets:
            parts = self._first(scene, sheet.quick, self.budget * (sheet.share if self.forest.quick else 1))
            is_fair, is_whole = is_fair and scene.is_built(parts), is_whole and len(parts) == len(sheet.quick)
            sheet.picture, sheet.shown = None, sum(part.cost for part in parts)
            if parts:
                is_thinned = sheet is self.forest and sheet.shown < SPARSE and len(parts) < len(sheet.quick)
                scene.begin(shot.camera, 1, shot.point_size + is_thinned, shot.clip_box)
                scene.draw(parts)
                sheet.picture = scene.picture(shot.shaded and sheet is not self.rings, shot.haze)
        factor = np.clip(FRAME_SECONDS / (time.perf_counter() - started), 0.6, 1.3)
        if is_fair and (factor < 1 or not is_whole):
            self.budget = float(np.clip(self.budget * factor, *BUDGETS))
        self.pictured.emit()

    def _sharpen(self, scene: "Scene", shot: Shot, sheet: Sheet) -> Iterator[int]:
        scene.begin(shot.camera, shot.ratio, shot.point_size, shot.clip_box)
        waiting, drawn, last_shown = sheet.parts, 0, -np.inf
        while waiting:
            parts = self._first(scene, waiting, self.budget * PASS_SHARE)
            scene.draw(parts)
            waiting, drawn = waiting[len(parts) :], drawn + sum(part.cost for part in parts)
            yield 1
            if not waiting or (drawn > sheet.shown and time.perf_counter() - last_shown > SHOW_SECONDS):
                sheet.picture, sheet.shown = scene.picture(shot.shaded and sheet is not self.rings, shot.haze), drawn
                last_shown = time.perf_counter()
                self.pictured.emit()
                yield 1
        if not drawn:
            sheet.picture, sheet.shown = None, 0
            self.pictured.emit()
        sheet.sharp = True

    @staticmethod
    def _first(scene: "Scene", parts: Sequence[Part], budget: float) -> Sequence[Part]:
        """The first parts that the budget allows, and at least one."""
        new = 0
        for count, part in enumerate(parts):
            budget, new = budget - part.cost, new + (not scene.is_built([part]))
            if count and (budget < 0 or new > NEW_PARTS):
                return parts[:count]
        return parts
