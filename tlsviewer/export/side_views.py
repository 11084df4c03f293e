"""Two side views of each stem, by which Pitkänen, Raunonen and Kangas (2019) tell a false stem at a glance."""

from pathlib import Path

import numpy as np

from tlsviewer.export.options import SIDE_VIEWS
from tlsviewer.export.results import Results
from tlsviewer.model.slices import Status
from tlsviewer.model.stem_geometry import long_axis
from tlsviewer.model.tree import Tree
from tlsviewer.progress import Progress

PIXEL = (0.01, 0.025)  # m across and up: at one scale, a stem would be a hairline
MARGIN = 0.5  # m beyond the bark
LEFT, TOP = 34, 18  # pixels, for the labels
_SLICE_COLOURS = {Status.ACCEPTED: (0, 114, 178), Status.REJECTED: (213, 69, 0)}


def write(results: Results, folder: Path, progress: Progress) -> None:
    (folder / SIDE_VIEWS).mkdir()
    for done, tree in enumerate(results.trees):
        progress.report("Drawing side views", done, len(results.trees))
        top = np.fmax(tree.z + tree.height, tree.stem.slices["z"][-1]) + 1
        z = np.linspace(min(tree.z, tree.stem.slices["z"][0]) - 0.3, top, 30)
        path, reach = np.column_stack([long_axis(tree.stem, z), z]), np.nan_to_num(tree.dbh) / 2 + MARGIN
        xyz = results.store.along(path, np.full(len(z), reach), (), PIXEL[0]).xyz
        for axis, name in enumerate("xy"):
            corners = np.array([[path[:, axis].min() - reach, z[0]], [path[:, axis].max() + reach, z[-1]]])
            _draw(tree, xyz[:, [axis, 2]], corners, name, folder / SIDE_VIEWS / f"tree_{tree.number:04}_{name}z.png")


def _draw(tree: Tree, points: np.ndarray, corners: np.ndarray, name: str, path: Path) -> None:
    from PIL import Image, ImageDraw

    def pixels(places: np.ndarray) -> np.ndarray:
        return ((places - (corners[0, 0], corners[1, 1])) / (PIXEL[0], -PIXEL[1]) + (LEFT, TOP)).astype(int)

    width, height = (pixels(np.array([corners[1, 0], corners[0, 1]])) + 1).tolist()
    column, row = pixels(points).clip(0, (width - 1, height - 1)).T
    counts = np.bincount(row * width + column, minlength=width * height).reshape(height, width)
    image = Image.fromarray(np.array([255, 170, 120, 80, 40], np.uint8)[counts.clip(0, 4)]).convert("RGB")
    draw = ImageDraw.Draw(image)
    draw.text((2, 2), f"Tree {tree.number}, {name} and z", "black")
    for level in range(0, int(corners[1, 1] - tree.z) + 1, 2):
        y = int(pixels(np.array([0, tree.z + level]))[1])
        draw.line((LEFT - 4, y, LEFT, y), "black")
        draw.text((2, y - 6), f"{level} m", "black")
    for one in tree.stem.slices[tree.stem.slices["status"] != Status.FAILED]:
        for x, y in pixels(np.array([(one[name] + side * one["diameter"] / 2, one["z"]) for side in (-1, 1)])).tolist():
            draw.rectangle((x - 1, y - 1, x + 1, y + 1), _SLICE_COLOURS[one["status"]])
    image.save(path, compress_level=3)
