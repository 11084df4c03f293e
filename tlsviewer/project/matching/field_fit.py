"""Laying a field list on a table of trees. It needs no project, and so starts quickly."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tlsviewer.analysis.comparison import Comparison
from tlsviewer.errors import InputError
from tlsviewer.model.frame import Frame
from tlsviewer.model.scan import METRES_PER_UNIT
from tlsviewer.model.tree_list import TreeList
from tlsviewer.progress import Progress
from tlsviewer.project.matching.field_record import compared
from tlsviewer.readers.field_lists.table import ListOptions, NoTrees
from tlsviewer.readers.field_lists.unit_search import Listing, fit_lists

USUAL_LEAST_DBH = 5.0  # cm, for a table, which has no settings
USUAL_SD = 0.3  # m on each axis: of positions taken with tape and compass


@dataclass(frozen=True)
class Counting:
    """How trees are linked, and which of the unlinked ones count."""

    rule: str = "weight"  # or "sub-pattern"
    least_dbh_cm: float | None = None  # by default the project's, or the thinnest field tree's if that is less
    radius: float | None = None  # of the field plot, in metres


class FieldFit(NamedTuple):
    """A field list and where it lies, not yet kept in a project."""

    trees: TreeList
    field: TreeList
    match: dict[str, Any]  # as the record MATCH


def fit_table(
    trees: Path, field: Path, options: tuple[ListOptions, ListOptions], counting: Counting, progress: Progress
) -> FieldFit:
    """Of a table with several plots, the one that the other table names is taken."""
    try:
        measured = Listing.read(trees, options[0])
    except NoTrees:
        measured = Listing(TreeList.of_trees(trees.name, ()).noted("It holds no trees."))
    except InputError as refusal:
        try:
            measured = Listing.read(trees, options[0], Listing.read(field, options[1]).trees.plot)
        except InputError:
            raise refusal from None
    return fit_listing(measured, field, options[1], counting, USUAL_LEAST_DBH, progress)


def table_comparison(fit: FieldFit) -> Comparison:
    units = fit.trees.units if fit.trees.units in METRES_PER_UNIT else "m"
    return replace(compared(fit.trees, fit.field, fit.match, {}), frame=Frame(units=units, z_units=units))


def fit_listing(
    measured: Listing, path: Path, options: ListOptions, counting: Counting, least_dbh_cm: float, progress: Progress
) -> FieldFit:
    progress.check()
    trees, field, match = fit_lists(measured, Listing.read(path, options, measured.trees.plot), progress.check)
    found = {"motion": asdict(match.motion), "sd": match.sd if match.sd > 0 else USUAL_SD, "doubt": match.doubt}
    return FieldFit(trees, field, found | _counting(counting, field, least_dbh_cm))


def _counting(counting: Counting, field: TreeList, usual_cm: float) -> dict[str, Any]:
    least = min(usual_cm / 100, float(np.nan_to_num(field.dbh, nan=np.inf).min()))
    least = least if counting.least_dbh_cm is None else counting.least_dbh_cm / 100
    return {"rule": counting.rule, "least_dbh": least, "radius": counting.radius}
