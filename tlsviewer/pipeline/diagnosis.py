"""What to tell the user about a cloud that is not what the program takes it for, or in which no stem is found."""

import numpy as np

from tlsviewer.algorithms.cells import thin
from tlsviewer.model.frame import Frame
from tlsviewer.model.settings import Settings, declaration
from tlsviewer.tiles.store import PointStore

# These follow from the sizes of real trees.
TALLEST_TREE = 130.0  # m
_TALL_STAND = 42.0  # m: the middle tree of few forests is taller
_TALLEST_IN_CM = 4500  # a cloud that is deeper still is taken to be in millimetres

# Tuned on simulated plots.
LEAST_DENSITY = 150.0  # points per square metre; airborne scans have fewer, and hit no stem often enough
_SAMPLE, _FEWEST_POINTS = 60_000, 500
_SQUARES = 12  # along the cloud's longer side; the depth is taken in each, so that a slope does not add to it
_VOXELS, _LEAST_VOXEL = 150, 0.05  # along the cloud's longest side, and m
_CLEARLY_MORE = 2  # times as much piling along Y as along either other axis
_NOTED_SHIFT = 0.025  # m between point groups


def sample_of(store: PointStore) -> np.ndarray:
    xyz = store.overview(()).xyz[:_SAMPLE]
    return xyz[((xyz >= store.bounds[0]) & (xyz <= store.bounds[1])).all(axis=1)]


def wrong_units(xyz: np.ndarray) -> str | None:
    """A forest in centimetres read as metres is kilometres tall, however small a piece of it is looked at."""
    if len(xyz) < _FEWEST_POINTS:
        return None
    low, high = np.quantile(xyz, (0.01, 0.99), axis=0)
    side = max((high - low)[:2].max(), 1e-3) / _SQUARES
    square = np.floor((xyz[:, :2] - low[:2]) / side).clip(0, _SQUARES) @ (_SQUARES + 1, 1)
    depths = [np.ptp(np.quantile(xyz[square == s, 2], (0.02, 0.98))) for s in np.unique(square)]
    depth = float(np.quantile(depths, 0.75))
    if depth <= TALLEST_TREE:
        return None
    unit, name = ("mm", "millimetres") if depth > _TALLEST_IN_CM else ("cm", "centimetres")
    return (
        f"No stems were found: the points stand {depth:,.0f} m tall, so they are probably in {name}. "
        f'Open the scans again with "Units" set to {unit} (--units {unit}).'
    )


def wrong_axis(xyz: np.ndarray) -> str | None:
    """Stems pile their points into few columns when seen from above, so the axis with the tallest piles is up."""
    if len(xyz) < _FEWEST_POINTS:
        return None
    size = float(max(np.ptp(xyz, axis=0).max() / _VOXELS, _LEAST_VOXEL))
    voxel = np.floor(xyz[thin(np.ascontiguousarray(xyz), size)] / size).astype(np.int64)
    voxel -= voxel.min(axis=0)
    piles = []
    for axis in range(3):
        one, other = np.delete(voxel, axis, axis=1).T
        counts = np.zeros((one.max() + 5, other.max() + 5))
        np.add.at(counts, (one + 2, other + 2), 1)
        # A pile stands out in both directions, where the edge of the ground stands out in only one.
        beside = np.maximum.reduce([np.roll(counts, step, side) for step in (-2, 2) for side in (0, 1)])
        piles.append(np.sum(np.maximum(counts - beside, 0) ** 2))
    if piles[1] < _CLEARLY_MORE * max(piles[0], piles[2]):
        return None
    return 'The stems seem to run along Y. If Y is up in these scans, open them again with "Up axis" set to Y (--up y).'


def perhaps_feet(frame: Frame, heights: list[float]) -> list[str]:
    """Feet read as metres still give trees, only three times too large."""
    known = [height for height in heights if height > 0]
    if frame.crs or frame.units != "m" or not known or np.median(known) < _TALL_STAND:
        return []
    return [
        f"The trees stand {np.median(known):.0f} m tall, and the scans name no unit. If they are in feet, open them "
        'again with "Units" set to ft (--units ft).'
    ]


def misregistration(apart: float, is_moving: bool) -> list[str]:
    cause = "The cloud drifts" if is_moving else "The scans disagree"
    note = f"{cause} by about {100 * apart:.0f} cm on the stems; the default fit allows for it."
    return [note] if apart > _NOTED_SHIFT else []


def no_stems(settings: Settings, density: float, rings: int, candidates: int, ceiling: float) -> str:
    """Which stage was the first to find nothing, and what to try."""

    def named(key: str) -> str:
        return f'"{declaration(key).label}"'

    if density < LEAST_DENSITY:
        count = f"about {density:.0f}" if density >= 3.5 else "at most a few"
        return (
            f"No stems were found: the cloud is too sparse to show them, with {count} points per square "
            "metre where several hundred are needed. Use a scan from the ground or from a low-flying drone."
        )
    search = settings.detection
    if ceiling < search.lowest:
        return (
            f"No stems were found: after finding the ground, nothing stands higher than {max(ceiling, 0):.1f} m above "
            f"it. Check the units and the up axis, and {named('ground.normalised')}."
        )
    if not candidates:
        seen = "too little that looks like a stem" if rings else "nothing that looks like a stem"
        return (
            f"No stems were found: the search for stems saw {seen} between {search.lowest:g} and {search.highest:g} m "
            f"above the ground. Try a higher {named('detection.sensitivity')} or {named('detection.highest')}, and "
            "check the units and the up axis."
        )
    return (
        f"No stems were found: of the places that looked like one ({candidates}), none could be traced far up. Try a "
        f"higher {named('detection.sensitivity')} or a lower {named('measuring.least_dbh')}, or add the trees by hand."
    )
