"""The pieces of a run that workers do. Each takes the site and one item, and returns arrays."""

from dataclasses import replace

import numpy as np

from tlsviewer.algorithms.cells import counting_sort
from tlsviewer.algorithms.crowns.voxel_labels import pack_labels
from tlsviewer.algorithms.terrain.lowest import Grid
from tlsviewer.model.frame import Box
from tlsviewer.model.tree import Stem, Tree
from tlsviewer.pipeline.default import crown
from tlsviewer.pipeline.default.terrain import interpret
from tlsviewer.pipeline.engine.cache import Arrays
from tlsviewer.pipeline.engine.stem_arrays import pack, pack_crowns
from tlsviewer.pipeline.figures import measure
from tlsviewer.pipeline.stages import Findings, Site
from tlsviewer.pipeline.tree_results import measure_points


def ground_in(site: Site, box: Box) -> Arrays:
    return {"rows": site.method.terrain.tile(site, box)}


def terrain_from(site: Site, item: tuple[np.ndarray | None, Grid]) -> Arrays:
    rows, grid = item
    found = site.method.terrain.surface(site, rows, grid) if rows is not None and len(rows) else None
    terrain, cloud, notes = interpret(site, found, grid)
    return {
        "place": np.array([terrain.x0, terrain.y0, terrain.cell, cloud.floor, cloud.ceiling]),
        "z": terrain.z,
        "seen": terrain.seen,
        "notes": np.array(notes, str),
    }


def findings_in(site: Site, box: Box) -> Arrays:
    return site.method.detector.tile(site, box)._asdict()


def findings_combined(site: Site, findings: Findings) -> Arrays:
    combine = site.method.detector.combine
    return (combine(site, findings) if combine else findings)._asdict()


def stems_of(site: Site, candidates: np.ndarray) -> Arrays:
    site, stems, failures = replace(site, store=site.store.holding()), [], 0
    for candidate in candidates:
        try:
            stem = site.method.tracer.trace(site, candidate)
        except (ArithmeticError, ValueError, IndexError):  # one bad tree never ends the run; it stays a lead
            stem, failures = None, failures + 1
        if stem:
            stems.append(stem)
    return pack(stems) | {"failures": np.array([failures])}


def crowns_in(site: Site, item: tuple[Box, float, list[int], list[Stem], list[bool]]) -> Arrays:
    """The labels of a tile's voxels, and the crowns of the trees that are its own, among all the stems near it."""
    box, buffer, labels, stems, is_own = item
    rule = site.method.crowns
    points = site.store.voxels(box.grown(buffer), rule.columns)
    owner = np.maximum((rule.share or crown.share)(site, stems, points), -1).astype(np.int64) + 1
    order, starts = counting_sort(owner, np.arange(len(owner)), len(stems) + 1)
    crowns = {
        label: measure_points(site, stem, points.xyz[order[starts[n + 1] : starts[n + 2]]])
        for n, (label, stem) in enumerate(zip(labels, stems, strict=True))
        if label and is_own[n]
    }
    return pack_labels(points.xyz, np.array([0, *labels], np.int32)[owner], box) | pack_crowns(crowns)


def measured(site: Site, trees: list[Tree]) -> list[Tree]:
    return [measure(tree, site.settings, site.calibration) for tree in trees]
