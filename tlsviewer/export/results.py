"""What an export reads from a project, taken once so that all its files agree."""

from functools import cached_property

import numpy as np

from tlsviewer.analysis.log_totals import LogTotals, log_totals
from tlsviewer.analysis.logs import Log, logs_of
from tlsviewer.analysis.parts import TreeParts
from tlsviewer.analysis.stand import Stand, stand_of
from tlsviewer.analysis.tree_figures import Context
from tlsviewer.errors import InputError
from tlsviewer.export.notes import all_notes
from tlsviewer.export.options import ExportOptions
from tlsviewer.model.tree import Tree
from tlsviewer.project.project import Project, scan_set_of
from tlsviewer.tiles.store import PointStore
from tlsviewer.version import __version__

PROGRAM = f"tlsviewer {__version__}"


class Results:
    def __init__(self, project: Project, options: ExportOptions) -> None:
        inventory, store, terrain = project.inventory, scan_set_of(project).described, project.terrain
        if inventory is None or terrain is None:
            raise InputError(f"{project.path} has no results to export: run it first.")
        self.has_frame = store is not None or project.record("frame") is not None
        if store is None:  # a database of format 1 by itself, which does not describe its scans
            corner = np.array([terrain.x0, terrain.y0, terrain.z.min()])
            size = np.array([*(terrain.cell * np.array(terrain.z.shape)), np.ptp(terrain.z)])
            store = PointStore.of_no_scans(project.path, np.array([corner, corner + size]))
        self.project, self.options = project, options
        self.store, self.terrain, self.frame, self.plot = store, terrain, project.frame, project.plot
        self.settings, self.notes = inventory.settings, all_notes(project)
        self.all_trees = list(project.trees.values())
        self.assortments, correction = project.assortments, project.adjustments.correction
        corrected = correction.name if correction else ""
        self.context = Context(
            project.trees, self.plot, self.settings, self.frame, options.imperial, corrected, self.assortments
        )
        # Those to export. The stand's figures are always of the whole plot.
        self.trees = self.all_trees if options.trees is None else [project.tree(n) for n in sorted(options.trees)]

    @cached_property
    def stand(self) -> Stand:
        return stand_of(self.all_trees, self.plot, self.settings, self.store.scans, merchantable=True, wood=True)

    @cached_property
    def log_totals(self) -> LogTotals:
        return log_totals(self.all_trees, self.stand, self.assortments, self.settings)

    def logs(self, tree: Tree) -> tuple[Log, ...]:
        return logs_of(tree, self.assortments, self.settings)

    @cached_property
    def parts(self) -> TreeParts:
        return TreeParts(self.trees)

    @property
    def description(self) -> dict[str, str]:
        return {"plot": self.plot.name, "survey_date": self.plot.date, "operator": self.plot.operator}
