"""What to tell the user about a cloud that is not what the program takes it for, or in which no stem is found."""

import numpy as np

from tlsviewer.model.settings import Settings, declaration
from tlsviewer.tiles.store import PointStore

# These follow from the sizes of real trees.
TALLEST_TREE = 130.0  # m
_TALLEST_IN_CM = 4500  # a cloud that is deeper still is taken to be in millimetres

# Tuned on simulated plots.
LEAST_DENSITY = 150.0  # points per square metre; airborne scans have fewer, and hit no stem often enough
_SAMPLE, _FEWEST_POINTS = 60_000, 500
_SQUARES = 12  # along the cloud's longer side; the depth is taken in each, so that a slope does not add to it
_NEEDLE = 25  # times as deep as wide: no plot is, and hardly a single tree, unless z has a smaller unit
_NOTED_SHIFT = 0.025  # m between point groups


def sample_of(store: PointStore) -> np.ndarray:
    xyz = store.overview(()).xyz[:_SAMPLE]
    return xyz[((xyz >= store.bounds[0]) & (xyz <= store.bounds[1])).all(axis=1)]


def wrong_units(xyz: np.ndarray) -> str | None:
    """A forest in centimetres read as metres is kilometres tall, however small a piece of it is looked at."""
    if len(xyz) < _FEWEST_POINTS or np.ptp(xyz[:, 2]) <= TALLEST_TREE:
        return None
    low, high = np.quantile(xyz, (0.01, 0.99), axis=0)
    side = max((high - low)[:2].max(), 1e-3) / _SQUARES
    square = np.floor((xyz[:, :2] - low[:2]) / side).clip(0, _SQUARES) @ (_SQUARES + 1, 1)
    depths = [np.ptp(np.quantile(xyz[square == s, 2], (0.02, 0.98))) for s in np.unique(square)]
    depth = float(np.quantile(depths, 0.75))
    if depth <= TALLEST_TREE:
        return None
    unit, name = ("mm", "millimetres") if depth > _TALLEST_IN_CM else ("cm", "centimetres")
    if depth > _NEEDLE * side * _SQUARES:
        return (
            f"No stems were found: the points stand {depth:,.0f} m tall and only {side * _SQUARES:,.0f} m wide, so z "
            f'is probably in {name}. Open the scans again with "Unit of z" set to {unit} (--z-units {unit}).'
        )
    return (
        f"No stems were found: the points stand {depth:,.0f} m tall, so they are probably in {name}. "
        f'Open the scans again with "Units" set to {unit} (--units {unit}).'
    )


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
