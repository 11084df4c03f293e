"""The stage that gives every voxel to a tree, and measures each tree's crown from its voxels.

The default segmentation cuts patches into pieces, and then shares out the pieces of a whole block at once. So no
patch needs a buffer as wide as a crown, and a crown may span any number of them.
"""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tlsviewer.algorithms.cells import counting_sort
from tlsviewer.algorithms.crowns.evidence import crown_evidence, unowned_columns
from tlsviewer.algorithms.crowns.voxel_labels import pack_labels
from tlsviewer.model.frame import Box
from tlsviewer.model.stem_geometry import axis_at
from tlsviewer.model.tree import Crown, Doubt, Stem
from tlsviewer.pipeline.default import segmentation
from tlsviewer.pipeline.default.crown_doubts import crossing_doubts, crown_doubts
from tlsviewer.pipeline.engine.cache import Arrays, gathered, load
from tlsviewer.pipeline.engine.stem_arrays import pack_crowns, unpack_crowns
from tlsviewer.pipeline.engine.tiling import Tiling
from tlsviewer.pipeline.leads import RINGED_HEIGHT
from tlsviewer.pipeline.stages import Site
from tlsviewer.pipeline.tree_results import measure_points

PATCH = 24.0  # m
BLOCK, BLOCK_BUFFER = 120.0, 24.0  # m. To bound the memory, a wider site is shared out in blocks, each with a buffer.
STEM_REACH = 15.0  # m about a tile, within which stems are offered to a method's own segmentation
_FILTER_BUFFER = 1.0  # m, for the noise filters of those segmentations
_TREES_PER_TASK, _WANTED_TASKS = (3, 30), 16  # least and most; on a small plot few trees a task keep every core busy

Tiles = list[tuple[str, Box]]
# Runs a task on named items under a stage's title, and gives the files of the results.
Each = Callable[[str, Callable[[Site, Any], Arrays], Sequence[tuple[str, Any]]], list[Path]]


class Labelled(NamedTuple):
    stems: list[Stem]  # of the trees, without limbs, bushes and saplings; a tree's label is its place here, from 1
    doubts: list[tuple[Doubt, ...]]  # of each, from the segmentation
    tiles: Tiles
    files: list[Path]  # of each tile's labels
    columns: np.ndarray | None  # rows of x, y, z and height where something that no tree owns passes breast height


def label_voxels(site: Site, each: Each, tiling: Tiling, trees: list[Stem], saplings: list[Stem]) -> Labelled:
    """Saplings take their own points, so that no tree does, but get no label."""
    stems, is_tree = trees + saplings, np.arange(len(trees) + len(saplings)) < len(trees)
    feet = _feet(stems)
    if site.method.crowns.share is None:
        return _label_by_paths(each, tiling.patches(PATCH), stems, is_tree, feet)
    tiles, labels = tiling.tiles(site.settings.work.tile), np.cumsum(is_tree) * is_tree
    near = [np.flatnonzero(box.grown(STEM_REACH).holds(feet)) for _, box in tiles]
    items = [
        (name, (box, [stems[n] for n in rows], labels[rows])) for (name, box), rows in zip(tiles, near, strict=True)
    ]
    return Labelled(trees, [()] * len(trees), tiles, each("Sharing out the points", _labels_by_rule, items), None)


def _feet(stems: list[Stem]) -> np.ndarray:
    return np.array([axis_at(stem, stem.base) for stem in stems]).reshape(-1, 2)


def _label_by_paths(each: Each, patches: Tiles, stems: list[Stem], is_tree: np.ndarray, feet: np.ndarray) -> Labelled:
    files = each("Connecting the points", segmentation.pieces_in, [(f"pieces {name}", box) for name, box in patches])
    outlines = gathered(files, "outline"), gathered(files, "ground_outline")

    def block(core: Box) -> _Block:
        near = [
            file for file, (_, box) in zip(files, patches, strict=True) if box.overlaps(core.grown(BLOCK_BUFFER - 0.01))
        ]
        rows = np.flatnonzero(core.grown(BLOCK_BUFFER).holds(feet))
        return _Block(core, near, rows, [stems[n] for n in rows], outlines)

    stage, cores = "Sharing out the points", _blocks(patches)
    shared = each(stage, _share_block, [(f"block {n}", partial(block, core)) for n, core in enumerate(cores)])
    keys, owners = gathered(shared, "keys"), gathered(shared, "owners")
    order = np.argsort(keys, kind="stable")
    keys, owners, host = keys[order], np.append(owners[order], -1), np.arange(len(stems))
    host[gathered(shared, "stems")] = gathered(shared, "hosts")
    is_tree = is_tree & (host == np.arange(len(stems)))
    labels = np.append(np.cumsum(is_tree) * is_tree, 0).astype(np.int32)

    def patch(file: Path, box: Box) -> tuple[Any, ...]:
        rows = np.flatnonzero(box.grown(STEM_REACH).holds(feet) & is_tree)
        of_pieces = labels[owners[segmentation.rows_of(keys, load(file, "keys")["keys"])].clip(-1)]
        return box, file, of_pieces, [stems[n] for n in rows], labels[rows]

    items = [(name, partial(patch, file, box)) for file, (name, box) in zip(files, patches, strict=True)]
    stored = {int(n): rows for file in shared for n, rows in json.loads(str(load(file, "doubts")["doubts"])).items()}
    kept = np.flatnonzero(is_tree).tolist()
    doubts = [tuple(Doubt(*row[:4], tuple(row[4])) for row in stored.get(n, ())) for n in kept]  # type: ignore[call-arg]
    trees = [stems[n] for n in kept]
    for n, doubt in crossing_doubts(trees).items():
        doubts[n] += (doubt,)
    label_files = each(stage, _labels_from_pieces, items)
    return Labelled(trees, doubts, patches, label_files, gathered(shared, "columns"))


class _Block(NamedTuple):
    core: Box  # the part that this block decides
    files: list[Path]  # of its patches' pieces
    rows: np.ndarray  # of its stems among all
    stems: list[Stem]
    outlines: tuple[np.ndarray, np.ndarray]


def _blocks(patches: Tiles) -> list[Box]:
    """Boxes of whole patches. The outer ones reach on outwards, for a stem whose foot lies beyond every patch."""
    boxes = np.array([box for _, box in patches])
    low, high = boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)
    xs, ys = (
        [start - BLOCK_BUFFER, *np.arange(start + BLOCK, end - 1.5 * PATCH, BLOCK).tolist(), end + BLOCK_BUFFER]
        for start, end in zip(low.tolist(), high.tolist(), strict=True)
    )
    cores = [Box(xs[i], ys[j], xs[i + 1], ys[j + 1]) for i in range(len(xs) - 1) for j in range(len(ys) - 1)]
    return [core for core in cores if any(box.overlaps(core.grown(-0.01)) for _, box in patches)]


def _share_block(site: Site, block: _Block) -> Arrays:
    patches, stems = (load(file, "pieces", "keys", "links", "gaps") for file in block.files), block.stems
    pieces, sharing, at_edge = segmentation.share_patches(site, patches, stems, block.outlines)
    evidence = crown_evidence(pieces, sharing, at_edge)
    own = np.flatnonzero(block.core.holds(_feet(stems)))
    doubts = {int(block.rows[n]): list(crown_doubts(pieces, evidence, n, stems[n])) for n in own.tolist()}
    is_bush = segmentation.bushes(site, stems, np.append(pieces["top"], np.nan)[evidence.top])
    is_core = block.core.holds(pieces["centre"])
    feet, heights = unowned_columns(pieces, sharing, site.settings.measuring.breast_height)
    # A bush is offered as a lead, in case it is a small tree after all.
    bushes = [(*_feet([stem])[0], stem.base, RINGED_HEIGHT) for stem in compress(stems, is_bush)]
    columns = np.vstack([np.column_stack([pieces["centre"][feet], heights]), *bushes])
    return {
        "keys": pieces["key"][is_core],
        "owners": np.append(block.rows, -1).astype(np.int32)[sharing.owner[is_core].clip(-1)],
        "stems": block.rows[own],
        "hosts": np.where(is_bush, -1, block.rows[sharing.host])[own],
        "doubts": np.array(json.dumps(doubts)),
        "columns": columns[block.core.holds(columns)],
    }


def _labels_from_pieces(site: Site, item: tuple[Box, Path, np.ndarray, list[Stem], np.ndarray]) -> Arrays:
    box, file, of_pieces, stems, labels = item
    patch = load(file, "xyz", "piece")
    found = np.append(of_pieces, 0)[patch["piece"]]
    stem = segmentation.on_bark(patch["xyz"], segmentation.axes_of(stems))
    return _packed(box, patch["xyz"], np.where(stem >= 0, np.append(labels, 0)[stem], found))


def _labels_by_rule(site: Site, item: tuple[Box, list[Stem], np.ndarray]) -> Arrays:
    (box, stems, labels), rule = item, site.method.crowns
    assert rule.share is not None
    points = site.store.voxels(box.grown(_FILTER_BUFFER), rule.columns)
    return _packed(box, points.xyz, np.append(labels, 0)[rule.share(site, stems, points).clip(-1)])


def _packed(box: Box, xyz: np.ndarray, labels: np.ndarray) -> Arrays:
    """A tile's labels for looking up, and its trees' voxel points: those of tree `trees[n]` start at `first[n]`."""
    rows = np.flatnonzero((labels > 0) & box.holds(xyz))
    order, starts = counting_sort(labels.astype(np.int64), rows, int(labels.max(initial=0)) + 1)
    trees = np.flatnonzero(np.diff(starts))
    return pack_labels(xyz, labels, box) | {"xyz": xyz[order], "trees": trees, "first": starts[[*trees, -1]]}


def measure_crowns(each: Each, labelled: Labelled) -> list[Crown]:
    held = [load(file, "trees")["trees"] for file in labelled.files]
    size = int(np.clip(len(labelled.stems) // _WANTED_TASKS, *_TREES_PER_TASK))

    def batch(first: int) -> tuple[dict[int, Stem], list[Path]]:
        stems = dict(enumerate(labelled.stems[first : first + size], first + 1))
        holds_any = (((trees > first) & (trees <= first + len(stems))).any() for trees in held)
        return stems, list(compress(labelled.files, holds_any))

    items = [(f"crowns {n}", partial(batch, n)) for n in range(0, len(labelled.stems), size)]
    crowns = [
        crown for file in each("Measuring crowns", _crowns_of, items) for crown in unpack_crowns(load(file)).values()
    ]
    return [replace(crown, doubts=doubts) for crown, doubts in zip(crowns, labelled.doubts, strict=True)]


def _crowns_of(site: Site, item: tuple[dict[int, Stem], list[Path]]) -> Arrays:
    """Of some stems by their labels, from the files of the tiles that hold their points."""
    stems, files = item
    parts = {label: [np.empty((0, 3), np.float32)] for label in stems}
    for tile in (load(file, "trees", "first", "xyz") for file in files):
        for n, label in enumerate(tile["trees"].tolist()):
            if label in parts:
                parts[label].append(tile["xyz"][tile["first"][n] : tile["first"][n + 1]].copy())
    return pack_crowns({n: measure_points(site, stem, np.concatenate(parts.pop(n))) for n, stem in stems.items()})
