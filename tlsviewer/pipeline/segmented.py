"""Trees that another program has already separated: by a field of tree numbers, or as one file a tree."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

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
_LEAST_VOXELS = 20


def numbers(site: Site, points: Points) -> np.ndarray:
    """Each point's tree, or 0: the field where the files have one, otherwise the place of its file."""
    if points.tree is not None:
        return points.tree.clip(0)
    file_of = np.zeros(max(scan.number for scan in site.store.scans) + 1, np.int32)
    for place, source in enumerate(site.store.sources, 1):
        file_of[[scan for scan in source.scans if scan < len(file_of)]] = place
    return file_of[points.scan]


def feet_in(site: Site, box: Box) -> Arrays:
    """For each tree with points in the tile: its number, their count, and the middle of the lowest of them."""
    points = site.store.voxels(box, COLUMNS)
    number = numbers(site, points)
    order = np.lexsort((points.xyz[:, 2], number))
    found, starts, counts = np.unique(number[order], return_index=True, return_counts=True)
    rows = [
        (tree, count, *np.median(points.xyz[order[start : start + min(count, 30)]], axis=0))
        for tree, start, count in zip(found, starts, counts, strict=True)
        if tree
    ]
    return {"feet": np.array(rows).reshape(-1, 5)}


def adopt(site: Site, stems: Sequence[Stem], feet: np.ndarray) -> list[Stem]:
    """One stem for each given tree: the stoutest that was traced on its points, or an unmeasured one at its foot."""
    best: dict[int, Stem] = {}
    for stem in sorted(stems, key=lambda s: np.sum(s.slices["diameter"][s.slices["status"] == Status.ACCEPTED])):
        z = np.linspace(
            stem.slices["z"][0], max(stem.slices["z"][0] + 0.2, min(stem.slices["z"][-1], stem.base + 5)), 6
        )
        points = site.store.along(np.column_stack([axis_at(stem, z), z]), radius_at(stem, z) + 0.04, COLUMNS, 0.03)
        found, counts = np.unique(numbers(site, points), return_counts=True)
        if len(found):
            best[int(found[counts.argmax()])] = stem

    adopted = []
    for number in np.unique(feet[:, 0]).astype(int).tolist():
        own = feet[feet[:, 0] == number]
        if number not in best and own[:, 1].sum() >= _LEAST_VOXELS:
            slices = new_slices(1)
            slices["x"], slices["y"], slices["z"] = own[own[:, 4].argmin(), 2:]
            base, uphill = tracer.stem_base(site.terrain, centres(slices[0]), np.zeros(2), 0.1)
            slices["z"], slices["thickness"] = base + breast_height_of(site.settings, uphill), 0.2
            best[number] = Stem(slices, base, uphill)
        if number in best:
            adopted.append(replace(best[number], extras={**best[number].extras, NUMBER: str(number)}))
    return adopted


def share(site: Site, stems: list[Stem], points: Points) -> np.ndarray:
    found, which = np.unique(numbers(site, points), return_inverse=True)
    index = {int(stem.extras[NUMBER]): n for n, stem in enumerate(stems) if NUMBER in stem.extras}
    return np.array([index.get(number, -1) for number in found.tolist()], np.int32)[which]
