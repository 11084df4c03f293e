"""One small plot for each kind of fault that the default method must not make."""

import numpy as np
import pytest

from tlsviewer.simulation.small_plot import Planting, write_small_plot
from tlsviewer.simulation.stand import STEM

ROUND_ABOUT = ((-6, -1), (4, -5), (2, 6))


@pytest.fixture
def grow(tmp_path):
    def grown(*trees, **more):
        plot = write_small_plot(tmp_path / "scans", trees, **{"spots": ROUND_ABOUT, "half_width": 6.5} | more)
        return plot, plot.xy - plot.origin[:2]

    return grown


def post(x, y, bottom, top, radius, count=6000):
    rng = np.random.default_rng(0)
    turn = rng.uniform(0, 2 * np.pi, count)
    return np.c_[x + radius * np.cos(turn), y + radius * np.sin(turn), rng.uniform(bottom, top, count)]


def test_a_leaning_stem_is_measured_across_its_axis(measure, grow):
    plot, _ = grow(Planting(-2, 0, 0.3, 13, (0.4, 0.1)))
    (tree,) = measure(plot.scans).at(plot.xy)
    assert tree.dbh == pytest.approx(0.3, abs=0.006)
    assert tree.lean_deg == pytest.approx(19, abs=2.5)
    assert tree.height == pytest.approx(13, abs=0.6)


def test_a_very_large_stem_on_a_steep_slope(measure, grow):
    plot, _ = grow(Planting(0, 0, 1.7, 30), slope_deg=35)
    result = measure(plot.scans)
    (tree,) = result.at(plot.xy)
    assert tree.dbh == pytest.approx(1.7, rel=0.025)
    assert tree.z + result.store.frame.origin[2] == pytest.approx(plot.ground_z[0], abs=0.15)


def test_a_fork_below_breast_height_is_two_trees(measure, grow):
    plot, _ = grow(Planting(0, 0, 0.28, 14, (-0.04, 0)), Planting(0.22, 0, 0.2, 12, (0.1, 0)))
    assert [tree.dbh for tree in measure(plot.scans).at(plot.xy)] == pytest.approx([0.28, 0.2], abs=0.008)


def test_a_stem_hidden_at_breast_height_is_found_above_and_doubted(measure, grow):
    plot, xy = grow(Planting(0, 0, 0.25, 15))
    scans = [r.xyz[(r.tree == 0) | (r.xyz[:, 2] - plot.stand.trees[0].base[2] > 2.6)] for r in plot.returns]
    (tree,) = measure(scans).at(xy)
    assert tree.dbh == pytest.approx(0.25, abs=0.015)
    assert [doubt.kind for doubt in tree.doubts] == ["hidden at breast height"]
    assert tree.taper.extrapolated[tree.taper.height < 1.3].all()


def test_stumps_logs_and_saplings_are_not_trees(measure, grow):
    plot, xy = grow(Planting(0, 0, 0.25, 12), slope_deg=0)
    z = plot.stand.on_ground(np.array([[3.0, 2], [-3, 2], [0, -3]]))[:, 2]
    log = post(z[2] + 0.4, -3, -2, 3, 0.2)[:, ::-1]
    clutter = np.vstack([post(3, 2, z[0], z[0] + 1.0, 0.25), post(-3, 2, z[1], z[1] + 3, 0.01, 900), log])
    assert len(measure([r.xyz for r in plot.returns] + [clutter]).at(xy)) == 1


def test_misregistered_and_swaying_scans_share_one_radius(measure, grow):
    plot, xy = grow(*(Planting(x, y, 0.22, 16) for x in (-3, 0.5, 3) for y in (-2.5, 2.5)))
    scans = []
    for returns, spot in zip(plot.returns, ROUND_ABOUT, strict=True):
        towards = np.array(spot) / np.hypot(*spot)  # each scan's side moves outwards, so a plain circle is too large
        scans.append(returns.xyz + np.outer(0.02 + 0.2 * (returns.xyz[:, 2] / 20) ** 2, [*towards, 0]))
    result = measure(scans)
    trees = result.at(xy)
    assert [tree.dbh for tree in trees] == pytest.approx(plot.dbh, abs=0.007)
    assert [tree.taper.diameter_at(8) for tree in trees] == pytest.approx(
        [t.diameter(8) for t in plot.stand.trees], abs=0.012
    )
    assert "scans disagree" in result.notes
    plain = measure(scans, settings={"stems.separate_views": False})
    assert np.nanmean([tree.dbh for tree in plain.trees]) > 0.235


def test_the_bark_lies_within_a_thick_ring(measure, grow):
    plot, xy = grow(Planting(-2, 0, 0.3, 14), Planting(2, 1, 0.15, 11))
    xyz = np.vstack([returns.xyz for returns in plot.returns])
    trees = measure([xyz + np.random.default_rng(0).normal(0, 0.018, xyz.shape)]).at(xy)
    assert [tree.dbh for tree in trees] == pytest.approx(plot.dbh, abs=0.01)


def test_smeared_edges_make_no_second_stem_and_no_larger_one(measure, grow):
    plot, xy = grow(Planting(0, 0, 0.16, 12), spots=[(-6, 0)])
    (returns,), rng = plot.returns, np.random.default_rng(0)
    beam = (returns.xyz - returns.station) / np.linalg.norm(returns.xyz - returns.station, axis=1, keepdims=True)
    stem = plot.stand.trees[0]
    height = returns.xyz[:, 2] - stem.base[2]
    edge = (returns.kind == STEM) & (
        np.abs(returns.xyz[:, 1] - stem.centre(height)[:, 1]) > 0.44 * stem.diameter(height)
    )
    ghosts = returns.xyz[edge] + beam[edge] * rng.exponential(0.1, (edge.sum(), 1))
    (tree,) = measure([np.vstack([returns.xyz, ghosts])]).at(xy)
    assert tree.dbh == pytest.approx(0.16, abs=0.012)


def test_a_small_tree_and_a_broken_one_do_not_take_their_neighbours_top(measure, grow):
    plot, xy = grow(Planting(0, 0, 0.45, 22), Planting(1.3, 0.3, 0.1, 8), Planting(-1.4, 0, 0.3, 19))
    snapped = plot.stand.trees[2].base[2] + 7
    trees = measure([r.xyz[(r.tree != 3) | (r.xyz[:, 2] < snapped)] for r in plot.returns]).at(xy)
    assert [tree.height for tree in trees] == pytest.approx([22, 8, 7], abs=0.7)
    assert trees[2].taper.diameter[-1] == pytest.approx(plot.stand.trees[2].diameter(7), abs=0.02)
