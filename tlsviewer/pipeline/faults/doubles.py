"""Stems that appear twice, because a walk has drifted or a scan is misplaced by more than a stem's width."""

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from tlsviewer.model.frame import Box
from tlsviewer.model.stem_geometry import axis_at, radius_at
from tlsviewer.model.tree import Doubt, Stem
from tlsviewer.pipeline.stages import Site

# Tuned on real plots, with and without a shifted copy.
_FARTHEST = 3.0  # m between a stem and its double
_SAME_SIZE = 0.2  # of the radius
_SAME_OFFSET = 0.08  # m
_LEAST_PAIRS = 3  # that share an offset and were seen at different times
_LEAST_SHARE = 0.5  # of the pairs with that offset; in planted rows, one scan sees both stems of most
# Where neither scans nor times tell, the offset must be shorter than any planting distance, and common.
_UNPLANTED, _LEAST_BLIND_PAIRS, _LEAST_BLIND_SHARE = 0.8, 4, 0.3  # m, pairs, and their share of all stems
_MOMENT = 20.0  # s; a walk that sees two stems within this has not drifted between them
_MOST_SHARED = 0.1  # of a stem's points, from the scans and moments that saw the other
_BAND, _MARGIN = 0.5, 0.03  # m above and below breast height, and off the bark


def marked(site: Site, stems: list[Stem]) -> tuple[list[Stem], list[str]]:
    """Both stems of each pair get a doubt. Neither is removed, since nothing tells which stands in the right place."""
    if len(stems) < 2 * _LEAST_PAIRS:
        return stems, []
    breast = site.settings.measuring.breast_height
    centres = np.array([[*axis_at(stem, stem.base + breast), stem.base + breast] for stem in stems])
    radii = np.array([radius_at(stem, stem.base + breast) for stem in stems])
    pairs = cKDTree(centres[:, :2]).query_pairs(_FARTHEST, output_type="ndarray")
    pairs = pairs[np.abs(np.diff(radii[pairs])[:, 0]) < _SAME_SIZE * radii[pairs].max(axis=1)]
    if len(pairs) < _LEAST_PAIRS:
        return stems, []
    pairs = np.vstack([pairs, pairs[:, ::-1]])
    offsets = centres[pairs[:, 1], :2] - centres[pairs[:, 0], :2]
    alike = cKDTree(offsets).query_ball_point(offsets, _SAME_OFFSET, return_length=True)
    # A shifted copy repeats the planting distance too, and more often, so short offsets are tried by themselves.
    for tried in (alike * (np.hypot(*offsets.T) < _UNPLANTED), alike):
        offset = offsets[tried.argmax()]
        found = pairs[np.hypot(*(offsets - offset).T) <= _SAME_OFFSET]
        distance = float(np.hypot(*offset))
        if tried.max() >= _LEAST_PAIRS and _are_doubles(site, centres, radii, found, distance):
            break
    else:
        return stems, []

    doubt = Doubt("seen twice", f"May be the same stem as the one {100 * distance:.0f} cm away", breast, 2.5)
    near = cKDTree(centres[:, :2]).query(centres[:, :2] + offset, distance_upper_bound=2 * _SAME_OFFSET)[1]
    twice = {
        index for first, second in enumerate(near) if second not in (first, len(stems)) for index in (first, second)
    }
    note = (
        f"{len(twice) // 2} stems seem to appear twice, {100 * distance:.0f} cm apart in the same direction, so the "
        "stand's figures are too high. The walk has drifted or a scan is misplaced: register the scans again, or "
        "delete one tree of each flagged pair."
    )
    return [replace(s, doubts=(*s.doubts, doubt)) if n in twice else s for n, s in enumerate(stems)], [note]


def _are_doubles(site: Site, centres: np.ndarray, radii: np.ndarray, pairs: np.ndarray, distance: float) -> bool:
    seen = {index: _sightings(site, centres[index], radii[index]) for index in np.unique(pairs).tolist()}
    apart = sum(_share_seen_with(seen[one], seen[other]) < _MOST_SHARED for one, other in pairs.tolist())
    if apart >= max(_LEAST_PAIRS, _LEAST_SHARE * len(pairs)):
        return True
    is_blind = len(np.unique(np.concatenate(list(seen.values())))) <= 1
    is_common = len(pairs) >= _LEAST_BLIND_PAIRS and len(seen) >= _LEAST_BLIND_SHARE * len(centres)
    return is_blind and is_common and distance < _UNPLANTED


def _sightings(site: Site, centre: np.ndarray, radius: float) -> np.ndarray:
    """For each point on the bark, a number for its scan and moment. Successive moments have successive numbers."""
    x, y, z = centre.tolist()
    points = site.store.within(Box.around(x, y, radius + _MARGIN), (z - _BAND, z + _BAND), ("scan", "time"))
    points = points[np.hypot(*(points.xyz[:, :2] - (x, y)).T) < radius + _MARGIN]
    time = np.zeros(len(points)) if points.time is None else np.nan_to_num(points.time, posinf=0, neginf=0)
    return (np.asarray(points.scan).astype(np.int64) << 40) + (time / _MOMENT % 2**39).astype(np.int64)


def _share_seen_with(one: np.ndarray, other: np.ndarray) -> float:
    if not len(one) or not len(other):
        return 1.0
    return max(float(np.isin(a, np.unique(b)[:, None] + (-1, 0, 1)).mean()) for a, b in ((one, other), (other, one)))
