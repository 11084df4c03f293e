"""Comparing with a field list: finding where it lies, and the edits that keep it in a project and link its trees."""

import json
from collections.abc import Collection
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from tlsviewer.algorithms.detection.scanner import scanner_from_density
from tlsviewer.algorithms.matching.matcher import polish
from tlsviewer.algorithms.matching.motion import Motion, fit_motion
from tlsviewer.analysis.comparison import Comparison
from tlsviewer.errors import InputError
from tlsviewer.model.frame import Frame
from tlsviewer.model.tree_list import TreeList
from tlsviewer.progress import Progress
from tlsviewer.project.history.changes import Change, Describe, SetRecord
from tlsviewer.project.matching.field_fit import USUAL_SD, Counting, FieldFit, fit_listing
from tlsviewer.project.matching.field_record import LINKS, LIST, MATCH, compared, placed_trees, stored_motion
from tlsviewer.project.matching.georeference import LARGEST_STRETCH
from tlsviewer.project.project import Project
from tlsviewer.readers.field_lists.table import ListOptions
from tlsviewer.readers.field_lists.unit_search import Listing

SCANNER_SAMPLE = 20_000  # points of a scan
MOST_SCANNERS_SOUGHT = 25  # since every point is read for it
LONGEST_TAG = 200  # characters


def fit_project(
    project: Project, field: Path, options: ListOptions, counting: Counting, progress: Progress
) -> FieldFit:
    if project.inventory is None:
        raise InputError(f"{project.path} has no trees to compare: run it first.")
    # In map coordinates, since an uncertain match prefers to leave two lists where they are.
    local, to_map = TreeList.of_trees(project.name, placed_trees(project.trees)), map_motion(project.frame)
    measured = Listing(replace(local, xy=to_map.apply(local.xy), plot=project.name))
    fit = fit_listing(measured, field, options, counting, project.inventory.settings.measuring.least_dbh, progress)
    motion = stored_motion(fit.match)
    motion = Motion.of(
        motion.turn / to_map.turn, (complex(*motion.shift) - complex(*to_map.shift)) / to_map.turn, motion.swapped
    )
    if project.frame.scale != 1 and not fit.match["doubt"]:  # a list is laid on the trees without stretching
        motion = polish(local.stem_map, fit.field.stem_map, motion, fit.match["sd"])[0]
    source = {"path": str(field.absolute()), "options": asdict(options)}
    return FieldFit(local, fit.field, fit.match | source | {"motion": asdict(motion), "scanners": _scanners(project)})


def map_motion(frame: Frame) -> Motion:
    """From local metres to metres on the map, unless those are far from the metres that a crew measures."""
    return Motion(frame.rotation_deg, frame.origin[:2], frame.scale if abs(frame.scale - 1) <= LARGEST_STRETCH else 1)


def project_comparison(project: Project, fit: FieldFit | None = None) -> Comparison | None:
    """Of the present trees with `fit`, or with the list that the project keeps; None if it keeps none."""
    if fit is None and project.record(MATCH) is None:
        return None
    field, match = (fit.field, fit.match) if fit else (TreeList.from_json(project.record(LIST)), project.record(MATCH))
    by_hand = project.record(LINKS, {}) if not fit or _is_kept(project, field) else {}
    placed, correction = placed_trees(project.trees), project.adjustments.correction
    trees = TreeList.of_trees(project.name, placed, field.upper)
    comparison = compared(trees, field, match, by_hand, [tree.scanned_dbh for tree in placed])
    return replace(
        comparison,
        boundary=comparison.boundary or project.plot.boundary,
        scanners=tuple([project.plot.scanner] if project.plot.scanner else match["scanners"]),
        frame=project.frame,
        correction=correction.sentence if correction else "",
    )


def keep_field_list(project: Project, fit: FieldFit) -> None:
    """From now on the list is in the review queue and the report. The same list keeps the links made by hand."""
    changes = [SetRecord(LIST, json.dumps(fit.field.to_json()))]
    changes += [] if _is_kept(project, fit.field) else [SetRecord(LINKS, "null")]
    project.set_record(MATCH, fit.match, f"Compare with {fit.field.name}", changes)


def remove_field_list(project: Project) -> None:
    name = _kept(project).field.name
    project.set_record(MATCH, None, f"Remove the field list {name}", [SetRecord(key, "null") for key in (LIST, LINKS)])


def set_link(project: Project, row: int, number: int | None) -> None:
    """Link the field tree in `row` to a tree, which gives up any other link; or with None, to none."""
    field = _kept(project).field
    if not 0 <= row < len(field):
        raise InputError(f"{field.name} has no tree in row {row + 1}.")
    label = f"Unlink field tree {field.label(row)}"
    if number is not None:
        label = f"Tree {project.tree(number).number}: link to field tree {field.label(row)}"
    others = {key: value for key, value in project.record(LINKS, {}).items() if value is None or value != number}
    project.set_record(LINKS, others | {str(row): number}, label)


def place_by_links(project: Project) -> None:
    """Lay the list on the trees by the links made by hand, where the matcher could not. The match is then trusted."""
    comparison = _kept(project)
    by_hand = {int(row) for row, number in project.record(LINKS, {}).items() if number in project.trees}
    links = comparison.links[np.isin(comparison.links[:, 1], list(by_hand))]
    if len(links) < 2:
        raise InputError(f"Link at least two trees of {comparison.field.name} by hand first, far apart if you can.")
    start, end = comparison.field.xy[links[:, 1]], comparison.trees.xy[links[:, 0]]
    # Two links fit a mirror image just as well, so the other trees decide.
    tried = [
        polish(comparison.trees.stem_map, comparison.field.stem_map, fit_motion(start, end, swapped=swapped), USUAL_SD)
        for swapped in (False, True)
    ]
    motion, _, sd = tried[len(tried[1][1]) > 1.3 * len(tried[0][1]) + 2]
    values = {"motion": asdict(motion), "sd": sd, "doubt": ""}
    project.set_record(MATCH, project.record(MATCH) | values, f"Place {comparison.field.name} by {len(links)} links")


def copy_from_field(project: Project, what: Collection[str] = ("species", "tag")) -> int:
    """Give the linked trees the crew's "species", "tag" or "status", where it has one. Returns how many changed."""
    comparison = _kept(project)
    field = comparison.field
    if comparison.doubt:
        raise InputError(f"Nothing was copied from {field.name}, since its match is not to be trusted.")
    changes: list[Change] = []
    for index, row in comparison.links.tolist():
        tree = project.tree(int(comparison.trees.tags[index]))
        theirs = {"species": field.species[row], "tag": field.tags[row], "status": "dead" * field.dead[row]}
        values = {name: theirs[name][:LONGEST_TAG] for name in what if theirs[name] not in ("", getattr(tree, name))}
        if values:
            changes.append(Describe(tree.number, values))
    project.apply(f"Copy {' and '.join(what)} from {field.name} to {len(changes)} trees", changes)
    return len(changes)


def _scanners(project: Project) -> list[list[float]]:
    """Where the tripods stood, from the files or from the points' density; none if any scan does not show it."""
    store, found = project.store, []
    if store is None or len(store.scans) > MOST_SCANNERS_SOUGHT:
        return [list(scan.position[:2]) for scan in project.scans if scan.position]
    for scan in store.scans:
        position: Any = scan.position
        if position is None:
            step = max(scan.points // SCANNER_SAMPLE, 1)
            sample = [block.xyz[::step].copy() for block in store.only([scan.number]).blocks(())]
            position = scanner_from_density(np.concatenate(sample)) if sample else None
        if position is None:
            return []
        found.append([float(value) for value in position[:2]])
    return found


def _is_kept(project: Project, field: TreeList) -> bool:
    kept = project.record(LIST)
    return kept is not None and kept["tags"] == list(field.tags) and kept["xy"] == field.xy.tolist()


def _kept(project: Project) -> Comparison:
    comparison = project_comparison(project)
    if comparison is None:
        raise InputError(f"{project.path} keeps no field list: compare it with one first.")
    return comparison
