"""One tree's silhouette: its own points in colour, before a thin slab of its neighbours in grey."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from PySide6.QtGui import QImage

from tlsviewer.model.frame import Box
from tlsviewer.model.tree import Tree
from tlsviewer.project.project import Project
from tlsviewer.ui import theme
from tlsviewer.ui.selection import axis_at, footprint, position

if TYPE_CHECKING:
    from tlsviewer.tiles.store import PointStore

BELOW = 0.4  # metres under the base that are shown
BESIDE = 0.8  # metres shown on either side of the crown
LEAST_HALF_WIDTH = 3.0  # metres; with less, a crown that a neighbour took could not be seen
# Metres before and behind the stem. A deeper slab fills the picture with grey, and hides a stem that goes on.
SLAB = 1.0
POINTS_A_PIXEL = 5  # are read, over the whole picture
LEAST_POINTS = 25_000  # or the thinning itself would open gaps in a small picture
LOOSE_GAP = 1.0  # metres; own points that lie farther than this from the rest of the tree are drawn as doubtful
STANCES_AT_ONCE = 200
USUAL_DEPTH = 1.3  # the optical depth of a pixel with the median number of points, so that dense wood stands out


class Stance(NamedTuple):
    """The side from which a tree is widest, since a limb that is not its own sticks out there."""

    across: np.ndarray  # the direction in plan that points to the right
    left: float  # metres from the stem to the picture's edges; this one is negative
    right: float


def stances_of(trees: Sequence[Tree]) -> list[Stance]:
    """Many at once, since the sheet is laid out from those of a whole stand."""
    angles = np.radians(np.arange(-90, 90, 15))
    directions, stances = np.column_stack([np.cos(angles), np.sin(angles)]), list[Stance]()
    for batch in (trees[start : start + STANCES_AT_ONCE] for start in range(0, len(trees), STANCES_AT_ONCE)):
        prints = [footprint(tree) for tree in batch]
        along, starts = directions @ np.concatenate(prints).T, np.cumsum([0, *map(len, prints[:-1])])
        feet = directions @ np.array([position(tree) for tree in batch]).T
        low, high = (end.reduceat(along, starts, axis=1) - feet for end in (np.minimum, np.maximum))
        widest = (high - low).argmax(axis=0), np.arange(len(batch))
        left = np.minimum(low[widest] - BESIDE, -LEAST_HALF_WIDTH)
        right = np.maximum(high[widest] + BESIDE, LEAST_HALF_WIDTH)
        stances += map(Stance, directions[widest[0]], left.tolist(), right.tolist())
    return stances


def silhouette(project: Project, store: "PointStore", tree: Tree, scale: float, size: tuple[int, int]) -> QImage:
    """`size` is the image's width and height, at `scale` pixels to a metre. For a worker thread."""
    (across, left, right), foot, (width, height) = stances_of([tree])[0], np.array(position(tree)), size

    def counts(xyz: np.ndarray) -> np.ndarray:
        column = np.floor(((xyz[:, :2] - foot) @ across - left) * scale).astype(int)
        row = np.floor(height - (xyz[:, 2] - tree.z + BELOW) * scale).astype(int)
        is_inside = (column >= 0) & (column < width) & (row >= 0) & (row < height)
        return np.bincount((row * width + column)[is_inside], minlength=width * height).reshape(height, width)

    xy = np.vstack([footprint(tree), foot + np.outer((left, right), across)])
    box = Box(*xy.min(axis=0), *xy.max(axis=0)).grown(SLAB)
    xyz = store.within(box, columns=(), limit=max(POINTS_A_PIXEL * width * height, LEAST_POINTS)).xyz
    is_own = project.tree_numbers(xyz) == tree.number
    own, others = counts(xyz[is_own]), xyz[~is_own]
    is_near = np.abs((others[:, :2] - axis_at(tree, others[:, 2])) @ (-across[1], across[0])) < SLAB
    z = np.arange(tree.z, tree.stem.slices["z"][-1], 0.5 / scale)
    is_loose = _loose(own > 0, counts(np.column_stack([axis_at(tree, z), z])) > 0, LOOSE_GAP * scale)

    colours = theme.current()
    canvas, grey, thin, dense = theme.rgb(colours.canvas, colours.faint, *colours.silhouette).astype(np.float32)
    behind = canvas + _cover(counts(others[is_near]), 1) * (grey - canvas)
    front = thin + _cover(own, 0.25) ** 2 * (dense - thin)
    rgb = np.where(own[..., None], behind + (0.5 + 0.5 * _cover(own, 1)) * (front - behind), behind).astype(np.uint8)
    rgb[is_loose] = theme.rgb(colours.bad)
    return QImage(rgb.data, width, height, 3 * width, QImage.Format.Format_RGB888).convertedTo(
        QImage.Format.Format_RGB32
    )


def _loose(is_own: np.ndarray, is_stem: np.ndarray, gap: float) -> np.ndarray:
    """The own pixels that no chain of steps of at most `gap` pixels joins to the traced stem."""
    from scipy import ndimage

    parts, _ = ndimage.label(ndimage.maximum_filter(is_own | is_stem, max(round(gap), 2)), np.ones((3, 3)))
    return is_own & ~np.isin(parts, parts[is_stem]) & is_stem.any()


def _cover(counts: np.ndarray, clearness: float) -> np.ndarray:
    """(rows, columns, 1): how much of the light the points of each pixel stop."""
    usual = np.median(counts[counts > 0]) if counts.any() else 1
    return 1 - np.exp(-np.float32(clearness * USUAL_DEPTH / usual) * counts[..., None].astype(np.float32))
