"""The ground of a whole cloud, from its lowest points, its sheets and the feet of its stems."""

import numpy as np
from scipy.spatial import cKDTree

from tlsviewer.algorithms.terrain import sheets
from tlsviewer.algorithms.terrain.lowest import Grid, Surface, lowest_points, near, settle

# Chosen on the real plots and on simulated ones.
_FOOT_RISE = 0.5  # m: the bottom of a stack this tall is no stray
_UNDER_THE_FEET, _STRAY_SCATTER = 0.5, 0.4  # m below the feet, and m off any surface: such points are strays
_STEM_REACH = 0.5  # m from a stem's foot to the sheet that it stands on, and in z
_FEWEST_STRAYS = 5

# A cloud whose bottom was cut off at one level.
_CUT_DEPTH = 0.05  # m above the lowest foot: the cut ends lie within this
_FEWEST_ENDS, _LEAST_SPREAD = 12, 0.5  # cells, and their extent as a share of the cloud's
_MOST_CUT_SHARE = 0.4  # of the cells: more, with a sheet among them, would be level ground
_LEAST_STANDING = 0.4  # of the ends: they are the bottoms of stacks, where ground has little on it
_ABRUPT = 2  # times as many cells end at the cut as in the same depth above it


def ground_from(lowest: np.ndarray, bottoms: np.ndarray, grid: Grid, has_strays: bool = False) -> Surface:
    """From the lowest point (n, 3) of each of the grid's cells, and what `sheets.above_ground` found.

    `has_strays` says that points under the ground have been seen, so the shallowest of them may still be there.
    """
    feet = lowest_points(bottoms["xyz"][bottoms["rise"] >= _FOOT_RISE], grid.cell)
    if len(ends := _cut_ends(lowest, bottoms)):
        level = np.full(grid.shape, ends[:, 2].min())
        return Surface(grid.terrain(level, np.ones(grid.shape, bool)), ends, False)
    found = settle(lowest, grid, _carrying_stems(bottoms), feet)
    if found.has_ground or not len(feet):
        return found
    # Without a sheet, only the feet of the stems tell strays from the cloud.
    on_feet = settle(feet, grid, feet=feet)
    if has_strays:
        return on_feet._replace(has_ground=False)
    under = lowest[:, 2] < on_feet.terrain.at(lowest) - _UNDER_THE_FEET
    scatter = np.abs(lowest[under, 2] - found.terrain.at(lowest[under]))
    if under.sum() < _FEWEST_STRAYS or np.median(scatter) < _STRAY_SCATTER:
        return found
    return settle(lowest_points(np.vstack([lowest[~under], feet]), grid.cell), grid, feet=feet)


def with_guesses_marked(found: Surface, under: np.ndarray, sheet: np.ndarray, grid: Grid) -> Surface:
    """Around the points (n, 3) that `feet.under_the_feet` left out, only a `sheet` (m, 3) shows the ground."""
    is_shown = near(sheet, grid)
    under = under[~is_shown[grid.nodes(under)]]
    if not len(under):
        return found
    seen = found.terrain.seen & (is_shown | ~near(under, grid))
    return found._replace(terrain=grid.terrain(found.terrain.z, seen), is_guessed=True)


def _carrying_stems(bottoms: np.ndarray) -> np.ndarray:
    """The points of the sheets on which a stem stands. A terrace is such a sheet, and a roof is not."""
    xyz = lowest_points(bottoms["xyz"][bottoms["is_sheet"]], sheets.CELL)
    feet = bottoms["xyz"][bottoms["rise"] >= sheets.STEM_RISE]
    if not len(xyz) or not len(feet):
        return xyz[:0]
    numbers = sheets.sheet_numbers(xyz)
    distance, nearest = cKDTree(xyz, balanced_tree=False).query(feet, distance_upper_bound=_STEM_REACH)
    return xyz[np.isin(numbers, numbers[nearest[np.isfinite(distance)]])]


def _cut_ends(lowest: np.ndarray, bottoms: np.ndarray) -> np.ndarray:
    """The cut ends of stems and shrubs, if all below some level has been removed. Otherwise there are none."""
    standing = bottoms["xyz"][~bottoms["is_sheet"] | (bottoms["rise"] >= _FOOT_RISE), 2]
    if not len(standing):
        return lowest[:0]
    depths = (lowest[:, 2] - standing.min()) / _CUT_DEPTH
    ends = lowest[np.abs(depths) < 1]
    is_cut = (
        len(ends) >= _FEWEST_ENDS
        and (len(ends) < _MOST_CUT_SHARE * len(lowest) or not bottoms["is_sheet"].any())
        and len(ends) > _ABRUPT * max(np.sum((depths >= 1) & (depths < 2)), np.sum((depths > -4) & (depths <= -1)))
        and np.sum(standing < standing.min() + _CUT_DEPTH) > _LEAST_STANDING * len(ends)
        and (np.ptp(ends[:, :2], axis=0) > _LEAST_SPREAD * np.ptp(lowest[:, :2], axis=0)).all()
    )
    return ends if is_cut else lowest[:0]
