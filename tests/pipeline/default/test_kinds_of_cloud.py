"""The same six trees, as the clouds that users bring."""

from types import SimpleNamespace

import numpy as np
import pytest

from tlsviewer.model.scan import ReadOptions
from tlsviewer.pipeline.engine.labels import Labels
from tlsviewer.simulation.stand import GROUND


@pytest.fixture(scope="module")
def cloud(small_plot):
    xyz, tree, kind = (
        np.concatenate([getattr(r, name) for r in small_plot.returns]) for name in ("xyz", "tree", "kind")
    )
    height = xyz[:, 2] - small_plot.stand.on_ground(xyz[:, :2])[:, 2]
    xy = small_plot.xy - small_plot.origin[:2]
    return SimpleNamespace(xyz=xyz, tree=tree, is_ground=kind == GROUND, flat=np.c_[xyz[:, :2], height], xy=xy)


def figures(trees, name):
    return np.array([getattr(tree, name) for tree in trees])


def test_an_ordinary_plot(measure, small_plot, cloud):
    result = measure(small_plot.scans)
    trees = result.at(small_plot.xy)
    assert figures(trees, "dbh") == pytest.approx(small_plot.dbh, abs=0.005)
    assert figures(trees, "height") == pytest.approx(small_plot.height, abs=0.5)
    assert figures(trees, "volume") == pytest.approx(small_plot.volume, rel=0.06)
    assert figures(trees, "z") + result.store.frame.origin[2] == pytest.approx(small_plot.ground_z, abs=0.04)
    assert not any(tree.needs_review for tree in trees)
    assert not result.notes
    assert all(
        (np.diff(tree.taper.diameter) <= 1e-9).all() and np.diff(tree.taper.height).max() <= 0.5 for tree in trees
    )
    labels = Labels(result.work, result.inventory).of(result.store.frame.to_local(cloud.xyz + small_plot.origin))
    assert np.mean(labels == np.array([0, *figures(trees, "label")])[cloud.tree]) > 0.97


def test_ground_removed(measure, small_plot, cloud):
    result = measure([cloud.xyz[~cloud.is_ground]])
    assert figures(result.at(cloud.xy), "dbh") == pytest.approx(small_plot.dbh, abs=0.007)
    assert figures(result.at(cloud.xy), "height") == pytest.approx(small_plot.height, abs=0.6)
    assert "no ground" in result.notes


@pytest.mark.parametrize("with_ground", [False, True])
def test_one_cut_out_tree(measure, small_plot, cloud, with_ground):
    near = cloud.is_ground & (np.hypot(*(cloud.xyz[:, :2] - cloud.xy[0]).T) < 1.2)
    (tree,) = measure([cloud.xyz[(cloud.tree == 1) | (near & with_ground)]]).at(cloud.xy[:1])
    assert tree.dbh == pytest.approx(small_plot.dbh[0], abs=0.006)
    assert tree.height == pytest.approx(small_plot.height[0], abs=0.5)


@pytest.mark.parametrize("lowest", [-1, 0.5])
def test_normalised_heights_are_recognised(measure, small_plot, cloud, lowest):
    result = measure([cloud.flat[cloud.flat[:, 2] > lowest]])
    assert "already normalised" in result.notes
    assert figures(result.at(cloud.xy), "z") + result.store.frame.origin[2] == pytest.approx(0, abs=1e-6)
    assert figures(result.at(cloud.xy), "dbh") == pytest.approx(small_plot.dbh, abs=0.006)


@pytest.mark.parametrize(
    ("low", "high", "told"), [(1.0, 1.6, False), (1.2, 1.4, False), (0.5, 3, False), (1.25, 1.35, True)]
)
def test_a_band_of_stems_far_apart_gives_diameters_and_no_heights(measure, small_plot, cloud, low, high, told):
    rows = (cloud.flat[:, 2] > low) & (cloud.flat[:, 2] < high) & (cloud.tree > 0)
    xyz = cloud.flat[rows] + np.c_[9 * cloud.xy, np.zeros(6)][cloud.tree[rows] - 1]
    trees = measure([xyz], settings={"ground.normalised": told}).at(10 * cloud.xy)
    assert figures(trees, "dbh") == pytest.approx(small_plot.dbh, abs=0.008)
    assert np.isnan(figures(trees, "height")).all()
    assert np.isnan(figures(trees, "volume")).all()


def test_a_cloud_cut_off_below_the_tops_gives_no_heights(measure, cloud):
    assert np.isnan(figures(measure([cloud.xyz[cloud.flat[:, 2] < 4.5]]).at(cloud.xy), "height")).all()


def test_a_thick_stem_that_ends_just_under_a_cut_is_not_taken_for_broken(measure, cloud):
    tops = np.array([0, 3.0, 5.5, 7, 7, 7, 7])[cloud.tree]
    trees = measure([cloud.xyz[cloud.is_ground | (cloud.flat[:, 2] < tops)]]).at(cloud.xy)
    assert figures(trees, "height") == pytest.approx([3.0, *[np.nan] * 5], abs=0.2, nan_ok=True)


def test_y_up_is_suggested_and_then_read(measure, small_plot, cloud):
    turned = cloud.xyz[:, [0, 2, 1]] * (1, 1, -1)
    assert "--up y" in measure([turned]).notes
    assert "--up y" in measure([turned[cloud.tree == 1]]).notes
    result = measure([turned], ReadOptions(up="y"))
    assert figures(result.at(cloud.xy), "dbh") == pytest.approx(small_plot.dbh, abs=0.006)


@pytest.mark.parametrize(("unit", "factor"), [("cm", 100), ("mm", 1000)])
def test_small_units_are_suggested_and_then_read(measure, small_plot, cloud, unit, factor):
    from tlsviewer.errors import InputError

    try:
        said = measure([cloud.xyz * factor]).notes
    except InputError as error:
        said = str(error)
    assert f"--units {unit}" in said
    trees = measure([cloud.xyz * factor], ReadOptions(units=unit)).trees
    assert np.sort(figures(trees, "dbh")) == pytest.approx(np.sort(small_plot.dbh), abs=0.006)


def test_feet_are_suggested_where_the_trees_are_giants(measure, cloud):
    assert "--units ft" in measure([cloud.xyz * 3.6]).notes


def test_strays_and_duplicates_change_nothing(measure, small_plot, cloud):
    rng = np.random.default_rng(0)
    above, below = (rng.uniform((-8, -8, low), (8, 8, high), (300, 3)) for low, high in ((25, 400), (-60, -2)))
    mirrored = rng.normal((2, -1, -4), (0.3, 0.3, 0.05), (200, 3))
    outside = rng.uniform(-900, 900, (100, 3))
    trees = measure([np.vstack([above, cloud.xyz, below, mirrored, cloud.xyz[::2], outside])]).at(cloud.xy)
    assert figures(trees, "dbh") == pytest.approx(small_plot.dbh, abs=0.006)
    assert figures(trees, "height") == pytest.approx(small_plot.height, abs=0.5)


def test_a_sound_ground_class_is_used_and_an_unsound_one_is_not(measure, small_plot, cloud):
    for is_called_ground in (cloud.is_ground, (cloud.flat[:, 2] > 0.8) & (cloud.flat[:, 2] < 9)):
        result = measure([cloud.xyz], classification=np.where(is_called_ground, 2, 1))
        ground = figures(result.at(cloud.xy), "z") + result.store.frame.origin[2]
        assert ground == pytest.approx(small_plot.ground_z - small_plot.origin[2], abs=0.04)


def test_trees_separated_by_another_program_are_taken_as_they_are(measure, small_plot, cloud):
    chosen = {"stages.detector": "segmented"}
    given = np.where(cloud.tree == 6, 0, 10 * cloud.tree)
    result = measure([cloud.xyz], ReadOptions(tree_field="treeID"), chosen, treeID=given)
    assert [tree.stem.extras["source_tree"] for tree in result.at(cloud.xy[:5])] == ["10", "20", "30", "40", "50"]
    trees = measure([cloud.xyz[cloud.tree == n] for n in range(1, 7)], settings=chosen).at(cloud.xy)
    assert figures(trees, "dbh") == pytest.approx(small_plot.dbh, abs=0.007)
    assert figures(trees, "height") == pytest.approx(small_plot.height, abs=0.6)


def test_where_the_stems_ran_out_is_said(measure, bare_plot, cloud):
    assert "nothing stands higher" in measure(bare_plot.scans).notes
    assert "too sparse" in measure([cloud.xyz[cloud.is_ground | (cloud.flat[:, 2] > 7)][::15]]).notes
    fog = np.random.default_rng(0).uniform((-8, -8, 1), (8, 8, 8), (60_000, 3))
    result = measure([np.vstack([cloud.xyz[cloud.is_ground], fog])])
    assert not result.trees
    assert '"Sensitivity"' in result.notes
