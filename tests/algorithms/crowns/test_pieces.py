import numpy as np
import pytest
from scipy.spatial.distance import cdist

from tlsviewer.algorithms.crowns.pieces import cut_into_pieces
from tlsviewer.algorithms.voxel_boxes import merge_boxes


def pieces_of(xyz):
    xyz = np.ascontiguousarray(xyz, np.float32)
    low, high = merge_boxes(xyz, xyz, 100)
    return cut_into_pieces(low, high, low[:, 2], np.ones(len(low), bool))


def test_pieces_and_links_do_not_depend_on_the_order_of_the_points():
    rng = np.random.default_rng(0)
    xyz = rng.normal(0, 0.8, (6000, 3))
    first, second = pieces_of(xyz), pieces_of(rng.permutation(xyz))
    assert first.table.tobytes() == second.table.tobytes() and 500 < len(first.table) < 6000
    assert (first.links == second.links).all() and (first.gaps == second.gaps).all()


@pytest.mark.parametrize("apart", [0.09, 0.2, 0.7])
def test_a_link_knows_the_gap_between_two_twigs(apart):
    twig = np.linspace((0.01, 0.01, 0), (0.01, 0.01, 2), 400)
    other = twig + (apart, 0, 0)
    found = pieces_of(np.vstack([twig, other]))
    side = found.table["centre"][found.links, 0] > 0.05
    assert found.gaps[side[:, 0] != side[:, 1]].min() == pytest.approx(cdist(twig, other).min(), abs=1e-3)
    assert np.median(found.gaps[side[:, 0] == side[:, 1]]) < 0.01
