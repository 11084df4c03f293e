"""Trees that another program has already separated: by a field of tree numbers, or as one file a tree."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tlsviewer.algorithms.rows import xyz_of
from tlsviewer.model.frame import Box
from tlsviewer.model.scan import Points
from tlsviewer.model.slices import Status, centres, new_slices
from tlsviewer.model.stem_geometry import axis_at, breast_height_of, long_axis, radius_at
from tlsviewer.model.tree import Doubt, Stem
from tlsviewer.pipeline.default import tracer
from tlsviewer.pipeline.engine.cache import Arrays
from tlsviewer.pipeline.given_numbers import FILE, NUMBER, given_numbers
from tlsviewer.pipeline.stages import Site

COLUMNS = ("tree", "scan")
SHARED_NUMBER = "shares its number"  # a kind of doubt
# One row for each tree in each tile: its key, the count of its voxels, and the middle of the lowest of them.
FOOT = np.dtype([("tree", "<i8"), ("voxels", "<i8"), ("x", "<f8"), ("y", "<f8"), ("z", "<f8")])

# Tuned on simulated plots.
_LEAST_VOXELS = 20  # for a tree without a traced stem to be listed
_FOOT_VOXELS = 30  # the lowest, whose median is the foot
# A traced stem belongs to the tree that has most of the points about its lower part.
_VOTING_FROM, _VOTING_TO, _VOTING_NODES = 0.2, 5, 6  # at least so many metres of stem, up to this height
_VOTING_MARGIN, _VOTING_SPACING = 0.04, 0.03  # m beyond the radius, and m between points
_UNMEASURED_THICKNESS = 0.2  # m, of the one empty slice of a tree without a traced stem
# A further stem under one number counts if it was measured from near the ground, over this length.
_FROM_THE_GROUND, _LEAST_LENGTH = 2.0, 2.0  # m
_OWN_TREE = 1.0  # m between two stems at breast height; nearer ones may be meant as one tree that forks


def feet_in(site: Site, box: Box) -> Arrays:
    """A FOOT row for each tree with points in the tile."""
    points = site.store.voxels(box, COLUMNS)
    number = given_numbers(site.store).keys(points)
    order = np.lexsort((points.xyz[:, 2], number))
    found, starts, counts = np.unique(number[order], return_index=True, return_counts=True)
    rows = [
        (tree, count, *np.median(points.xyz[order[start : start + min(count, _FOOT_VOXELS)]], axis=0))
        for tree, start, count in zip(found, starts, counts, strict=True)
        if tree
    ]
    return {"feet": np.array(rows, FOOT)}


def adopt(site: Site, stems: Sequence[Stem], feet: np.ndarray) -> list[Stem]:
    """The stems of each given tree: those that were traced on its points, or an unmeasured one at its foot."""
    numbers = given_numbers(site.store)
    traced: dict[int, list[Stem]] = {}
    for stem in sorted(stems, key=lambda stem: -np.sum(_accepted(stem)["diameter"])):
        first, last = stem.slices["z"][[0, -1]]
        z = np.linspace(first, max(first + _VOTING_FROM, min(last, stem.base + _VOTING_TO)), _VOTING_NODES)
        path = np.column_stack([axis_at(stem, z), z])
        points = site.store.along(path, radius_at(stem, z) + _VOTING_MARGIN, COLUMNS, _VOTING_SPACING)
        found, counts = np.unique(numbers.keys(points), return_counts=True)
        if len(found):
            traced.setdefault(int(found[counts.argmax()]), []).append(stem)

    adopted = []
    for key in np.unique(feet["tree"]).tolist():
        own = feet[feet["tree"] == key]
        if key in traced:
            kept = _trees_among(site, traced[key])
        else:
            kept = [_unmeasured(site, own)] if own["voxels"].sum() >= _LEAST_VOXELS else []
        adopted += [replace(stem, extras={**stem.extras, **numbers.columns(key)}) for stem in kept]
    return adopted


def share(site: Site, stems: list[Stem], points: Points) -> np.ndarray:
    """The index of each point's stem, or -1. Stems that share a number each get the points nearest to them."""
    numbers = given_numbers(site.store)
    found, which = np.unique(numbers.keys(points), return_inverse=True)
    by_name: dict[tuple[object, object], list[int]] = {}
    for index, stem in enumerate(stems):
        by_name.setdefault((stem.extras.get(NUMBER), stem.extras.get(FILE)), []).append(index)
    names = (numbers.columns(key) for key in found.tolist())
    owners = [by_name.get((name[NUMBER], name.get(FILE)), [-1]) for name in names]
    shared = np.array([indices[0] for indices in owners], np.int32)[which]
    for place, indices in enumerate(owners):
        if len(indices) > 1:
            xyz = points.xyz[which == place]
            distances = [np.hypot(*(xyz[:, :2] - long_axis(stems[index], xyz[:, 2])).T) for index in indices]
            shared[which == place] = np.take(indices, np.argmin(distances, axis=0))
    return shared


def notes(site: Site, stems: Sequence[Stem]) -> list[str]:
    """What was wrong with the given numbers."""
    found = []
    if given_numbers(site.store).restart:
        found.append(
            "The tree numbers start again in each file, so each file's are taken by themselves. A tree that lies in "
            "two files is listed for each."
        )
    if count := sum(any(doubt.kind == SHARED_NUMBER for doubt in stem.doubts) for stem in stems):
        found.append(f"Some of the given trees hold more than one stem; flagged for that: {count}.")
    if not stems and "tree" in site.store.fields:
        field = next(source.options.tree_field for source in site.store.sources if "tree" in source.fields)
        found.append(
            f'No trees were found: the field "{field}" gives no tree enough points. Zero, negative and missing values '
            "belong to no tree; name another field, or run without --tree-field to search for the stems."
        )
    return found


def _trees_among(site: Site, stems: list[Stem]) -> list[Stem]:
    """The stoutest of the stems under one number, which comes first, and any other that is clearly a tree.

    A file that stands for one tree often holds parts of its neighbours, so there the others are only flagged.
    """
    kept, further = stems[:1], [stem for stem in stems[1:] if _stands_by_itself(site, stem)]
    if not further:
        return kept
    breast = site.settings.measuring.breast_height
    for stem in further if "tree" in site.store.fields else ():
        place = axis_at(stem, stem.base + breast)
        if all(np.hypot(*(axis_at(other, other.base + breast) - place)) >= _OWN_TREE for other in kept):
            kept.append(stem)
    text = f"The given tree holds {len(further) + 1} stems, of which {len(kept)} {'are' if kept[1:] else 'is'} listed"
    return [replace(stem, doubts=(*stem.doubts, Doubt(SHARED_NUMBER, text, breast, 1.5))) for stem in kept]


def _stands_by_itself(site: Site, stem: Stem) -> bool:
    slices, rules = _accepted(stem), site.settings.measuring
    if not len(slices) or slices["z"][0] - stem.base > _FROM_THE_GROUND or np.ptp(slices["z"]) < _LEAST_LENGTH:
        return False
    return bool(200 * radius_at(stem, stem.base + rules.breast_height) >= rules.least_dbh)


def _accepted(stem: Stem) -> np.ndarray:
    return stem.slices[stem.slices["status"] == Status.ACCEPTED]


def _unmeasured(site: Site, feet: np.ndarray) -> Stem:
    slices = new_slices(1)
    slices["x"], slices["y"], slices["z"] = xyz_of(feet[feet["z"].argmin()])
    base, uphill = tracer.stem_base(site.terrain, centres(slices[0]), np.zeros(2), tracer.UNKNOWN_RADIUS)
    slices["z"], slices["thickness"] = base + breast_height_of(site.settings, uphill), _UNMEASURED_THICKNESS
    return Stem(slices, base, uphill)
