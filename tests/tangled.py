"""A fixture for mending crowns: a tall tree whose forked limb hangs over a short one, and a third that stands apart."""

import shutil

import numpy as np
import pytest

LIMB_FOOT, FORK, NEAR_TUFT, FAR_TUFT = (0.5, 0, 5.1), (1.8, 0, 6.5), (2, 1.6, 7.5), (3.6, 0, 8)
TALL, SHORT, APART = (0, 0), (3.4, 0), (-3.5, 2)


def local(project, place):
    return project.frame.to_local(np.array(place, float))


def tree_at(project, xy):
    place = local(project, xy)
    return min(project.trees.values(), key=lambda tree: np.hypot(tree.x - place[0], tree.y - place[1]))


def owners_about(project, place, reach=0.5):
    """The set of trees that own the points about a place."""
    xyz = project.store.overview(()).xyz
    return set(project.tree_numbers(xyz[np.linalg.norm(xyz - local(project, place), axis=1) < reach]).tolist())


@pytest.fixture(scope="session")
def first_tangle(tmp_path_factory):
    """The path of its project. Shared, so use `tangled_path` to change it."""
    from tests.pipeline.default.test_whole_trees import clump, ground, pole_tree, tube
    from tlsviewer import Project

    limb = [tube((0, 0, 4.6), FORK, 0.1, 0.08), *(tube(FORK, tuft, 0.06, 0.04) for tuft in (NEAR_TUFT, FAR_TUFT))]
    tufts = [clump(tuft, 0.6) for tuft in (NEAR_TUFT, FAR_TUFT)]
    trees = [pole_tree(0, 0.3, 11, 1), pole_tree(3.4, 0.16, 6, 0.8), pole_tree(-3.5, 0.2, 7, 0.8) + (0, 2, 0)]
    folder = tmp_path_factory.mktemp("tangled")
    np.savetxt(folder / "plot.xyz", np.vstack([ground(-6, 6, 4), *trees, *limb, *tufts]), "%.3f")
    with Project.create(folder / "tangled") as project:
        project.add_scans(folder / "plot.xyz")
        project.run()
    return project.path


@pytest.fixture
def tangled_path(first_tangle, tmp_path):
    return shutil.copytree(first_tangle, tmp_path / first_tangle.name)
