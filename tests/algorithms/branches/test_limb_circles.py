import numpy as np
import pytest

from tlsviewer.algorithms.branches.circles import borne_out, fit_circles
from tlsviewer.algorithms.branches.thickness import farthest, limb_diameters
from tlsviewer.algorithms.branches.tree_cloud import tree_cloud

PLACES = np.arange(0.3, 2.8, 0.3)[:, None] * (0, 0, 1.0)


def limb(radius, noise, arc=2 * np.pi, lean=0.0, count=2000):
    rng = np.random.default_rng(1)
    angle, z = rng.uniform(0, arc, count), rng.uniform(0, 3, count)
    xyz = np.column_stack([radius * np.cos(angle) + lean * (z - 1.5), radius * np.sin(angle), z])
    return xyz + rng.normal(0, noise, xyz.shape)


def circles_of(xyz):
    return fit_circles(tree_cloud(xyz, xyz), PLACES, np.tile((0, 0, 1.0), (len(PLACES), 1)), np.full(len(PLACES), 0.12))


def test_a_limb_seen_from_one_side_is_measured_though_the_skeleton_is_askew():
    circles = circles_of(limb(0.06, 0.003, arc=1.1 * np.pi, lean=0.04))
    assert borne_out(circles, 0.3).all()
    assert circles["radius"] == pytest.approx(0.06, abs=0.003) and np.all(circles["residual"] < 0.004)
    assert circles["centre"][:, 0] == pytest.approx(0.04 * (PLACES[:, 2] - 1.5), abs=0.004)


@pytest.mark.parametrize("noise", [0.005, 0.01, 0.02])
def test_a_twig_does_not_swell_with_the_noise(noise):
    assert not borne_out(circles_of(limb(0.004, noise, count=400)), 0.3).any()


def test_a_thin_limb_and_some_strays_make_no_wide_circle():
    strays = np.random.default_rng(2).uniform((-0.2, -0.2, 0), (0.2, 0.2, 3), (150, 3))
    circles = circles_of(np.vstack([limb(0.01, 0.008, count=600), strays]))
    assert not borne_out(circles, 0.3).any() and np.median(circles["width"]) < 0.09


def test_an_inferred_limb_follows_its_circles_and_never_thickens():
    parent, length = np.arange(-1, 19, dtype=np.int32), np.full(20, 0.3)
    usual, circles = np.linspace(0.1, 0.02, 20), np.full(20, np.nan)
    circles[3:6] = 0.7 * usual[3:6]
    reach = farthest(parent, length) + 1
    diameter = limb_diameters(parent, length, usual, reach, circles, np.zeros(20, bool), np.full(20, np.inf))
    assert diameter[3:6] == pytest.approx(circles[3:6], rel=0.03)
    assert np.all(np.diff(diameter[5:]) <= 0) and np.all(diameter < usual) and diameter[-1] / usual[-1] > 0.85
