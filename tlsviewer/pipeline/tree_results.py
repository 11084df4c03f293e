"""The results of a tree that have many rows, such as its stem curve. Each kind is a CSV file and a sheet.

A kind's line in `RESULT_KINDS` is all that it needs. What `measure` takes from the tree's points is kept in
`Crown.results`, so it is stored with the crown and measured again whenever an edit changes the tree's points. `rows`
is called on the tree as it is at that moment, so it follows every edit.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from math import nan
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tlsviewer.algorithms.crowns.extent import volume_of
from tlsviewer.model.limbs import BRANCHES
from tlsviewer.model.plot import Plot
from tlsviewer.model.settings import Settings
from tlsviewer.model.slices import Reason, Status, new_slices, rim_share
from tlsviewer.model.tree import Crown, Stem, Tree
from tlsviewer.pipeline import limbs

if TYPE_CHECKING:
    from tlsviewer.pipeline.stages import Site

# Arrays of one length, by column name. A name ends in its unit, which sets its rounding: see `export.table`.
Columns = Mapping[str, np.ndarray]
# Its rows give the columns of a table that has no tree.
NO_TREE = Tree(0, Stem(new_slices(0), 0.0), Crown())
_STATUS_NAMES = np.array([status.name.lower() for status in Status], object)
_REASON_TEXTS = np.array([reason.text for reason in Reason], object)


class ResultKind(NamedTuple):
    name: str  # of the file and the sheet, and in `Crown.results`; projects store it
    rows: Callable[[Tree, Settings, Plot], Columns]
    places: tuple[tuple[str, ...], ...] = (("x", "y", "z"),)  # columns in local metres, exported in the scans' frame
    measure: Callable[["Site", Stem, np.ndarray], Columns] | None = None  # from the tree's voxel points (n, 3)


def _stem_curve(tree: Tree, settings: Settings, plot: Plot) -> Columns:
    taper = tree.taper
    return {
        "height_m": taper.height,
        "x": taper.xy[:, 0],
        "y": taper.xy[:, 1],
        "z": tree.z + taper.height,
        "diameter_cm": 100 * taper.diameter,
        "extrapolated": taper.extrapolated,
        "diameter_sd_cm": 100 * taper.sd,
    }


def _slices(tree: Tree, settings: Settings, plot: Plot) -> Columns:
    slices = tree.stem.slices
    return {
        "height_m": slices["z"] - tree.z,
        **{name: slices[name] for name in "xyz"},
        "diameter_cm": 100 * slices["diameter"],
        "fitter": slices["fitter"].astype(str).astype(object),
        "points": slices["points"],
        "residual_mm": 1000 * slices["residual"],
        "rim_share": np.where(slices["status"] == Status.FAILED, nan, rim_share(slices)),
        "status": _STATUS_NAMES[slices["status"]],
        "reason": _REASON_TEXTS[slices["reason"]],
        "diameter_sd_cm": 100 * slices["sd"],
        "inside_share": slices["inside"],
        "edited": slices["edited"],
    }


RESULT_KINDS = [
    ResultKind("stem_curves", _stem_curve),
    ResultKind("slices", _slices),
    ResultKind(BRANCHES, limbs.rows, (("x0", "y0", "z0"), ("x1", "y1", "z1")), limbs.measure),
]


def measure_points(site: "Site", stem: Stem, xyz: np.ndarray) -> Crown:
    """All that follows from the voxel points (n, 3) that a tree owns. The run and the edits both call this."""
    return with_results(site, stem, xyz, site.method.crowns.crown(site, stem, xyz))


def with_results(site: "Site", stem: Stem, xyz: np.ndarray, crown: Crown) -> Crown:
    """The crown with its volume, and with what each kind of result measures."""
    results = {kind.name: kind.measure(site, stem, xyz) for kind in RESULT_KINDS if kind.measure}
    return replace(crown, results=results, volume=volume_of(xyz, crown.outline, crown.base, crown.top))
