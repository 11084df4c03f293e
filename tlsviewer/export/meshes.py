"""The stems as closed triangle meshes, in one PLY file."""

from pathlib import Path

import numpy as np

from tlsviewer.export.results import PROGRAM, Results
from tlsviewer.model.slices import new_slices, plane_axes
from tlsviewer.model.tree import Tree
from tlsviewer.progress import Progress

SIDES = 24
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
    rings = [len(tree.taper.height) for tree in trees]
    about = {"made by": PROGRAM, "crs": results.frame.crs_name, "units": results.frame.units} | results.description
    comments = "\n".join(f"comment {name} {_one_line(value)}" for name, value in about.items() if value)
    header = _HEADER.format(
        comments=comments, vertices=SIDES * sum(rings) + 2 * len(trees), faces=2 * SIDES * sum(rings)
    )
    with (folder / "stems.ply").open("wb") as file:
        file.write(header.encode("ascii"))
        for done, tree in enumerate(trees):
            progress.report("Writing stems.ply", done, len(trees))
            file.write(_vertices(tree, results).tobytes())
        first = 0
        for count in rings:
            file.write(_faces(count, first).tobytes())
            first += SIDES * count + 2


def _vertices(tree: Tree, results: Results) -> np.ndarray:
    """Ring after ring across the axis, then the centres of the foot and of the top."""
    taper = tree.taper
    axis = np.column_stack([taper.xy, tree.z + taper.height])
    planes = new_slices(len(axis))
    step = np.gradient(axis, axis=0)
    planes["tilt_x"], planes["tilt_y"] = step[:, :2].T / np.maximum(step[:, 2], 1e-9)
    angles = np.arange(SIDES) * 2 * np.pi / SIDES
    # The polygon is widened to the circle's area, so that the mesh has the stem's volume.
    ring = np.column_stack([np.cos(angles), np.sin(angles)]) * np.sqrt(angles[1] / np.sin(angles[1]))
    local = axis[:, None] + taper.diameter[:, None, None] / 2 * (ring @ plane_axes(planes)[:, :2])

    vertices = np.empty(SIDES * len(axis) + 2, VERTEX)
    vertices["xyz"] = results.frame.to_world(np.vstack([local.reshape(-1, 3), axis[[0, -1]]]))
    extrapolated = np.append(taper.extrapolated.repeat(SIDES), taper.extrapolated[[0, -1]])
    vertices["rgb"] = np.where(extrapolated[:, None], EXTRAPOLATED, MEASURED)
    vertices["tree_id"] = tree.number
    return vertices


def _faces(rings: int, first: int) -> np.ndarray:
    """Anticlockwise from outside."""
    here = np.arange(rings * SIDES).reshape(rings, SIDES)
    beside = np.roll(here, -1, axis=1)
    foot, top = np.full(SIDES, here.size), np.full(SIDES, here.size + 1)
    triangles = [
        (here[:-1], beside[:-1], beside[1:]),
        (here[:-1], beside[1:], here[1:]),
        (foot, beside[0], here[0]),
        (top, here[-1], beside[-1]),
    ]
    faces = np.empty(2 * here.size, FACE)
    faces["corners"] = 3
    faces["vertices"] = first + np.vstack([np.stack(corners, axis=-1).reshape(-1, 3) for corners in triangles])
    return faces


def _one_line(text: str) -> str:
    """The text in ASCII and without "end_header", at which some readers stop even inside a comment."""
    return text[:200].encode("unicode_escape").decode().replace("end_header", "end header")
