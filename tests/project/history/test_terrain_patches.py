from dataclasses import replace

import numpy as np
import pytest

from tlsviewer.algorithms.terrain.raster import Terrain
from tlsviewer.project.history.lasso import Prism
from tlsviewer.project.history.terrain_patches import bridged, nodes, patched, pinned


def slope(cell=0.25):
    count = round(10 / cell) + 1
    flat = Terrain(-5.0, -5.0, cell, np.zeros((count, count - 2), np.float32), np.ones((count, count - 2), bool))
    return replace(flat, z=(nodes(flat) @ (0.3, -0.1, 0)).astype(np.float32))


def test_a_pin_is_met_exactly_and_fades_out():
    ground = slope()
    after = patched(ground, pinned(ground, 1.1, 0.37, 2.0, reach=1.5))
    assert after.under(1.1, 0.37) == pytest.approx(2.0, abs=1e-5)
    assert after.under(3.0, 0.37) == ground.under(3.0, 0.37)


def test_a_patch_fits_a_terrain_with_another_grid():
    after = patched(slope(0.1), pinned(slope(), 1.0, 0.5, 2.0, reach=1.5))
    assert after.under(1.0, 0.5) == pytest.approx(2.0, abs=1e-4)


def test_a_bump_on_a_slope_is_bridged_by_the_slope():
    ground = slope()
    false = np.linalg.norm(nodes(ground)[..., :2] - (1, 1), axis=-1) < 1.2
    bumpy = replace(ground, z=ground.z + false)
    assert patched(bumpy, bridged(bumpy, false)).z == pytest.approx(ground.z, abs=1e-5)


def test_a_perspective_lasso_widens_with_distance_and_holds_nothing_behind_the_eye():
    along_y = [[1, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1], [0, 1, 0, 0]]
    prism = Prism(along_y, [(-0.1, -0.1), (0.1, -0.1), (0.1, 0.1), (-0.1, 0.1)])
    xyz = np.array([(0.5, 10, 0), (0.5, 2, 0), (0.5, -10, 0), (0, 30, 0)])
    assert prism.holds(xyz).tolist() == [True, False, False, True]
    assert replace(prism, limits=[(-9, 0, -9), (9, 20, 9)]).holds(xyz).tolist() == [True, False, False, False]
