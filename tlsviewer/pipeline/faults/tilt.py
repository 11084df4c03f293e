"""A cloud whose z is not up: its stems all lean one way, or lie on their side."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from tlsviewer.algorithms.cells import thin
from tlsviewer.algorithms.piles import piling
from tlsviewer.model.slices import Status
from tlsviewer.model.tree import Tree
from tlsviewer.pipeline.diagnosis import LEAST_DENSITY
from tlsviewer.tiles.store import PointStore

# Tuned on real plots, turned by known angles.
_LEAST_TILT = 7.0  # degrees; stands on slopes and in wind lean together by less
_LEAST_TREES, _LEAST_LENGTH = 4, 2.0  # with so many metres of measured stem
_ON_ITS_SIDE = 45.0  # degrees; by less than this, a few trees may well lean
_AGREEMENT = 0.5  # of the common lean: the middle tree's own lean differs from it by less
_FEWEST_POINTS, _MOST_VOXELS = 500, 20_000
_VOXELS, _LEAST_VOXEL = 100, 0.05  # along the cloud's longest side, and m
_RING = 4  # voxels from a pile to what it is compared with
_DIRECTIONS, _FINE_STEP = 700, 0.012  # tried over half a sphere, 5° apart, and then radians between those near the best
_CLEARLY_MORE = 2  # times as much piling as along z, or as along nine in ten directions
_LEAST_PILE = 12  # voxels
_NEAR_AN_AXIS = 5.0  # degrees


def not_level(store: PointStore, trees: Sequence[Tree], sample: np.ndarray, density: float) -> str | None:
    """The stems' own lean decides. Where too few were traced for that, the points do."""
    up, least = _common_direction(trees), _LEAST_TILT
    if up is None and len(sample) >= _FEWEST_POINTS:
        up = _piling_direction(sample)
        if up is not None and density < LEAST_DENSITY and _angle(up, 1) > _NEAR_AN_AXIS:
            return None  # The lines of an airborne scan pile up too.
        least = _ON_ITS_SIDE if 0 < len(trees) < _LEAST_TREES else least
    if up is None or _angle(up, 2) < least:
        return None
    lean = f"the stems all lean about {_angle(up, 2):.0f}° the same way"
    if given := {source.options.up for source in store.sources} - {"z"}:
        return f'With "Up axis" set to {min(given)} (--up), {lean}. Try the scans with z up.'
    again = 'open the scans again with "Up axis" set to'
    if _angle(up, 1) < _NEAR_AN_AXIS:
        return f"The stems seem to run along Y. If Y is up, {again} Y (--up y)."
    direction = ",".join(f"{part:g}" for part in up.round(3) + 0.0)
    return (
        f"The cloud does not seem to be level: {lean}, which spoils heights and positions. "
        f"Unless they truly do, {again} their direction (--up={direction})."
    )


def _angle(direction: np.ndarray, axis: int) -> float:
    return float(np.degrees(np.arccos(min(abs(direction[axis]), 1))))


def _common_direction(trees: Sequence[Tree]) -> np.ndarray | None:
    """A unit vector along the stems, if there are enough of them and they are upright or agree."""
    slopes = []
    for tree in trees:
        slices = tree.stem.slices[tree.stem.slices["status"] == Status.ACCEPTED]
        if len(slices) > 2 and np.ptp(slices["z"]) >= _LEAST_LENGTH:
            slopes.append(np.polyfit(slices["z"], np.column_stack([slices["x"], slices["y"]]), 1)[0])
    if len(slopes) < _LEAST_TREES:
        return None
    common = np.median(slopes, axis=0)
    scatter = np.median(np.hypot(*(slopes - common).T))
    if scatter > max(_AGREEMENT * np.hypot(*common), np.tan(np.radians(_LEAST_TILT))):
        return None
    return np.append(common, 1) / np.hypot(np.hypot(*common), 1)


def _piling_direction(xyz: np.ndarray) -> np.ndarray | None:
    """Seen along the stems, their points pile into few columns. None if no direction stands out."""
    size = float(max(np.ptp(xyz, axis=0).max() / _VOXELS, _LEAST_VOXEL))
    voxels = xyz[thin(np.ascontiguousarray(xyz), size)[:_MOST_VOXELS]].astype(np.float64) / size
    voxels -= voxels.mean(axis=0)
    along_x, along_y, along_z = (_piling(voxels, axis) for axis in np.eye(3))
    is_flat = np.ptp(voxels[:, 2]) < _LEAST_PILE
    if is_flat or along_z > _CLEARLY_MORE * max(
        along_x, along_y, _LEAST_PILE**2
    ):  # This spares most clouds the search.
        return None
    # A Fibonacci spiral spreads the directions evenly.
    z, turn = 1 - np.arange(_DIRECTIONS) / _DIRECTIONS, np.arange(_DIRECTIONS) * np.pi * (3 - np.sqrt(5))
    directions = np.column_stack([np.sqrt(1 - z**2) * np.cos(turn), np.sqrt(1 - z**2) * np.sin(turn), z])
    piles = np.array([_piling(voxels, direction) for direction in directions])
    best = directions[piles.argmax()]
    steps = _FINE_STEP * (np.indices((9, 9)).reshape(2, -1).T - 4)
    near = Rotation.from_rotvec(steps @ _across(best)).apply(best)
    fine = [_piling(voxels, direction) for direction in near]
    if max(fine) < _CLEARLY_MORE * max(
        piles[z > np.cos(np.radians(_LEAST_TILT))].max(), np.quantile(piles, 0.9), _LEAST_PILE**2
    ):
        return np.eye(3)[1] if along_y > _CLEARLY_MORE * max(along_x, along_z, _LEAST_PILE**2) else None
    best = near[np.argmax(fine)]
    # Where the cloud lies on its side, the ground tells up from down.
    along = voxels @ best
    return -best if (best[2] < 0 if abs(best[2]) > 0.3 else _flat_end(along) > 0) else best


def _flat_end(along: np.ndarray) -> int:
    """1 if the far tenth of the cloud holds more points than the near tenth, as the ground does, or else -1."""
    counts = np.histogram(along, 10)[0]
    return 1 if counts[-1] > counts[0] else -1


def _across(direction: np.ndarray) -> np.ndarray:
    """(2, 3): unit vectors at right angles to it and to each other."""
    return np.linalg.svd(direction[None])[2][1:]


def _piling(voxels: np.ndarray, direction: np.ndarray) -> float:
    one, other = _across(direction) @ voxels.T
    # A pile stands out from a whole ring around it. The ground, seen on edge, is a line that crosses that ring.
    return piling(one, other, _RING, _CLEARLY_MORE)
