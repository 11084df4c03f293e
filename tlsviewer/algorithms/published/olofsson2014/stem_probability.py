"""The stem probability raster of Olofsson, Holmgren and Olsson (2014), section 2.6."""

import numpy as np

from tlsviewer.algorithms.detection.places import cells_of, groups_within, strongest_within


def stem_probability(xy: np.ndarray, level: np.ndarray, weights: np.ndarray, cell: float, intervals: int) -> np.ndarray:
    """(m, 3) rows of a cell's centre and its share of filled height intervals times its weighted returns.

    `level` runs from 0 at the bottom of the searched layer to 1 at its top. `weights` make up for the range.
    """
    centres, cell_of = cells_of(xy, cell)
    filled = np.zeros((len(centres), intervals), bool)
    filled[cell_of, np.clip((level * intervals).astype(int), 0, intervals - 1)] = True
    return np.column_stack([centres, filled.mean(axis=1) * np.bincount(cell_of, weights, len(centres))])


def region_maxima(cells: np.ndarray, cell: float, threshold: float, apart: float) -> np.ndarray:
    """The strongest of each contiguous region of `cells` (m, 3) that reach `threshold`.

    One that has a stronger within `apart` cells gives way to it.
    """
    cells = cells[(cells[:, 2] >= threshold) & (cells[:, 2] > 0)]
    cells = cells[np.argsort(-cells[:, 2], kind="stable")]
    maxima = cells[np.unique(groups_within(cells[:, :2], 1.5 * cell), return_index=True)[1]]
    return maxima[strongest_within(maxima, apart * cell * 1.001)]
