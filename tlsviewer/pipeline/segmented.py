"""Trees that another program has already separated: by a field of tree numbers, or as one file a tree."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tlsviewer.algorithms.rows import xyz_of
from tlsviewer.model.frame import Box
from tlsviewer.model.scan import Points
from tlsviewer.model.slices import Status, centres, new_slices
from tlsviewer.model.stem_geometry import axis_at, breast_height_of, radius_at
from tlsviewer.model.tree import Stem
from tlsviewer.pipeline.default import tracer
from tlsviewer.pipeline.engine.cache import Arrays
from tlsviewer.pipeline.stages import Site

COLUMNS = ("tree", "scan")
NUMBER = "source_tree"  # the column of trees.csv that keeps the other program's number
# One row for each tree in each tile: its number, the count of its voxels, and the middle of the lowest of them.
FOOT = np.dtype([("tree", "<i8"), ("voxels", "<i8"), ("x", "<f8"), ("y", "<f8"), ("z", "<f8")])

# Tuned on simulated plots.
_LEAST_VOXELS = 20  # for a tree without a traced stem to be listed
_FOOT_VOXELS = 30  # the lowest, whose median is the foot
# A traced stem belongs to the tree that has most of the points about its lower part.
_VOTING_FROM, _VOTING_TO, _VOTING_NODES = 0.2, 5, 6  # at least so many metres of stem, up to this height
_VOTING_MARGIN, _VOTING_SPACING = 0.04, 0.03  # m beyond the radius, and m between points
_UNMEASURED_THICKNESS = 0.2  # m, of the one empty slice of a tree without a traced stem


def numbers(site: Site, points: Points) -> np.ndarray:
    """Each point's tree, or 0: the field where the files have one, otherwise the place of its file."""
    if points.tree is not None:
        return points.tree.clip(0)
    file_of = np.zeros(max(scan.number for scan in site.store.scans) + 1, np.int32)
    for place, source in enumerate(site.store.sources, 1):
        file_of[[scan for scan in source.scans if scan < len(file_of)]] = place
    return file_of[points.scan]


def feet_in(site: Site, box: Box) -> Arrays:
    """A FOOT row for each tree with points in the tile."""
    points = site.store.voxels(box, COLUMNS)
    number = numbers(site, points)
    order = np.lexsort((points.xyz[:, 2], number))
    found, starts, counts = np.unique(number[order], return_index=True, return_counts=True)
    rows = [
        (tree, count, *np.median(points.xyz[order[start : start + min(count, _FOOT_VOXELS)]], axis=0))
        for tree, start, count in zip(found, starts, counts, strict=True)
        if tree
    ]
    return {"feet": np.array(rows, FOOT)}


def adopt(site: Site, stems: Sequence[Stem], feet: np.ndarray) -> list[Stem]:
    """One stem for each given tree: the stoutest that was traced on its points, or an unmeasured one at its foot."""
    best: dict[int, Stem] = {}
    for stem in sorted(stems, key=lambda s: np.sum(s.slices["diameter"][s.slices["status"] == Status.ACCEPTED])):
        first, last = stem.slices["z"][[0, -1]]
        z = np.linspace(first, max(first + _VOTING_FROM, min(last, stem.base + _VOTING_TO)), _VOTING_NODES)
        path = np.column_stack([axis_at(stem, z), z])
        points = site.store.along(path, radius_at(stem, z) + _VOTING_MARGIN, COLUMNS, _VOTING_SPACING)
        found, counts = np.unique(numbers(site, points), return_counts=True)
        if len(found):
            best[int(found[counts.argmax()])] = stem

    adopted = []
    for number in np.unique(feet["tree"]).tolist():
        own = feet[feet["tree"] == number]
        if number not in best and own["voxels"].sum() >= _LEAST_VOXELS:
            slices = new_slices(1)
            slices["x"], slices["y"], slices["z"] = xyz_of(own[own["z"].argmin()])
            base, uphill = tracer.stem_base(site.terrain, centres(slices[0]), np.zeros(2), tracer.UNKNOWN_RADIUS)
            slices["z"], slices["thickness"] = base + breast_height_of(site.settings, uphill), _UNMEASURED_THICKNESS
            best[number] = Stem(slices, base, uphill)
        if number in best:
            adopted.append(replace(best[number], extras={**best[number].extras, NUMBER: str(number)}))
    return adopted


def share(site: Site, stems: list[Stem], points: Points) -> np.ndarray:
    found, which = np.unique(numbers(site, points), return_inverse=True)
    index = {int(stem.extras[NUMBER]): n for n, stem in enumerate(stems) if NUMBER in stem.extras}
    return np.array([index.get(number, -1) for number in found.tolist()], np.int32)[which]
