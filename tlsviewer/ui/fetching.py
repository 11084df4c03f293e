"""Reading points for the views. Each function is for a worker thread."""

from typing import TYPE_CHECKING

import numpy as np

from tlsviewer.model.frame import Box
from tlsviewer.model.scan import Points
from tlsviewer.model.slices import Status
from tlsviewer.model.tree import Tree
from tlsviewer.project.project import Project
from tlsviewer.ui.selection import axis_at, top_of

if TYPE_CHECKING:
    from tlsviewer.tiles.store import PointStore

COLUMNS = ("scan", "intensity", "rgb", "classification")  # those that the cloud can be coloured by
SIDE_POINTS = 30_000
DETAIL_POINTS = 1_200_000
TREE_BOX_POINTS = 6_000_000  # in the box round a tree; only a tree beside a very dense scan is thinned by it


def shuffled(points: Points) -> Points:
    order = np.random.default_rng(0).permutation(len(points))
    return Points(**{name: column.take(order, axis=0) for name, column in points.columns().items()})


def round_stem(store: "PointStore", tree: Tree) -> Points:
    """The points round a stem, from below its base to above its top."""
    z = np.linspace(tree.z - 0.5, top_of(tree) + 1.5, 40)
    radius = max(np.nan_to_num(tree.dbh), 0.25)
    points = store.along(np.column_stack([axis_at(tree, z), z]), np.linspace(radius, radius + 0.3, len(z)), (), 0.02)
    return points[:: len(points) // SIDE_POINTS + 1]


def detail(store: "PointStore", box: Box, z: tuple[float, float]) -> Points:
    return shuffled(store.within(box, z, COLUMNS, DETAIL_POINTS))


def tree_corners(tree: Tree) -> np.ndarray:
    """(2, 3): the box that holds a tree."""
    xy = np.concatenate([axis_at(tree, tree.stem.slices["z"]), tree.crown.outline])
    margin = 0.3 + np.nan_to_num(tree.dbh)
    return np.array([[*(xy.min(axis=0) - margin), tree.z - 0.3], [*(xy.max(axis=0) + margin), top_of(tree) + 0.3]])


def of_tree(project: Project, store: "PointStore", tree: Tree) -> Points:
    points = store.within(Box(*tree_corners(tree)[:, :2].ravel()).grown(0.5), columns=COLUMNS, limit=TREE_BOX_POINTS)
    return shuffled(points[np.flatnonzero(project.tree_numbers(points.xyz) == tree.number)])


def must_compile() -> bool:
    from tlsviewer.algorithms.cells import pick
    from tlsviewer.algorithms.kernel import is_compiled

    return not is_compiled(pick)


def warm_views(project: Project) -> None:
    """Load or compile the kernels that the views call on the window's thread."""
    assert project.terrain
    project.terrain.under(0, 0)
    project.tree_numbers(np.zeros((1, 3), np.float32))
    for tree in list(project.trees.values())[:1]:
        project.bench.section(tree.stem.slices[0])


def warm_edits(project: Project) -> None:
    """The same for the common edits. Nothing is changed."""
    from tlsviewer.pipeline.figures import measure

    bench, inventory = project.bench, project.inventory
    assert inventory
    for tree in list(project.trees.values())[:1]:
        measure(tree, inventory.settings, inventory.calibration)
        for slice_ in tree.stem.slices[tree.stem.slices["status"] == Status.ACCEPTED][-1:]:
            bench.judge(slice_)
            bench.fit(slice_)
            bench.retrace(tree.stem, slice_, True)
