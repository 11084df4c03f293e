"""How much points pile up in a few cells of a raster, as those of stems do when seen along them."""

import numpy as np

from tlsviewer.algorithms.kernel import kernel


def piling(one: np.ndarray, other: np.ndarray, ring: int, factor: int) -> float:
    """For points (n,) in cells of size 1: the sum of the squares of what each cell holds beyond its surroundings.

    Those are `factor` times the fullest cell on the square that lies `ring` cells around it.
    """
    one, other = (one - one.min()).astype(np.intp) + ring, (other - other.min()).astype(np.intp) + ring
    shape = one.max() + ring + 1, other.max() + ring + 1
    counts = np.bincount(one * shape[1] + other, minlength=shape[0] * shape[1]).reshape(shape)
    return float(_excess(counts, ring, factor))


@kernel
def _excess(counts: np.ndarray, ring: int, factor: int) -> int:
    total = 0
    for i in range(ring, counts.shape[0] - ring):
        for j in range(ring, counts.shape[1] - ring):
            excess, step = counts[i, j], -ring
            while excess > 0 and step <= ring:
                across = max(counts[i - ring, j + step], counts[i + ring, j + step])
                along = max(counts[i + step, j - ring], counts[i + step, j + ring])
                excess, step = min(excess, counts[i, j] - factor * max(across, along)), step + 1
            if excess > 0:
                total += excess * excess
    return total
