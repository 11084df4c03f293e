import numpy as np
import pytest

from tlsviewer.algorithms.near_pairs import near_pairs


@pytest.mark.parametrize(("count", "reach"), [(0, 1), (1, 50), (200, 0.3), (200, 4)])
def test_the_pairs_are_those_of_a_full_table_of_distances(count, reach):
    rng = np.random.default_rng(1)
    first, second = rng.uniform(-5, 5, (60, 2)), rng.uniform(-5, 5, (count, 2))
    first[0], second[5:6] = np.nan, np.nan
    table = np.linalg.norm(first[:, None] - second, axis=2)
    rows, others, distances = near_pairs(first, second, reach)
    assert sorted(zip(rows, others, strict=True)) == list(zip(*np.nonzero(table < reach), strict=True))
    assert distances == pytest.approx(table[rows, others])
