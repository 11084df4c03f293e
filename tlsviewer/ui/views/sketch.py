"""Gathers a tool's clicks in a view, and draws them until the gesture is complete."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QMouseEvent, QPainter
from PySide6.QtWidgets import QWidget

from tlsviewer.ui import drawing, theme
from tlsviewer.ui.gesture import OUTLINE, Gesture
from tlsviewer.ui.session import Session, Tool

DRAG_PIXELS = 4  # a press that moves less is a click


class Sketch:
    """Each view has one. Its mouse methods return whether they used the event."""

    def __init__(
        self,
        session: Session,
        widget: QWidget,
        view: str,
        point_at: Callable[[np.ndarray], np.ndarray | None],
        pixels_of: Callable[[np.ndarray], np.ndarray],
        matrix: Callable[[], np.ndarray | None] = lambda: None,
        label_at: Callable[[np.ndarray], int | None] = lambda pixel: None,
        shown: Callable[[], frozenset[int] | None] = lambda: None,
    ) -> None:
        self._session, self._widget, self._view = session, widget, view
        self._point_at, self._pixels_of, self._matrix = point_at, pixels_of, matrix
        self._label_at, self._shown = label_at, shown
        self._points: list[np.ndarray] = []
        self._cursor: np.ndarray | None = None
        self._last = np.zeros(2)
        self._freehand = False
        session.tool_changed.connect(self.clear)

    @property
    def tool(self) -> Tool | None:
        tool = self._session.tool
        return tool if tool and self._view in tool.views else None

    @property
    def words(self) -> str:
        """The size of what is being drawn, for a tool that tells it."""
        return self.tool.size(self._so_far()) if self.tool and self.tool.size and self._points else ""

    def clear(self) -> None:
        self._points, self._cursor, self._freehand = [], None, False
        self._widget.setCursor(Qt.CursorShape.CrossCursor if self.tool else Qt.CursorShape.ArrowCursor)
        self._widget.update()

    def press(self, event: QMouseEvent) -> bool:
        if not self.tool or self.tool.clicks != OUTLINE:
            return False
        if event.button() == Qt.MouseButton.LeftButton:
            self._add(event)
            return True
        return self.close(event)

    def move(self, event: QMouseEvent) -> bool:
        if not self.tool or not self._points:
            return False
        self._cursor = self._point_at(pixel_of(event))
        self._widget.update()
        if self.tool.clicks != OUTLINE or not event.buttons() & Qt.MouseButton.LeftButton:
            return False
        if np.hypot(*(pixel_of(event) - self._last)) >= DRAG_PIXELS:
            self._freehand = self._freehand or len(self._points) == 1
            self._add(event)
        return True

    def release(self, event: QMouseEvent) -> bool:
        if not self.tool or self.tool.clicks != OUTLINE or event.button() != Qt.MouseButton.LeftButton:
            return False
        if self._freehand and not self.close(event):
            self._freehand = False
        return True

    def click(self, event: QMouseEvent) -> bool:
        """A press and release in one place. A drag still moves the view, so the user can get at what to click."""
        if not self.tool:
            return False
        if self.tool.takes_labels and (number := self._label_at(pixel_of(event))) is not None:
            self._finish(event, number)
            return True
        self._add(event)
        if len(self._points) == self.tool.clicks:
            self._finish(event)
        return True

    def close(self, event: QMouseEvent) -> bool:
        if not self.tool or self.tool.clicks != OUTLINE or len(self._points) < 3:
            return False
        self._finish(event)
        return True

    def single_click(self, event: QMouseEvent) -> Gesture | None:
        """What a tool of one click would be given here; None where there is no point."""
        point = self._point_at(pixel_of(event)) if self._session.store else None
        return None if point is None else self._gesture([point], event)

    def draw(self, painter: QPainter) -> None:
        if not self.tool or not self._points:
            return
        colour = theme.current().edited
        points = self._so_far()
        shape = self.tool.preview(points) if self.tool.preview else points if self.tool.clicks == OUTLINE else None
        if shape is None:
            drawing.line(painter, self._pixels_of(points), drawing.pen(colour, 1.5, dashed=True))
        else:
            drawing.outline(painter, self._pixels_of(shape), drawing.pen(colour, 1.5), theme.tint(colour, 0.15))
        for pixel in () if self._freehand else self._pixels_of(np.array(self._points)):
            drawing.disc(painter, pixel, 3.5, colour)
        if words := self.words:
            x, y = self._pixels_of(points[-1:])[0]
            width = painter.fontMetrics().horizontalAdvance(words) + 8
            x = max(min(x + 12, self._widget.width() - width), 0)
            drawing.tag(painter, x, y - 16 if y > 28 else y + 28, words, colour, drawing.plate_colour(), 0)

    def _so_far(self) -> np.ndarray:
        return np.array(self._points if self._cursor is None else [*self._points, self._cursor])

    def _add(self, event: QMouseEvent) -> None:
        self._last = pixel_of(event)
        point = self._point_at(self._last)
        if point is None:
            self._session.say("There is no point under the cursor; click on the cloud.")
        else:
            self._points.append(point)
        self._widget.update()

    def _gesture(self, points: list[np.ndarray], event: QMouseEvent) -> Gesture:
        extend = bool(event.modifiers() & (Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.ShiftModifier))
        end = event.globalPosition().toPoint()
        return Gesture(self._view, np.array(points), end, self._matrix(), extend, self._shown())

    def _finish(self, event: QMouseEvent, number: int | None = None) -> None:
        tool = self.tool
        assert tool
        gesture = replace(self._gesture(self._points, event), number=number)
        self.clear() if tool.stays else self._session.use(None)
        self._session.attempt(lambda: tool.done(self._session, gesture))


def pixel_of(event: QMouseEvent) -> np.ndarray:
    return np.array([event.position().x(), event.position().y()])
