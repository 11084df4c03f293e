"""The stem presence indicator of Kuželka, Slavík and Surový (2020), section 2.5."""

import numpy as np

from tlsviewer.algorithms.detection.places import cells_of, strongest_within


def stem_presence(xy: np.ndarray, layer: np.ndarray, cell: float) -> np.ndarray:
    """(m, 3) rows of a cell's centre and the sum, over all pairs of its voxels, of the product of their counts.

    `layer` is the whole number of each point's voxel, upwards from 0.
    """
    centres, cell_of = cells_of(xy, cell)
    counts = np.zeros((len(centres), layer.max(initial=0) + 1))
    np.add.at(counts, (cell_of, layer), 1)
    return np.column_stack([centres, (counts.sum(axis=1) ** 2 - (counts**2).sum(axis=1)) / 2])


def presence_threshold(sections: int, points: int) -> float:
    """The indicator of a stem that has so many points in each of so many sections."""
    return sections * (sections - 1) / 2 * points**2


def presence_maxima(cells: np.ndarray, threshold: float, radius: float) -> np.ndarray:
    """The `cells` above the threshold that have no stronger nearer than `radius`."""
    cells = cells[cells[:, 2] > threshold]
    return cells[strongest_within(cells, radius * 0.999)]
