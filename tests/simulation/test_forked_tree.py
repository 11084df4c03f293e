import numpy as np
import pytest
from scipy.spatial import cKDTree

from tlsviewer.simulation.forked_tree import Habit
from tlsviewer.simulation.limbs import Limb
from tlsviewer.simulation.small_plot import Planting, write_small_plot
from tlsviewer.simulation.tree import BROADLEAF


@pytest.fixture(scope="module")
def plot(tmp_path_factory):
    trees = [
        Planting(-3, 0, 0.22, 12, species=BROADLEAF, habit=Habit(bole_share=0.4, in_leaf=True)),
        Planting(3, 0, 0.15, 10, species=BROADLEAF, habit=Habit(leaders=1)),
    ]
    return write_small_plot(tmp_path_factory.mktemp("forked"), trees)


def test_a_forked_tree_has_the_size_and_the_fork_that_were_asked_for(plot):
    tree = plot.stand.trees[0]
    assert tree.diameter(1.3) == pytest.approx(0.22)
    assert max(limb.path[:, 2].max() for limb in (tree.stem, *tree.limbs)) == pytest.approx(tree.base[2] + 12)
    assert plot.fork_height[0] == pytest.approx(4.8, abs=0.16) and np.isnan(plot.fork_height[1])
    assert plot.volume[0] < plot.thick_wood_volume[0] < plot.wood_volume[0]


def test_wood_that_is_buried_in_a_joint_counts_once():
    steps = np.linspace(0, 1, 11)[:, None]
    stem = Limb(steps * (0, 0, 2), np.full(10, 0.6), 0)
    limb = Limb((0, 0, 1) + steps * (1, 0, 0), np.full(10, 0.05), 1, (stem,))
    assert limb.volumes().sum() == pytest.approx(np.pi / 4 * 0.05**2 * 0.7, rel=0.01)


def test_each_point_knows_its_part(plot):
    xyz, tree, part = (np.concatenate([getattr(scan, n) for scan in plot.returns]) for n in ("xyz", "tree", "part"))
    assert [set(part[tree == number]) for number in (0, 1, 2)] == [{0}, {1, 2, 3}, {1, 2}]
    joints = cKDTree(np.concatenate([limb.path for limb in plot.stand.trees[0].limbs]))
    assert joints.query(xyz[(tree == 1) & (part == 2)])[0].max() < 0.15
