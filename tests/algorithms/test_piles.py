import numpy as np
from scipy.ndimage import maximum_filter

from tlsviewer.algorithms.piles import piling


def test_piling_equals_a_filter_over_the_whole_raster():
    rng = np.random.default_rng(0)
    cells = np.vstack([rng.integers(0, 30, (300, 2)), rng.integers(0, 30, (12, 2)).repeat(20, axis=0), (0, 0)])
    counts, square = np.zeros((30, 30), int), np.pad(np.zeros((7, 7), bool), 1, constant_values=True)
    np.add.at(counts, tuple(cells.T), 1)
    excess = np.maximum(counts - 2 * maximum_filter(counts, footprint=square, mode="constant"), 0)
    assert piling(*cells.T.astype(float), 4, 2) == np.sum(excess**2) > 0
