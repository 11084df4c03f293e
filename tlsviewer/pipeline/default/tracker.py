"""Tracking one stem through the points on disk, a few metres at a time."""

from dataclasses import dataclass, replace
from statistics import median

import numpy as np

from tlsviewer.algorithms.rows import Row, even_steps, position_at, xy_of, xyz_of
from tlsviewer.algorithms.stems.axis import NODE, pose_of, smooth_axis, sure_node
from tlsviewer.algorithms.stems.motion import MOTION_SUMS, bends
from tlsviewer.algorithms.stems.sections import sorted_by_level
from tlsviewer.algorithms.stems.tracking import STEP, longest_gap, track
from tlsviewer.pipeline.point_groups import groups_of, numbered, with_groups
from tlsviewer.pipeline.stages import Site

TALLEST = 120.0  # m: about the tallest tree known

# Tuned on simulated plots. A share is a share of the radius.
KNOWN_OFFSET = 0.006  # m: the SD of a point group's offset once its shift is taken out
LEAST_SWAY = 0.01  # m
_LOWEST = 0.2  # m above the ground: the track goes no lower
# m that one corridor reaches upwards. The first is short, since the lean is not yet known.
_FIRST_REACH, _LATER_REACH = 4.0, 8.0
_LEAST_ADVANCE, _OVERHANG = 1, 0.6  # m: from one corridor's end to the next's, and beyond each end
_CORRIDOR_NODES = 12
_CORRIDOR_SHARE = 1.15  # a corridor's radius is this share plus a margin,
_MARGIN, _MARGIN_PER_METRE = 0.16, 0.06  # which is so many metres, and more for each metre from its start,
_SWAY_SDS, _MOST_SWAY_MARGIN = 2.5, 0.5  # and so many SDs of the sway, up to so many metres
_MARGIN_PER_NOISE = 5  # on a rough stem, in place of `_MARGIN`
_SPACING, _SPACING_SHARE = 0.008, 0.02  # m, share: a corridor's points are thinned to this
_SAME_NODE = 0.1  # m in height

# For `follow_any`. Chosen on real trees.
_ROUGH, _ROUGH_FLOOR = 1.5, 0.003  # multiple of the cloud's noise, plus m: a stem that scatters more is rough
_ROUGH_SHARE = 0.4  # the most scatter that a ring can have
_ROUGH_LIKENESS, _ROUGH_GAIN = 0.55, 1.15  # it must be this clear, and so many times as long, with its own noise

# For `reconsidered`.
_LOW_PART = 5  # m from the lowest node
_ONE_SIDED, _CLEAR = 0.4, 0.8  # the least length of the facing, and the greatest mean likeness
_OTHER_SIZES = (0.45, 1.7)  # shares
_BETTER = 1.2  # times the length. The same arc is a larger part of a thinner stem's rim, so that scores higher anyway.


@dataclass(frozen=True, eq=False)
class Corridor:
    """The points in a tube about where a stem is expected, sorted by z, with each point group's shift taken out."""

    xyz: np.ndarray
    group: np.ndarray  # for each point, an index into `numbers` and `shifts`
    numbers: np.ndarray  # of the point groups that are present
    shifts: np.ndarray  # (groups, 2), from `shifts_at`

    @classmethod
    def about(cls, site: Site, axis: np.ndarray, margin: np.ndarray | float, place: Row) -> "Corridor":
        """The tube reaches `margin` beyond the nodes of `axis`. The shifts are those at the node `place`."""
        site, columns = with_groups(site)
        slant = np.sqrt(1 + axis["tilt_x"] ** 2 + axis["tilt_y"] ** 2)
        spacing = _SPACING + _SPACING_SHARE * median(axis["radius"].tolist())
        points = site.store.along(xyz_of(axis), (_CORRIDOR_SHARE * axis["radius"] + margin) * slant, columns, spacing)
        numbers, group, shifts = numbered(site, groups_of(site, points), place["x"], place["y"])
        xyz, group = sorted_by_level(points.xyz, group, shifts)
        return cls(xyz, group, numbers, shifts)


@dataclass(frozen=True, eq=False)
class Track:
    """The circles at which a stem was found, and what they tell of each point group's offset and sway."""

    nodes: np.ndarray  # NODE rows, lowest first
    sums: dict[int, Row]  # a row of MOTION_SUMS, by the group's number

    @property
    def length(self) -> float:
        """Metres of stem seen, weighted by the squared likeness, so that a row of twigs adds up to little."""
        return float(np.sum(self.nodes["likeness"] ** 2) * STEP)


def start_of(candidate: Row) -> Row:
    """A candidate as a node."""
    return sure_node(
        pose_of(candidate), candidate["radius"], 0.0 if np.isnan(candidate["noise"]) else candidate["noise"]
    )


def follow(
    site: Site,
    start: Row,
    down: bool = True,
    highest: float = TALLEST,
    offset_sd: float = KNOWN_OFFSET,
    lowest: float = 0.0,
) -> Track:
    """Track from a node down to the height `lowest`, and up to the height `highest`."""
    base = site.terrain.under(*position_at(start, site.terrain.under(*xy_of(start))))
    noise, sway = site.calibration.noise, max(site.calibration.sway, LEAST_SWAY)
    sums: dict[int, Row] = {}
    nodes, start_alone = np.empty(0, NODE), np.array([start], NODE)

    def track_in(corridor: Corridor, first: Row, end: float) -> np.ndarray:
        numbers = corridor.numbers.tolist()
        held = np.zeros(len(numbers), MOTION_SUMS)
        for row, number in enumerate(numbers):
            if number in sums:
                held[row] = sums[number]
        depth = site.calibration.depth
        found = track(corridor.xyz, corridor.group, held, first, end, base, noise, offset_sd, sway, depth)
        sums.update(zip(numbers, held, strict=True))
        return found

    first, reach, end = start, _FIRST_REACH, start["z"]
    while True:
        goes_down = down and first is start
        bottom = min(base + lowest, start["z"]) if goes_down else first["z"]
        end = min(max(first["z"] + reach, end + _LEAST_ADVANCE), max(base + highest, first["z"]))
        levels = even_steps(bottom - _OVERHANG, end + _OVERHANG, _CORRIDOR_NODES)
        axis = smooth_axis(nodes if len(nodes) else start_alone, levels)
        swing = np.minimum(_SWAY_SDS * sway * bends(levels - base), _MOST_SWAY_MARGIN)
        margin = (
            max(_MARGIN, _MARGIN_PER_NOISE * noise)
            + 2 * offset_sd
            + _MARGIN_PER_METRE * np.abs(levels - first["z"])
            + swing
        )
        corridor = Corridor.about(site, axis, margin, start)
        found = track_in(corridor, first, end) if highest > 0 else nodes
        found = found.compress(found["z"] > nodes[-1]["z"] + _SAME_NODE) if len(nodes) else found
        nodes = np.concatenate([nodes, found], dtype=NODE)
        if goes_down and start["z"] - STEP > base + max(lowest, _LOWEST):
            below = smooth_axis(nodes if len(nodes) else start_alone, np.array([start["z"] - STEP]))[0]
            nodes = np.concatenate([track_in(corridor, below, base + max(lowest, _LOWEST))[::-1], nodes], dtype=NODE)
        if not len(nodes) or end >= base + highest or end - nodes[-1]["z"] > longest_gap(nodes[-1]["radius"]):
            return Track(nodes, sums)
        first, reach = smooth_axis(nodes, np.array([nodes[-1]["z"]]))[0], _LATER_REACH


def follow_any(site: Site, start: Row, lowest: float = 0.0, highest: float = TALLEST) -> Track:
    """`follow`, also for a stem that is rougher than the cloud's others: lumpy, doubled, or scanned from far off."""
    found = follow(site, start, lowest=lowest, highest=highest)
    low = found.nodes["noise"][found.nodes["z"] < start["z"] + _LOW_PART]
    noise = max(start["noise"], median(low.tolist() or [0.0]))
    if not _ROUGH * site.calibration.noise + _ROUGH_FLOOR < noise < _ROUGH_SHARE * start["radius"]:
        return found
    rough_site = replace(site, calibration=replace(site.calibration, noise=noise))
    rough = follow(rough_site, start, lowest=lowest, highest=highest)
    if rough.length <= _ROUGH_GAIN * found.length or np.median(rough.nodes["likeness"]) < _ROUGH_LIKENESS:
        return found
    noises = rough.nodes["noise"].tolist()
    rough.nodes["roughness"] = [median(noises[max(n - 2, 0) : n + 3]) for n in range(len(noises))]
    return rough


def reconsidered(site: Site, found: Track) -> Track:
    """Where only one side of a stem was seen, and not clearly, try a thinner and a thicker stem behind the same bark.

    A short arc fits circles of many sizes, and twigs about it can seem to confirm the size that the track began with.
    """
    low = found.nodes[found.nodes["z"] < found.nodes[0]["z"] + _LOW_PART]
    facing = np.column_stack([low["facing_x"], low["facing_y"]])
    side = np.median(facing, axis=0)
    if np.hypot(*side) < _ONE_SIDED or np.mean(low["likeness"]) > _CLEAR:
        return found
    node = low[np.argmax(low["likeness"] - np.linalg.norm(facing - side, axis=1))]
    for factor in _OTHER_SIZES:
        start = node.copy()
        start["radius"] *= factor
        start["x"], start["y"] = xy_of(node) + side / np.hypot(*side) * (node["radius"] - start["radius"])
        other = follow(site, start)
        if other.length > _BETTER * found.length:
            found = other
    return found
