"""Reading points for the views. All but the smallest reads are for a worker thread."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from tlsviewer.analysis.wood import wood_of
from tlsviewer.errors import InputError
from tlsviewer.model.frame import Box
from tlsviewer.model.scan import Points
from tlsviewer.model.slices import Status, centres
from tlsviewer.model.tree import Tree
from tlsviewer.project.project import Project
from tlsviewer.ui.selection import axis_at, footprint, top_of

if TYPE_CHECKING:
    from tlsviewer.tiles.store import PointStore

COLUMNS = ("scan", "intensity", "rgb", "classification")  # those that the cloud can be coloured by
SIDE_POINTS = 30_000
DETAIL_POINTS = 1_200_000
TREE_BOX_POINTS = 6_000_000  # in the box round a tree; only a tree beside a very dense scan is thinned by it
COMPANY_POINTS = 3_000_000  # in the boxes round the trees that are shown with it
PROBE_POINTS = 60_000  # which show how far a tree reaches
STRAY_REACH = 4.0  # metres beyond a crown's outline; low limbs lie outside it, and a tree without a top has none
UNOWNED_REACH = 1.5  # metres round a tree, within which the points of no tree are shown with its neighbours
RIVAL_REACH = 5.0  # metres from a doubted place, within which its rival is looked for
RIVAL_FADING = 0.4  # metres, over which a point's vote for its tree as the rival falls by a factor of e


def shuffled(points: Points) -> Points:
    order = np.random.default_rng(0).permutation(len(points))
    return Points(**{name: column.take(order, axis=0) for name, column in points.columns().items()})


def headroom(tree: Tree) -> float:
    """The metres that the side view shows above a top, so that a stem which goes on is seen."""
    return max(0.12 * (top_of(tree) - tree.z), 1.5)


def round_stem(store: "PointStore", tree: Tree) -> Points:
    """The points round a stem, from below its base to above its top."""
    z = np.linspace(tree.z - 0.5, top_of(tree) + headroom(tree), 40)
    radius = max(np.nan_to_num(tree.dbh), 0.25)
    points = store.along(np.column_stack([axis_at(tree, z), z]), np.linspace(radius, radius + 0.3, len(z)), (), 0.02)
    return points[:: len(points) // SIDE_POINTS + 1]


def detail(store: "PointStore", box: Box, z: tuple[float, float]) -> Points:
    return shuffled(store.within(box, z, COLUMNS, DETAIL_POINTS))


def tree_corners(tree: Tree) -> np.ndarray:
    """(2, 3): the box that holds a tree."""
    xy = footprint(tree)
    margin = 0.3 + np.nan_to_num(tree.dbh)
    return np.array([[*(xy.min(axis=0) - margin), tree.z - 0.3], [*(xy.max(axis=0) + margin), top_of(tree) + 0.3]])


def of_tree(project: Project, store: "PointStore", tree: Tree) -> Points:
    probe = store.within(_area(tree).grown(STRAY_REACH), columns=(), limit=PROBE_POINTS).xyz
    area = _box_of(np.vstack([footprint(tree), probe[project.tree_numbers(probe) == tree.number, :2]]))
    points = store.within(area.grown(0.8 + np.nan_to_num(tree.dbh)), columns=COLUMNS, limit=TREE_BOX_POINTS)
    return shuffled(points[np.flatnonzero(project.tree_numbers(points.xyz) == tree.number)])


def of_company(project: Project, store: "PointStore", trees: Sequence[Tree], about: Tree | None) -> Points:
    """The points of some trees with their numbers, and the points of no tree that lie `about` another."""
    near = _area(about).grown(UNOWNED_REACH) if about else None
    reads = [(_area(tree).grown(STRAY_REACH), [tree.number]) for tree in trees] + ([(near, [0])] if near else [])
    whole = _box_of(np.reshape([box for box, _ in reads], (-1, 2)))
    if _size(whole) < sum(_size(box) for box, _ in reads):
        reads = [(whole, [number for _, numbers in reads for number in numbers])]
    parts = []
    for box, numbers in reads:
        points = store.within(box, columns=COLUMNS, limit=COMPANY_POINTS // len(reads))
        owners = project.tree_numbers(points.xyz)
        is_wanted = np.isin(owners, numbers) & ((owners > 0) | (near.holds(points.xyz) if near else False))
        parts.append(replace(points, tree=owners)[np.flatnonzero(is_wanted)].columns())
    return shuffled(Points(**{name: np.concatenate([part[name] for part in parts]) for name in parts[0]}))


def rival_at(project: Project, store: "PointStore", tree: Tree, place: np.ndarray) -> int | None:
    """The other tree that has most points close to a place."""
    xyz = store.within(Box.around(place[0], place[1], RIVAL_REACH), columns=(), limit=2 * PROBE_POINTS).xyz
    xyz = xyz[np.abs(xyz[:, 2] - place[2]) < RIVAL_REACH]
    owners = project.tree_numbers(xyz)
    others = (owners > 0) & (owners != tree.number)
    numbers, index = np.unique(owners[others], return_inverse=True)
    votes = np.bincount(index, np.exp(-np.linalg.norm(xyz[others] - place, axis=1) / RIVAL_FADING))
    return int(numbers[votes.argmax()]) if len(numbers) else None


def top_among(tree: Tree, own: np.ndarray) -> np.ndarray:
    """The xyz of a tree's top: above the one of its points (n, 3) that is most nearly level with it."""
    z = tree.z + tree.height if tree.height > 0 else float(own[:, 2].max(initial=top_of(tree)))
    return np.append(own[np.abs(own[:, 2] - z).argmin(), :2] if len(own) else axis_at(tree, np.array(z)), z)


def _area(tree: Tree) -> Box:
    return _box_of(footprint(tree))


def _box_of(xy: np.ndarray) -> Box:
    return Box(*xy.min(axis=0).tolist(), *xy.max(axis=0).tolist())


def _size(box: Box) -> float:
    return (box.x1 - box.x0) * (box.y1 - box.y0)


def warm_views(project: Project) -> None:
    """Load or compile the kernels that the views call on the window's thread."""
    assert project.terrain
    project.terrain.under(0, 0)
    project.tree_numbers(np.zeros((1, 3), np.float32))
    for tree in list(project.trees.values())[:1]:
        project.bench.section(tree.stem.slices[0])
    any(wood_of(tree).volume > 0 for tree in project.trees.values())  # up to the first that has a model


def warm_edits(project: Project) -> None:
    """The same for the common edits. Nothing is changed."""
    from tlsviewer.algorithms.stems.cutting import warm_cutting
    from tlsviewer.pipeline.figures import measure

    bench, inventory = project.bench, project.inventory
    assert inventory
    for tree in list(project.trees.values())[:1]:
        measure(tree, inventory.settings, inventory.calibration)
        warm_cutting()
        for slice_ in tree.stem.slices[tree.stem.slices["status"] == Status.ACCEPTED][-1:]:
            bench.judge(slice_)
            section = bench.section(slice_)
            bench.fit(slice_, section=section, keep=np.ones(len(section), bool))  # or the run's own fit would do
            bench.retrace(tree.stem, slice_, True)
            with suppress(InputError):  # It may have no points there.
                bench.crown(tree.stem, project.limb_at(*centres(slice_).tolist()))
