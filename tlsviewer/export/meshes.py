"""The stems, and the whole trees, as closed triangle meshes in two PLY files."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from tlsviewer.algorithms.tubes import Tubes, tube_triangles, tube_vertices
from tlsviewer.analysis.wood import model_of
from tlsviewer.export.results import PROGRAM, Results
from tlsviewer.model.tree import Tree
from tlsviewer.progress import Progress

SIDES, BRANCH_SIDES = 24, 12
MEASURED, EXTRAPOLATED = (150, 108, 70), (200, 200, 200)
# Doubles, since float32 has half-metre steps at UTM northings.
VERTEX = np.dtype([("xyz", "<f8", 3), ("rgb", "u1", 3), ("tree_id", "<i4")])
FACE = np.dtype([("corners", "u1"), ("vertices", "<i4", 3)])
_HEADER = """\
ply
format binary_little_endian 1.0
{comments}
element vertex {vertices}
property double x
property double y
property double z
property uchar red
property uchar green
property uchar blue
property int tree_id
element face {faces}
property list uchar int vertex_indices
end_header
"""


def write(results: Results, folder: Path, progress: Progress) -> None:
    trees = [tree for tree in results.trees if len(tree.taper.height) >= 2]
    _write_file(folder / "stems.ply", trees, _stem, SIDES, results, progress)
    _write_file(folder / "trees.ply", trees, _whole_tree, BRANCH_SIDES, results, progress)


def _stem(tree: Tree) -> Tubes:
    taper = tree.taper
    axis = np.column_stack([taper.xy, tree.z + taper.height])
    return Tubes(axis, taper.diameter, ~taper.extrapolated, np.array([len(axis)]))


def _whole_tree(tree: Tree) -> Tubes:
    """A tube for each branch of its model. A tree without one keeps its stem."""
    model = model_of(tree)
    if model is None:
        return _stem(tree)
    rows = np.argsort(model.branch, kind="stable")
    is_first = np.diff(model.branch[rows], prepend=-1) != 0
    firsts = np.flatnonzero(is_first)
    onward = np.where(np.roll(is_first, -1), rows, np.roll(rows, -1))
    # Where two cylinders meet, the ring has their mean cross-section, so that the tube keeps their volume.
    length, squared = model.length + 1e-9, model.diameter**2
    joint = np.sqrt((squared[rows] * length[rows] + squared[onward] * length[onward]) / (length[rows] + length[onward]))
    return Tubes(
        np.insert(model.end[rows], firsts, model.start[rows[firsts]], axis=0),
        np.insert(joint, firsts, model.diameter[rows[firsts]]),
        np.insert(model.measured[rows], firsts, model.measured[rows[firsts]]),
        np.diff(firsts, append=len(rows)) + 1,
    )


def _write_file(
    path: Path, trees: list[Tree], tubes_of: Callable[[Tree], Tubes], sides: int, results: Results, progress: Progress
) -> None:
    sizes = [tubes_of(tree).sizes for tree in trees]
    counts = [int(sides * each.sum() + 2 * len(each)) for each in sizes]
    about = {"made by": PROGRAM, "crs": results.frame.crs_name, "units": results.frame.units} | results.description
    comments = "\n".join(f"comment {name} {_one_line(value)}" for name, value in about.items() if value)
    header = _HEADER.format(comments=comments, vertices=sum(counts), faces=2 * sides * sum(map(np.sum, sizes)))
    with path.open("wb") as file:
        file.write(header.encode("ascii"))
        for done, tree in enumerate(trees):
            progress.report(f"Writing {path.name}", done, len(trees))
            tubes = tubes_of(tree)
            xyz, ring = tube_vertices(tubes, sides)
            vertices = np.empty(len(xyz), VERTEX)
            vertices["xyz"], vertices["tree_id"] = results.frame.to_world(xyz), tree.number
            vertices["rgb"] = np.where(tubes.measured[ring, None], MEASURED, EXTRAPOLATED)
            file.write(vertices.tobytes())
        for each, first in zip(sizes, np.cumsum([0, *counts]), strict=False):
            triangles = tube_triangles(each, sides)
            faces = np.empty(len(triangles), FACE)
            faces["corners"], faces["vertices"] = 3, first + triangles
            file.write(faces.tobytes())


def _one_line(text: str) -> str:
    """The text in ASCII and without "end_header", at which some readers stop even inside a comment."""
    return text[:200].encode("unicode_escape").decode().replace("end_header", "end header")
