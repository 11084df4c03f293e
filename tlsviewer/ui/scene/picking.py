"""From a pixel of the 3D view to a point, and from a point to its tree."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from tlsviewer.model.frame import Box
from tlsviewer.model.slices import Status
from tlsviewer.ui.scene.camera import Camera
from tlsviewer.ui.selection import axis_at
from tlsviewer.ui.session import Session

if TYPE_CHECKING:
    from tlsviewer.tiles.store import PointStore
    from tlsviewer.ui.scene.scene import Picture

PICK_PIXELS = 6
STEM_REACH = 0.25  # metres outside the bark, within which a click means the stem


def point_under(pixel: np.ndarray, pictures: Iterable["Picture"]) -> np.ndarray | None:
    """The drawn point nearest to a pixel, from the first picture that has one there."""
    for picture in pictures:
        ratio = picture.image.devicePixelRatio()
        reach, centre = round(PICK_PIXELS * ratio), np.maximum(pixel * ratio, 0).astype(int)
        corner = np.maximum(centre - reach, 0)
        patch = picture.depth[corner[1] : centre[1] + reach + 1, corner[0] : centre[0] + reach + 1]
        found = np.argwhere(np.isfinite(patch))[:, ::-1]
        if len(found):
            x, y = found[np.hypot(*(found + corner - centre).T).argmin()]
            return picture.camera.point_at((corner + (x + 0.5, y + 0.5)) / ratio, float(patch[y, x]))
    return None


def scanned_point(store: "PointStore", xyz: np.ndarray, camera: Camera) -> np.ndarray:
    """The scanned point nearest to one from a picture, which is only exact to about a pixel."""
    reach = PICK_PIXELS * camera.pixel + 0.02
    near = store.within(Box.around(xyz[0], xyz[1], min(reach, 1)), (xyz[2] - reach, xyz[2] + reach), ()).xyz
    return near[np.linalg.norm(near - xyz, axis=1).argmin()].astype(float) if len(near) else xyz


def tree_at(session: Session, xyz: np.ndarray, camera: Camera) -> tuple[int, float | None] | None:
    """The number of the tree that a point belongs to, with the point's height if it is on the stem."""
    if not session.trees:
        return None
    stems, gaps = session.stems, {}
    for number in stems.numbers[np.hypot(*(stems.xy - xyz[:2]).T) < 8].tolist():
        tree = session.trees[number]
        slices = tree.stem.slices[tree.stem.slices["status"] != Status.FAILED]
        if len(slices) and xyz[2] < slices["z"][-1] + STEM_REACH:
            radius = np.interp(xyz[2], slices["z"], slices["diameter"]) / 2
            gaps[number] = np.hypot(*(axis_at(tree, xyz[2]) - xyz[:2])) - radius
    if gaps and gaps[number := min(gaps, key=gaps.__getitem__)] < STEM_REACH:
        return number, float(xyz[2]) - session.trees[number].z
    # A point from a picture often lies just beside its voxel.
    xyz = scanned_point(session.store, xyz, camera) if session.store else xyz
    number = int(session.opened_project.tree_numbers(xyz[None].astype(np.float32))[0])
    return (number, None) if number in session.trees else None
