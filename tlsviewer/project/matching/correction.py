"""Correcting a project's diameters by the taped trees that are linked to its own."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tlsviewer.analysis.correction_fit import CorrectionFit, fit_correction
from tlsviewer.analysis.diameter_correction import DiameterCorrection, scanned_share
from tlsviewer.errors import InputError
from tlsviewer.project.history.adjustments import CORRECTION
from tlsviewer.project.matching.field import project_comparison
from tlsviewer.project.matching.field_fit import FieldFit
from tlsviewer.project.project import Project


class LinkedFit(NamedTuple):
    fit: CorrectionFit
    numbers: np.ndarray  # of the tree of each of its links
    typed: int  # linked trees that are left out, since their DBH was typed and says nothing of the scanner


def fit_to_links(project: Project, listed: FieldFit | None = None) -> LinkedFit:
    """To the list that the project keeps, or to `listed`. It takes the diameters as scanned, and changes nothing."""
    comparison, inventory = project_comparison(project, listed), project.inventory
    if comparison is None or inventory is None:
        raise InputError(f"{project.path} keeps no field list: compare it with one first.")
    field = comparison.field
    if comparison.doubt:
        raise InputError(
            f"The match with {field.name} is not to be trusted ({comparison.doubt}), so it corrects nothing."
        )
    pairs = [
        (project.tree(int(comparison.trees.tags[tree])), field.dbh[row]) for tree, row in comparison.links.tolist()
    ]
    pairs = [(tree, taped) for tree, taped in pairs if tree.dbh > 0 and taped > 0]
    used = [(tree, taped) for tree, taped in pairs if scanned_share(tree, np.array([tree.dbh_height]))[0] == 1]
    rows = [(t.scanned_dbh, taped, t.uncorrected_dbh_sd if t.uncorrected_dbh > 0 else t.dbh_sd) for t, taped in used]
    dbh, taped, sd = np.reshape(rows, (-1, 3)).T
    fit = fit_correction(dbh, taped, sd, field.name)
    fit = replace(fit, correction=replace(fit.correction, plot=project.plot.name, method=inventory.settings.method))
    return LinkedFit(fit, np.array([tree.number for tree, _ in used]), len(pairs) - len(used))


def correct_diameters(project: Project, correction: DiameterCorrection) -> None:
    """One edit. It takes the place of any earlier correction."""
    project.set_record(CORRECTION, correction.to_json(), f"Correct the diameters {correction.name}")


def remove_correction(project: Project) -> None:
    project.set_record(CORRECTION, None, "Remove the diameter correction")
