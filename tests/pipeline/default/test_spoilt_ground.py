"""What lies under the ground, and a base that cannot be trusted."""

from dataclasses import replace

import numpy as np
import pytest

from tlsviewer.pipeline.base_doubts import with_base_doubts
from tlsviewer.pipeline.figures import measure as measure_tree
from tlsviewer.pipeline.registry import method_of
from tlsviewer.pipeline.stages import Site
from tlsviewer.project.project import Project


@pytest.mark.parametrize("seed", [1, 2])
def test_strays_a_mirror_image_a_slope_withheld_points_and_a_shuffle_give_the_same_trees(measure, small_plot, seed):
    rng = np.random.default_rng(seed)
    xyz, tree = (np.concatenate([getattr(scan, name) for scan in small_plot.returns]) for name in ("xyz", "tree"))
    xy = small_plot.xy - small_plot.origin[:2]
    height = xyz[:, 2] - small_plot.stand.on_ground(xyz[:, :2])[:, 2]
    turn = rng.uniform(0, 2 * np.pi)
    slope = rng.uniform(0.2, 0.4) * np.array([np.cos(turn), np.sin(turn)])
    xyz[:, 2] += np.where(tree[:, None] > 0, xy[tree - 1], xyz[:, :2]) @ slope  # Each tree is raised as a whole.

    mirrored = (xyz - np.outer(2 * height, (0, 0, 1)))[(np.hypot(*(xyz[:, :2] - rng.choice(xy)).T) < 3) & (tree > 0)]
    strays = rng.choice(xyz[tree == 0], 500) - np.outer(rng.uniform(0.3, 20, 500), (0, 0, 1))
    ghost = xyz[tree == 1] + (0.05, 0, 0)
    spoilt = np.vstack([xyz, mirrored, strays, ghost])
    order = rng.permutation(len(spoilt))
    result = measure([spoilt[order]], withheld=(order >= len(spoilt) - len(ghost)).astype(np.uint8))

    trees = result.at(xy)
    bases = small_plot.ground_z - small_plot.origin[2] + xy @ slope - result.store.frame.origin[2]
    assert [tree.z for tree in trees] == pytest.approx(bases, abs=0.08)
    assert [tree.dbh for tree in trees] == pytest.approx(small_plot.dbh, abs=0.006)
    assert [tree.height for tree in trees] == pytest.approx(small_plot.height, abs=0.5)
    assert "no ground" not in result.notes and not any(tree.needs_review for tree in trees)


def test_without_ground_the_feet_of_the_stems_tell_what_lies_beneath(measure, small_plot):
    rng = np.random.default_rng(1)
    xyz, tree = (np.concatenate([getattr(scan, name) for scan in small_plot.returns]) for name in ("xyz", "tree"))
    xyz, tree = xyz[tree > 0], tree[tree > 0]
    ground = small_plot.stand.on_ground(xyz[:, :2])
    mirrored = np.c_[xyz[:, :2], 2 * ground[:, 2] - xyz[:, 2]][tree == 1]
    strays = small_plot.stand.on_ground(rng.uniform(xyz[:, :2].min(axis=0), xyz[:, :2].max(axis=0), (3000, 2)))
    strays[:, 2] -= rng.uniform(0.5, 10, len(strays))
    result = measure([np.vstack([xyz, mirrored, strays])])

    trees = result.at(small_plot.xy - small_plot.origin[:2])
    bases = small_plot.ground_z - small_plot.origin[2] - result.store.frame.origin[2]
    assert [tree.z for tree in trees] == pytest.approx(bases.tolist(), abs=0.3)
    assert "under the feet of the stems" in result.notes


def test_an_uncertain_base_is_flagged(measured_path):
    with Project.open(measured_path, read_only=True) as project:
        tree, terrain, settings = project.tree(1), project.terrain, project.settings
        site = Site(project.store, settings, method_of(settings))

        def doubts(rise=0.0, step=0.0, seen=True):
            x = terrain.x0 + terrain.cell * np.arange(len(terrain.z))[:, None]
            z = (terrain.z + rise + step * (x > tree.x + 0.25)).astype(np.float32)
            changed = replace(site, terrain=replace(terrain, z=z, seen=terrain.seen & seen))
            (stem,) = with_base_doubts(changed, [replace(tree.stem, base=tree.z + rise)])
            measured = measure_tree(replace(tree, stem=stem), settings, project.inventory.calibration)
            return " ".join(doubt.text for doubt in measured.doubts if doubt.kind == "uncertain base")

        assert not doubts() and not doubts(seen=False)
        assert "step" in doubts(step=-1.0)
        assert "nor the foot" in doubts(rise=-1.5, seen=False)
        assert "goes on below" in doubts(rise=1.5, seen=False)
