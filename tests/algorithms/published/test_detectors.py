import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

from tlsviewer.algorithms.published.kuzelka2020.stem_presence import presence_maxima, presence_threshold, stem_presence
from tlsviewer.algorithms.published.olofsson2014.stem_probability import region_maxima, stem_probability
from tlsviewer.algorithms.published.ritter2017 import density_peaks as peaks


def test_stem_probability_is_the_fill_ratio_times_the_weighted_returns():
    xy = np.array([[0.1, 0.1]] * 32 + [[-0.6, 0.1]] * 32)
    level = np.append((np.arange(32) + 0.5) / 32, np.tile([0.1, 0.2], 16))
    cells = stem_probability(xy, level, np.full(64, 4.0), 0.5, 32)
    assert cells.tolist() == [[-0.75, 0.25, 2 / 32 * 128], [0.25, 0.25, 128]]


def test_each_region_gives_its_maximum_unless_a_stronger_is_within_two_cells():
    values = [5, 9, 6, 0, 7, 1, 0, 0, 4, 0, 8]
    cells = np.column_stack([0.5 * np.arange(11), np.zeros(11), values])
    assert sorted(region_maxima(cells, 0.5, 0.25 * 9, 2)[:, 2]) == [7, 8, 9]


def test_stem_presence_sums_the_products_of_all_pairs_of_voxels():
    assert stem_presence(np.full((9, 2), 0.1), np.repeat([0, 1, 5], [2, 3, 4]), 0.5)[0, 2] == 2 * 3 + 2 * 4 + 3 * 4
    assert stem_presence(np.full((99, 2), 0.1), np.zeros(99, int), 0.5)[0, 2] == 0
    assert presence_threshold(3, 15) == 675


def test_presence_maxima_outdo_the_threshold_and_all_within_the_radius():
    cells = np.array([[0, 0, 900], [1.5, 0, 800], [-2, 0, 700], [9, 0, 675], [20, 0, 800], [20.5, 0, 800]])
    assert presence_maxima(cells, 675, 2)[:, 0].tolist() == [0, -2, 20]


def test_the_papers_228_layers_are_7_cm_apart():
    assert len(np.arange(0.04, 16 - 1e-9, 0.07)) == 228
    bottoms = peaks.layer_bottoms(0.04, 0.21, 0.07, 4, 7.5)
    assert (len(bottoms), bottoms[0]) == (50, pytest.approx(3.96))


def test_density_peaks_follow_the_definitions_of_rho_and_delta():
    rng = np.random.default_rng(0)
    xy = np.repeat(rng.uniform(0, 6, (15, 2)), 30, axis=0) + rng.normal(0, 0.1, (450, 2))
    cutoff = peaks.cutoff_distance(xy, 0.0075, rng)
    assert 0.005 < np.mean(pdist(xy) < cutoff) < 0.01

    distance = squareform(pdist(xy))
    rho = np.exp(-((distance / cutoff) ** 2)).sum(axis=1) - 1
    delta = np.where(rho > rho[:, None], distance, np.inf).min(axis=1)
    expected = np.column_stack([xy, rho])[(rho > 2) & (delta > 0.5)]
    assert len(expected) > 8
    assert peaks.density_peaks(xy, cutoff, 2, 0.5) == pytest.approx(expected[np.argsort(expected[:, 0])], abs=2e-3)


def test_positions_up_to_half_a_metre_apart_are_merged():
    merged = peaks.merged_positions(np.array([[0, 0, 3], [0.5, 0, 7], [1.1, 0, 4]]), 0.5)
    assert merged.tolist() == [[0.25, 0, 7], [1.1, 0, 4]]
