"""Tracking one stem through the points on disk."""

from dataclasses import dataclass

import numpy as np

from tlsviewer.algorithms.stems import sections, tracking
from tlsviewer.algorithms.stems.tracking import LIKENESS, RADIUS, Z, smooth_axis, track
from tlsviewer.pipeline import stages
from tlsviewer.pipeline.point_groups import numbered, views_of, with_views
from tlsviewer.pipeline.stages import Site

TALLEST = 120.0  # m
_KNOWN_OFFSET = 0.006  # m: what is left of a view's offset once its shift is taken out
_FIRST_REACH = 4.0  # m up from the start; the corridor is laid anew, and for longer, as the lean becomes known


@dataclass(frozen=True, eq=False)
class Corridor:
    """The points about an axis, sorted by z, with each view's shift taken out."""

    xyz: np.ndarray
    view: np.ndarray  # an index into `views`
    views: np.ndarray
    shifts: np.ndarray  # (views, 3), from `shifts_at`

    @classmethod
    def about(cls, site: Site, axis: np.ndarray, margin: np.ndarray | float, place: np.ndarray) -> "Corridor":
        """`axis` holds tracking nodes."""
        site, columns = with_views(site)
        slant = np.sqrt(1 + axis[:, tracking.TILT_X] ** 2 + axis[:, tracking.TILT_Y] ** 2)
        spacing = 0.008 + 0.02 * float(np.median(axis[:, RADIUS]))
        points = site.store.along(axis[:, :3], (1.15 * axis[:, RADIUS] + margin) * slant, columns, spacing)
        views, view, shift = numbered(site, views_of(site, points), place[0], place[1])
        xyz, view = sections.sorted_by_level(points.xyz, view, shift)
        return cls(xyz, view, views, shift)


@dataclass(frozen=True, eq=False)
class Track:
    nodes: np.ndarray  # lowest first
    sums: dict[int, np.ndarray]  # by view: what `sections.view_motion` needs

    @property
    def length(self) -> float:
        """Metres of stem seen, each weighed by how surely it is one. Squaring leaves little to a trail of twigs."""
        return float(np.sum(self.nodes[:, LIKENESS] ** 2) * tracking.STEP)


def start_of(candidate: np.ndarray) -> np.ndarray:
    """A candidate as a tracking node."""
    columns = [stages.X, stages.Y, stages.Z, stages.TILT_X, stages.TILT_Y, stages.RADIUS]
    return np.array([*candidate[columns], 1.0, 0.0, 0.0, 0.0])


def follow(
    site: Site,
    start: np.ndarray,
    down: bool = True,
    highest: float = TALLEST,
    offset_sd: float = _KNOWN_OFFSET,
) -> Track:
    """Track from a node down to the ground, and up to the height `highest`."""
    base = site.terrain.under(*(start[:2] - start[3:5] * (start[Z] - site.terrain.under(*start[:2]))))
    noise, sway = site.calibration.noise, max(site.calibration.sway, 0.01)
    sums: dict[int, np.ndarray] = {}
    nodes = np.empty((0, tracking.COLUMNS))

    def leg(corridor: Corridor, first: np.ndarray, end: float) -> np.ndarray:
        held = np.array([sums.get(view, np.zeros(sections.SUMS)) for view in corridor.views.tolist()])
        found = track(
            corridor.xyz, corridor.view, held, first, end, base, noise, offset_sd, sway, site.calibration.depth
        )
        sums.update(zip(corridor.views.tolist(), held, strict=True))
        return found

    first, reach, end = start, _FIRST_REACH, start[Z]
    while True:
        bottom = min(base, start[Z]) if first is start and down else first[Z]
        end = min(max(first[Z] + reach, end + 1), max(base + highest, first[Z]))
        levels = np.linspace(bottom - 0.6, end + 0.6, 12)
        axis = smooth_axis(nodes if len(nodes) else start[None], levels)
        bending = np.array([sections.bend(level - base) for level in levels])
        margin = 0.16 + 2 * offset_sd + 0.06 * np.abs(levels - first[Z]) + np.minimum(2.5 * sway * bending, 0.5)
        corridor = Corridor.about(site, axis, margin, start)
        found = leg(corridor, first, end) if highest > 0 else nodes
        nodes = np.concatenate([nodes, found[found[:, Z] > (nodes[-1, Z] + 0.1 if len(nodes) else -np.inf)]])
        if first is start and down and start[Z] - tracking.STEP > base + 0.2:
            turn = smooth_axis(nodes if len(nodes) else start[None], np.array([start[Z] - tracking.STEP]))[0]
            nodes = np.concatenate([leg(corridor, turn, base + 0.2)[::-1], nodes])
        if not len(nodes) or end >= base + highest or end - nodes[-1, Z] > tracking.longest_gap(nodes[-1, RADIUS]):
            return Track(nodes, sums)
        first, reach = smooth_axis(nodes, nodes[-1:, Z].copy())[0], 8.0


def reconsidered(site: Site, found: Track) -> Track:
    """Try a thinner and a thicker stem behind the same bark, where one side is all that was seen, and not clearly.

    A short arc fits circles of many sizes, and twigs will prop up whichever the tracker started with.
    """
    low = found.nodes[found.nodes[:, Z] < found.nodes[0, Z] + 5]
    facing = low[:, tracking.FACING_X : tracking.FACING_Y + 1]
    side = np.median(facing, axis=0)
    if np.hypot(*side) < 0.4 or np.mean(low[:, LIKENESS]) > 0.8:
        return found
    node = low[np.argmax(low[:, LIKENESS] - np.linalg.norm(facing - side, axis=1))]
    for factor in (0.45, 1.7):
        start = node.copy()
        start[RADIUS] *= factor
        start[:2] += side / np.hypot(*side) * (node[RADIUS] - start[RADIUS])
        other = follow(site, start)
        if other.length > 1.2 * found.length:  # the same arc is more of a thinner stem's rim, which flatters it
            found = other
    return found
