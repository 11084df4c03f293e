"""Giving a project its points again, where they are missing or damaged."""

import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tlsviewer.errors import InputError
from tlsviewer.model.frame import Box
from tlsviewer.model.scan import ReadOptions
from tlsviewer.model.tree import Tree
from tlsviewer.progress import Progress
from tlsviewer.tiles.checksums import as_known, damaged_file, fingerprint
from tlsviewer.tiles.importing import import_scans, rebuild
from tlsviewer.tiles.part import Part
from tlsviewer.tiles.store import PointStore

_SAME_PLACE = 0.005  # m between a scan's bounds before and after; moving it twice rounds differently from once
_TRIED_TREES = 30
_ON_THE_RIM = 0.03  # m
_RIM_SLAB = 0.1  # m above and below a slice


class Placing(NamedTuple):
    """What was done to the scans on import and since, so that it can be done again."""

    first_scans: Mapping[str, int]  # by fingerprint: the number that the file's first scan got
    poses: Mapping[int, np.ndarray]  # by scan: all its moves as one 4 × 4 matrix


def attach(
    folder: Path,
    before: PointStore | None,
    placing: Placing,
    files: Sequence[Path],
    options: ReadOptions | Mapping[Path, ReadOptions],
    progress: Progress,
) -> PointStore:
    """Make the points folder `folder` as `before` describes it. Files that it does not know are added.

    Each scan comes from the sound point files that are left, or else from `files`, or else from where it first was.
    """
    if before is None:
        return import_scans(folder, files, options, progress)
    progress.report("Checking the points")
    kept = [sound for part in before.parts if (sound := _sound_copy(part, folder.parent))]
    sources = {source.fingerprint: source for source in before.sources}
    given = {as_known(fingerprint(file), sources): file for file in files}
    chosen: dict[Path, ReadOptions] = {}
    first_scans: dict[Path, int] = {}
    for mark, source in sources.items():
        if any(part.source.fingerprint == mark for part in kept):
            continue
        file = given.get(mark, Path(source.path))
        if mark not in given and not (file.is_file() and as_known(fingerprint(file), sources) == mark):
            progress.note(f"{file.name} was not given and is no longer at {file.parent}, so its scans are left out.")
            continue
        chosen[file], first_scans[file] = source.options, placing.first_scans.get(mark, source.scans[0])
    for file in (file for mark, file in given.items() if mark not in sources):
        chosen[file] = options if isinstance(options, ReadOptions) else options.get(file, ReadOptions())

    store = import_scans(folder, list(chosen), chosen, progress, before.with_parts(kept), first_scans=first_scans)
    again = {number for source in store.sources[len(kept) :][: len(first_scans)] for number in source.scans}
    removed = again - {scan.number for scan in before.scans}
    poses = {number: pose for number, pose in placing.poses.items() if number in again - removed}
    if not (poses or removed):
        return store
    unmoved = folder.with_name(folder.name + ".unmoved")
    try:
        return rebuild(folder, store.moved_to(unmoved), progress, poses, removed)
    finally:
        shutil.rmtree(unmoved, ignore_errors=True)


def is_as_before(store: PointStore, before: PointStore | None) -> bool:
    """Whether it holds the same scans in the same places."""
    if before is None or sorted(scan.number for scan in store.scans) != sorted(scan.number for scan in before.scans):
        return False
    old = {part.source.scans: part for part in before.parts}
    return all(
        (was := old.get(part.source.scans)) is not None
        and part.source.fingerprint.startswith(was.source.fingerprint)
        and np.allclose(part.bounds, was.bounds, rtol=0, atol=_SAME_PLACE)
        for part in store.parts
    )


def fits(store: PointStore, trees: Sequence[Tree]) -> bool:
    """Whether points lie on the rims of at least half of the trees, as they do in the scans that gave them."""
    seen = []
    for tree in trees[:: max(len(trees) // _TRIED_TREES, 1)]:
        circles = tree.stem.slices[tree.stem.slices["diameter"] > 0]
        if len(circles):
            circle = circles[np.abs(circles["z"] - tree.z - tree.dbh_height).argmin()]
            x, y, z, radius = (
                float(value) for value in (circle["x"], circle["y"], circle["z"], circle["diameter"] / 2)
            )
            xyz = store.within(Box(x, y, x, y).grown(radius + _ON_THE_RIM), (z - _RIM_SLAB, z + _RIM_SLAB), ()).xyz
            seen.append((np.abs(np.hypot(xyz[:, 0] - x, xyz[:, 1] - y) - radius) < _ON_THE_RIM).any())
    return 2 * sum(seen) >= len(seen)


def _sound_copy(part: Part, project: Path) -> Part | None:
    """A part keeps its name from one points folder to the next, so a later folder may hold it."""
    for place in sorted(project.glob(f"points-*/{part.folder.name}")):
        with suppress(InputError):
            found = Part.load(place)
            if place.parent.suffix == "" and found.bounds == part.bounds and not damaged_file(place):
                return found
    return None
