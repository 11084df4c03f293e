"""A whole forest mirrored in water, with too little ground to part the two: the terrain then lies on mirrored tops."""

import numpy as np

from tlsviewer.pipeline.stages import Site

# Chosen on the real plots, with and without their ground and a mirror image.
_CELL = 1.0  # m
_ON_THE_TERRAIN, _LEAST_DEPTH = 1.5, 4.0  # m from a cell's lowest point to the terrain, and to its highest
_FEWEST_CELLS = 6
_RAGGED = 0.5  # m by which the lowest points bend from cell to cell: crowns do, and ground does not
_SYMMETRIC = 0.25  # of that bend; the middles of the cells bend by about half of it where there is no mirror


def mirrored(site: Site) -> str | None:
    """Above a mirror each high point has a low one, so the middle between them is smooth where both are ragged."""
    (x0, y0, z0), (x1, y1, z1), (x, y, z) = *site.store.bounds, site.store.overview(()).xyz.T.copy()
    is_inside = (x >= x0) & (x <= x1) & (y >= y0) & (y <= y1) & (z >= z0) & (z <= z1)
    x, y, z = x[is_inside], y[is_inside], z[is_inside]
    if not len(z):
        return None
    corner = np.array([x.min(), y.min()])
    i, j = ((x - corner[0]) / _CELL).astype(np.int32), ((y - corner[1]) / _CELL).astype(np.int32)
    shape = int(i.max()) + 1, int(j.max()) + 1
    low, high = np.full((2, shape[0] * shape[1]), np.nan, np.float32)
    np.fmin.at(low, cell := i.astype(np.intp) * shape[1] + j, z)
    np.fmax.at(high, cell, z)
    terrain = site.terrain.at(corner + (np.indices(shape).reshape(2, -1).T + 0.5) * _CELL)
    middle = (low + high) / 2
    of_lows, of_middles = _bend(low.reshape(shape)), _bend(middle.reshape(shape))
    carries = (np.abs(low - terrain) < _ON_THE_TERRAIN) & (high - low > _LEAST_DEPTH) & np.isfinite(of_lows)
    if carries.sum() < _FEWEST_CELLS:
        return None
    bend = np.median(of_lows[carries])
    if bend < _RAGGED or np.median(of_middles[carries]) > _SYMMETRIC * bend:
        return None
    level = site.store.frame.to_world(np.array([0, 0, np.median(middle[carries])]))[2]
    return (
        f"The cloud seems to hold its own mirror image below z = {level:.1f}, as water gives, and no ground could be "
        "told from it, so all figures are wrong. Class the mirrored points as noise (7), or cut them off, and open "
        "the scans again."
    )


def _bend(z: np.ndarray) -> np.ndarray:
    """For each cell in turn, the greater of its two second differences; NaN beside empty cells."""
    wider = np.pad(z, 1, constant_values=np.nan)
    along_x, along_y = wider[2:, 1:-1] + wider[:-2, 1:-1] - 2 * z, wider[1:-1, 2:] + wider[1:-1, :-2] - 2 * z
    return np.fmax(np.abs(along_x), np.abs(along_y)).ravel()
