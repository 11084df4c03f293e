"""The pieces of a run that workers do. Each takes the site and one item, and returns arrays."""

from dataclasses import replace

import numpy as np

from tlsviewer.algorithms.terrain.lowest import Grid
from tlsviewer.model.frame import Box
from tlsviewer.model.tree import Tree
from tlsviewer.pipeline.default.terrain import interpret
from tlsviewer.pipeline.engine.cache import Arrays
from tlsviewer.pipeline.engine.stem_arrays import pack
from tlsviewer.pipeline.figures import measure
from tlsviewer.pipeline.stages import Findings, Site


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


def measured(site: Site, trees: list[Tree]) -> list[Tree]:
    return [measure(tree, site.settings, site.calibration) for tree in trees]
