"""What is laid on every tree after it is measured: estimated heights, and then the diameter correction.

Both are records, so each is one edit and holds for any run. The measured trees stay as they are underneath.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from tlsviewer.analysis.diameter_correction import DiameterCorrection, corrected_tree
from tlsviewer.analysis.height_estimates import HeightEstimates, lacks_height
from tlsviewer.model.inventory import Inventory
from tlsviewer.model.tree import Tree

CORRECTION = "diameter correction"  # `DiameterCorrection.to_json`
ESTIMATES = "height estimates"  # the fields of `HeightEstimates`


class Adjustments(NamedTuple):
    correction: DiameterCorrection | None = None
    estimates: HeightEstimates | None = None

    @classmethod
    def of(cls, records: Mapping[str, Any]) -> "Adjustments":
        return cls(
            DiameterCorrection.from_json(records[CORRECTION]) if CORRECTION in records else None,
            HeightEstimates.from_json(records[ESTIMATES]) if ESTIMATES in records else None,
        )

    def laid_on(self, measured: Tree, inventory: Inventory | None) -> Tree:
        tree = measured
        if self.estimates and inventory and lacks_height(tree):
            tree = _with_height(tree, self.estimates, inventory)
        if self.correction:
            tree = corrected_tree(tree, self.correction)
        return tree if tree is measured or tree.edited else replace(tree, automatic=measured)


def _with_height(tree: Tree, estimates: HeightEstimates, inventory: Inventory) -> Tree:
    """The taper is drawn up to the estimated top. The DBH, the crown and the doubts stay those of the scans."""
    from tlsviewer.pipeline.figures import measure

    height, source = estimates.height_of(tree, inventory.calibration)
    topped = replace(tree, crown=replace(tree.crown, top=tree.z + height))
    topped = measure(topped, inventory.settings, inventory.calibration)
    return replace(tree, height=height, taper=topped.taper, volume=topped.volume, height_estimate=source)
