"""Heights for the trees whose top the scans do not show, from the stand's curve of height against DBH."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import hypot, isnan
from typing import Any

import numpy as np

from tlsviewer.algorithms.crowns.allometry import curve_height, fit_height_curve
from tlsviewer.model.inventory import Calibration
from tlsviewer.model.tree import Tree

LEAST_HEIGHTS = 6  # for a curve
# The curve is not trusted beyond this multiple of the thickest DBH that has a height,
REACH = 1.3
# nor where more than this share of the basal area to be filled lies beyond that, or is seen to overtop the curve,
MOST_DOUBTFUL = 0.3
# nor in a cloud that is cut off, once more than this share of the basal area reaches the cut.
MOST_CUT = 0.15
LEAST_TOP = 0.5  # m from the highest slice to an estimated top
SAME_PLACE = 0.15  # m between a stem and the place that a field height was kept for
_HEIGHT_SD = 0.05  # of a height's logarithm, from a scan or a hypsometer


@dataclass(frozen=True)
class HeightEstimates:
    """The curve takes the DBH as scanned, so that it holds with any diameter correction."""

    curve: tuple[float, float]  # Näslund's a and b
    heights: int  # that it was fitted to
    source: str  # "the scans", or the field list's name
    from_field: tuple[tuple[float, float, float], ...] = ()  # x, y and height of trees that the crew measured

    def height_of(self, tree: Tree, cloud: Calibration) -> tuple[float, str]:
        """The height, and where it is from: "field" or "curve"."""
        for x, y, height in self.from_field:
            if hypot(tree.x - x, tree.y - y) < SAME_PLACE:
                return height, "field"
        return max(float(curve_height(self.curve, tree.scanned_dbh)), least_height(tree, cloud)), "curve"

    @property
    def sentence(self) -> str:
        crews = " A tree that the crew measured has that height." * bool(self.from_field)
        return f"Missing heights are estimated from a curve through {self.heights:,} heights of {self.source}.{crews}"

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "HeightEstimates":
        return cls(**{**data, "curve": tuple(data["curve"]), "from_field": tuple(map(tuple, data["from_field"]))})


def lacks_height(tree: Tree) -> bool:
    """Whether the scans give it none and a curve can. A broken tree is not on the curve."""
    return (isnan(tree.height) or bool(tree.height_estimate)) and tree.dbh > 0 and tree.status != "broken"


def least_height(tree: Tree, cloud: Calibration) -> float:
    """What the scans show of a tree that has no height: its stem, and that it reaches the cut, if there is one."""
    cut = np.fmin.reduce([cloud.ceiling, cloud.cut_height, cloud.cut_z - tree.z])
    return float(np.fmax(tree.stem.slices["z"][-1] - tree.z + LEAST_TOP, cut))


def fit_estimates(
    known: Sequence[Tree], heights: Sequence[float], lacking: Sequence[Tree], cloud: Calibration, source: str
) -> HeightEstimates | str:
    """The curve through the `heights` of the `known` trees, or the reason why it cannot serve the `lacking` ones."""
    dbh = np.array([tree.scanned_dbh for tree in known])
    curve, scatter = fit_height_curve(dbh, np.array(heights, float), np.full(len(dbh), _HEIGHT_SD))
    if len(known) < LEAST_HEIGHTS or isnan(scatter):
        return f"a curve takes {LEAST_HEIGHTS} heights of grown trees, and there are {len(known)} in {source}"
    wanted = np.array([tree.scanned_dbh for tree in lacking])
    seen = np.array([least_height(tree, cloud) for tree in lacking])
    is_doubtful = (wanted > REACH * dbh.max()) | (seen > curve_height(curve, wanted) * (1 + scatter))
    if np.sum(wanted[is_doubtful] ** 2) > MOST_DOUBTFUL * np.sum(wanted**2):
        return f"only the thin or short trees have a height in {source}"
    return HeightEstimates(curve, len(known), source)


def estimates_from_scans(trees: Sequence[Tree], cloud: Calibration) -> HeightEstimates | str:
    lacking = [tree for tree in trees if lacks_height(tree)]
    whole = [tree for tree in trees if tree.status == "live" and not tree.crown.top_hidden and tree.dbh > 0]
    known = [tree for tree in whole if tree.height > 0 and not tree.height_estimate]
    lacked, had = (sum(tree.dbh**2 for tree in group) for group in (lacking, known))
    if not isnan(cloud.ceiling) and lacked > MOST_CUT * (lacked + had):
        return "the cloud is cut off, so only the short trees have a height in the scans"
    return fit_estimates(known, [tree.height for tree in known], lacking, cloud, "the scans")
