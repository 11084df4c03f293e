"""The chosen tree's cylinders in the 3D view, and which of them a click means."""

from typing import NamedTuple

import numpy as np

from tlsviewer.algorithms.branches.circles import cross_axes
from tlsviewer.analysis.cylinders import Cylinders
from tlsviewer.analysis.edited_limbs import nodes_of
from tlsviewer.analysis.wood import model_of
from tlsviewer.model.limbs import limbs_of
from tlsviewer.model.slices import Status
from tlsviewer.model.tree import Tree
from tlsviewer.ui import theme
from tlsviewer.ui.right_click import Subject
from tlsviewer.ui.scene.camera import Camera
from tlsviewer.ui.scene.parts import Part, Shape
from tlsviewer.ui.scene.picking import PICK_PIXELS

SIDES = 10
LIGHT = np.array([-0.5, -0.6, 0.62])  # where it comes from
DARKEST = 0.6  # of a colour, on the side away from the light
FADED = 0.45  # of the way to the background, for all but the open limb
THICK_FIRST = 1.5  # pixels of a miss that a pixel of radius makes up for, so that a twig does not hide its limb


class Drawn(NamedTuple):
    cylinders: Cylinders
    kind: np.ndarray  # of each: a row of `wood_legend`
    places: np.ndarray  # (n, 3): of each one's slice, where it is a limb's


def wood_legend() -> list[tuple[str, str]]:
    colours = theme.current()
    return [("measured", colours.good), ("inferred", colours.doubtful), ("edited", colours.edited)]


def drawn_model(tree: Tree) -> Drawn | None:
    model, limbs, edits = model_of(tree), limbs_of(tree.crown), tree.stem.limb_edits
    if model is None or limbs is None:
        return None
    kind = np.where(model.measured, 0, 1)
    if edits is not None:
        own = nodes_of(edits, limbs)[edits.slices["status"] == Status.ACCEPTED]
        kind[np.isin(model.node, own[own >= 0])] = 2
    return Drawn(model, kind, np.vstack([limbs.xyz, np.full(3, np.nan)])[model.node])


def model_parts(drawn: Drawn, open_nodes: np.ndarray | None) -> list[Part]:
    """The tubes, and their axes as lines, without which a twig thinner than a pixel would vanish."""
    model = drawn.cylinders
    rgb = theme.rgb(*(colour for _, colour in wood_legend()))[drawn.kind].astype(float)
    if open_nodes is not None:
        rgb += FADED * ~np.isin(model.node, open_nodes)[:, None] * (theme.rgb(theme.current().canvas) - rgb)
    ends = np.stack([model.start, model.end], axis=1)

    def tubes() -> Shape:
        angles = np.arange(SIDES) * 2 * np.pi / SIDES
        along = (model.end - model.start) / (model.length[:, None] + 1e-9)
        outwards = np.column_stack([np.cos(angles), np.sin(angles)]) @ cross_axes(along)[:, :2]
        xyz = ends[:, :, None] + (model.diameter[:, None, None] / 2 * outwards)[:, None]
        lit = rgb[:, None] * np.interp(outwards @ LIGHT, (-1, 1), (DARKEST, 1))[..., None]
        corner = np.arange(xyz.size // 3).reshape(-1, 2, SIDES)
        beside = np.roll(corner, -1, axis=2)
        triangles = np.stack([corner[:, 0], beside[:, 0], beside[:, 1], corner[:, 0], beside[:, 1], corner[:, 1]], -1)
        return Shape(
            xyz.reshape(-1, 3), lit.repeat(2, axis=0).reshape(-1, 3).astype(np.uint8), triangles.reshape(-1, 3)
        )

    def axes() -> Shape:
        lines = np.arange(2 * len(ends)).reshape(-1, 2)
        return Shape(ends.reshape(-1, 3), (DARKEST**0.5 * rgb).repeat(2, axis=0).astype(np.uint8), lines)

    return [Part(tubes, 2 * SIDES * len(ends)), Part(axes, 2 * len(ends))]


def subject_under(
    pixel: np.ndarray, tree: Tree, drawn: Drawn, camera: Camera, box: np.ndarray | None
) -> Subject | None:
    """A slice of a limb or of the stem, if a cylinder is there. Only those in the clip `box` count."""
    model = drawn.cylinders
    start, end = camera.project(model.start), camera.project(model.end)
    step = end - start
    share = np.clip(((pixel - start) * step).sum(axis=1) / ((step**2).sum(axis=1) + 1e-9), 0, 1)
    xyz = model.start + share[:, None] * (model.end - model.start)
    depth = (xyz - camera.eye) @ camera.axes[2]
    radius = model.diameter / 2 / camera.pixel * (1 if camera.parallel else camera.distance / depth)
    miss = np.hypot(*(start + share[:, None] * step - pixel).T) - radius
    is_near = (miss < PICK_PIXELS) & (depth > camera.depth_range[0])
    if box is not None:
        is_near &= ((xyz >= box[0]) & (xyz <= box[1])).all(axis=1)
    if not len(rows := np.flatnonzero(is_near)):
        return None
    hit = rows[miss[rows] < 0]
    if len(hit):  # the limb in front, and of that the cylinder that is hit most squarely
        rows = hit[model.branch[hit] == model.branch[hit[depth[hit].argmin()]]]
        row = rows[miss[rows].argmin()]
    else:
        row = rows[(miss - THICK_FIRST * radius)[rows].argmin()]
    place = tuple(drawn.places[row].tolist()) if model.node[row] >= 0 else None
    return Subject(tree.number, float(xyz[row, 2] - tree.z), limb=place)
