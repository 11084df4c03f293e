"""The base class of every view, which turns mouse events into clicks, drags and zooms."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QMouseEvent, QWheelEvent
from PySide6.QtWidgets import QWidget

from tlsviewer.ui.right_click import Subject
from tlsviewer.ui.session import Session
from tlsviewer.ui.views.sketch import DRAG_PIXELS, Sketch, pixel_of

ZOOM_A_NOTCH = 1.25


@dataclass(frozen=True)
class Grip:
    """Something that can be dragged. `move` is given the cursor's pixel; Esc calls `abandon` instead of `drop`."""

    move: Callable[[np.ndarray], object]
    drop: Callable[[], object]
    abandon: Callable[[], object]
    cursor: Qt.CursorShape = Qt.CursorShape.SizeAllCursor


class MouseView(QWidget):
    """Sorts mouse events into a tool's gesture, the drag of a grip, a move of the view, a click and a menu."""

    sketch: Sketch

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        self._pressed: np.ndarray | None = None
        self._dragging = False
        self._grip: Grip | None = None
        self.setMouseTracking(True)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        for signal in (session.tool_changed, session.selection.changed, session.trees_changed):
            signal.connect(self._let_go)

    def grip_at(self, pixel: np.ndarray) -> Grip | None:
        return None

    def subject_at(self, pixel: np.ndarray) -> Subject:
        """What a right click there offers a menu for."""
        return Subject()

    def clicked(self, pixel: np.ndarray, extend: bool) -> None:
        """`extend` is true with Ctrl or Shift held."""

    def double_clicked(self, pixel: np.ndarray) -> None:
        pass

    def dragged(self, step: np.ndarray, left: bool) -> None:
        pass

    def zoomed(self, factor: float, pixel: np.ndarray) -> None:
        """A factor above 1 magnifies."""

    def hovered(self, pixel: np.ndarray) -> None:
        pass

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._pressed, self._dragging = None, False
        if not self.sketch.press(event):
            self._pressed = pixel_of(event)
            if event.button() == Qt.MouseButton.LeftButton and not self.sketch.tool:
                self._grip = self.grip_at(self._pressed)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        pixel = pixel_of(event)
        if self.sketch.move(event):
            return
        if self._pressed is None or not event.buttons():
            if not self.sketch.tool:
                grip = self.grip_at(pixel)
                self.setCursor(grip.cursor if grip else Qt.CursorShape.ArrowCursor)
            self.hovered(pixel)
        elif self._dragging or np.hypot(*(pixel - self._pressed)) >= (2 if self._grip else DRAG_PIXELS):
            self._dragging = True
            if self._grip:
                self._grip.move(pixel)
                self.update()
            else:
                self.dragged(pixel - self._pressed, bool(event.buttons() & Qt.MouseButton.LeftButton))
            self._pressed = pixel

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        pressed, grip, self._pressed, self._grip = self._pressed, self._grip, None, None
        if self.sketch.release(event) or pressed is None:
            return
        if self._dragging and grip:
            grip.drop()
            self.update()
        elif not self._dragging and event.button() == Qt.MouseButton.LeftButton and not self.sketch.click(event):
            keys = Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.ShiftModifier
            self.clicked(pixel_of(event), bool(event.modifiers() & keys))
        elif not self._dragging and event.button() == Qt.MouseButton.RightButton:
            subject = self.subject_at(pixel_of(event))._replace(point=self.sketch.single_click(event))
            self.session.menu_asked.emit(subject, event.globalPosition().toPoint())

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if self.sketch.close(event):
            return
        if self.sketch.tool or event.button() != Qt.MouseButton.LeftButton:
            self.mousePressEvent(event)
        else:
            self.double_clicked(pixel_of(event))

    def wheelEvent(self, event: QWheelEvent) -> None:
        pixel = np.array([event.position().x(), event.position().y()])
        self.zoomed(ZOOM_A_NOTCH ** (event.angleDelta().y() / 120), pixel)

    def leaveEvent(self, event: QEvent) -> None:
        self.session.pointed.emit("")

    def _let_go(self) -> None:
        if self._grip:
            grip, self._grip, self._pressed = self._grip, None, None
            grip.abandon()
            self.update()
