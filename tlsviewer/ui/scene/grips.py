"""What can be dragged in the 3D view."""

from collections.abc import Callable

import numpy as np

from tlsviewer.ui.scene.camera import Camera
from tlsviewer.ui.scene.overlay import face_centres
from tlsviewer.ui.views.mouse_view import Grip

GRIP_PIXELS = 10
LEAST_CLIP_BOX = 0.05  # metres between opposite faces of the clip box

TakesBox = Callable[[np.ndarray], object]


def face_grip(box: np.ndarray, camera: Camera, pixel: np.ndarray, show: TakesBox, let_go: TakesBox) -> Grip | None:
    """The face of the clip box whose handle is at a pixel. `show` is given the box while it moves."""
    faces, moved = face_centres(box), box
    gaps = np.nan_to_num(np.linalg.norm(camera.project(faces) - pixel, axis=-1), nan=np.inf)
    if gaps.min() > GRIP_PIXELS:
        return None
    side, axis = np.unravel_index(gaps.argmin(), gaps.shape)
    start, end = camera.project(faces[side, axis] + np.outer((0, 0.1), np.eye(3)[axis]))
    along = (end - start) / 0.1  # pixels to a metre along the axis

    def move(now: np.ndarray) -> None:
        nonlocal moved
        moved = box.copy()
        place = box[side, axis] + (now - pixel) @ along / max(along @ along, 1)
        limits = (box[0, axis] + LEAST_CLIP_BOX, np.inf) if side else (-np.inf, box[1, axis] - LEAST_CLIP_BOX)
        moved[side, axis] = np.clip(place, *limits)
        show(moved)

    return Grip(move, lambda: let_go(moved), lambda: let_go(box))
