"""Stems that are thicker than the search for stems allows, and so are missing without a trace."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from tlsviewer.model.settings import declaration
from tlsviewer.model.tree import Tree
from tlsviewer.pipeline.stages import Site

THICKEST = 12.0  # m, about that of the thickest known tree

# Tuned on simulated stems, and on real plots without such a stem.
_LEVELS = (1.0, 1.6, 2.2, 2.8)  # m above the ground: a stem's wall has points between each two of these
_CELL, _LINK = 0.25, 0.6  # m: in plan, and between the cells of one wall
_LEAST_CELLS = 12
_ROUND = 0.07  # of the radius: the wall's middle miss of its circle
_SECTORS, _LEAST_SECTORS = 12, 5  # of the rim, seen


def passed_over(site: Site, trees: Sequence[Tree]) -> list[str]:
    """A note on upright, round walls that are wider than "Largest diameter" and are no listed tree."""
    largest = site.settings.detection.largest_diameter / 100
    listed = np.array([(tree.x, tree.y, tree.dbh) for tree in trees]).reshape(-1, 3)
    found = []
    for wall in _walls(site):
        centre, radius = _circle(wall)
        is_listed = (np.hypot(*(listed[:, :2] - centre).T) < radius) & (listed[:, 2] > radius)
        if largest < 2 * radius < THICKEST and _is_round(wall - centre, radius) and not is_listed.any():
            found.append((2 * radius, *site.store.frame.to_world(centre)))
    if not found:
        return []
    diameter, x, y = max(found)
    others = f" (and {len(found) - 1} more)" * (len(found) > 1)
    return [
        f"What may be a stem about {diameter:.1f} m thick at {x:.1f}, {y:.1f}{others} was passed over. "
        f'To measure it, raise "{declaration("detection.largest_diameter").label}" from {100 * largest:g} cm.'
    ]


def _walls(site: Site) -> list[np.ndarray]:
    """Groups of neighbouring places (n, 2) at which points stand above one another around breast height."""
    xyz = site.store.overview(()).xyz
    height = xyz[:, 2] - site.terrain.at(xyz)
    rows = np.flatnonzero((height >= np.float64(_LEVELS[0])) & (height < np.float64(_LEVELS[-1])))
    xy, level = xyz.take(rows, axis=0)[:, :2].astype(np.float64), np.digitize(height[rows], _LEVELS)
    cell = np.unique(np.floor(xy / _CELL) @ (1 << 20, 1), return_inverse=True)[1]
    is_upright = np.all([np.bincount(cell, level == each) > 0 for each in range(1, len(_LEVELS))], axis=0)
    if np.count_nonzero(is_upright) < _LEAST_CELLS:
        return []
    places = (np.column_stack([np.bincount(cell, along) for along in xy.T]) / np.bincount(cell)[:, None])[is_upright]
    pairs = cKDTree(places).query_pairs(_LINK, output_type="ndarray")
    links = coo_array((np.ones(len(pairs)), pairs.T), shape=(len(places),) * 2)
    wall = connected_components(links, directed=False)[1]
    return [places[wall == each] for each in np.flatnonzero(np.bincount(wall) >= _LEAST_CELLS)]


def _circle(xy: np.ndarray) -> tuple[np.ndarray, float]:
    """The algebraic fit, which is near enough for a note."""
    middle = xy.mean(axis=0)
    terms = np.column_stack([2 * (xy - middle), np.ones(len(xy))])
    centre = middle + np.linalg.lstsq(terms, np.sum((xy - middle) ** 2, axis=1))[0][:2]
    return centre, float(np.median(np.hypot(*(xy - centre).T)))


def _is_round(offsets: np.ndarray, radius: float) -> bool:
    sectors = np.floor(np.arctan2(offsets[:, 1], offsets[:, 0]) / (2 * np.pi) * _SECTORS)
    miss = np.median(np.abs(np.hypot(*offsets.T) - radius))
    return bool(miss < _ROUND * radius and len(np.unique(sectors)) >= _LEAST_SECTORS)
