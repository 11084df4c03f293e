"""Feet taken for metres, or z in another unit than x and y. Only the trees' proportions can hint at these."""

from collections.abc import Sequence

import numpy as np

from tlsviewer.model.tree import Tree
from tlsviewer.pipeline.stages import Site

# Of the middle tree. A stand's height is usually 45 to 130 times its DBH, and the wrong foot is a factor of 3.3.
_TOO_SLENDER, _SLENDER_FOR_A_GIANT, _TOO_SQUAT = 170, 125, 38
_TALL_STAND = 42.0  # m: few forests are taller
# A young stand in feet passes for a tall, slender one, but its scanner's noise is tripled too.
_FAIRLY_TALL, _FAIRLY_SLENDER, _NOISY = 26.0, 55, 0.009  # m, as above, and m
_LEAST_TREES = 3  # a single tree may have any shape
_NEAR_THE_TOP, _POINTED = 0.95, 0.5  # at this share of its height, a whole stem has less than this share of its DBH


def wrong_unit(site: Site, trees: Sequence[Tree]) -> str | None:
    trees = [tree for tree in trees if tree.height > 0 and tree.dbh > 0]
    if not trees:
        return None
    height = float(np.median([tree.height for tree in trees]))
    slenderness = float(np.median([tree.height / tree.dbh for tree in trees]))
    frame, is_stand = site.store.frame, len(trees) >= _LEAST_TREES
    is_stated, z_is_stated = np.all([source.stated_units for source in site.store.sources], axis=0)
    shape = f"The trees stand {height:.0f} m tall, which is {slenderness:.0f} times their DBH"

    if not z_is_stated and frame.z_units == "m":
        is_giant = height > _TALL_STAND and slenderness > _SLENDER_FOR_A_GIANT
        if is_giant or (is_stand and height > _FAIRLY_TALL / 2 and slenderness > _TOO_SLENDER):
            return f"{shape}, and the scans name no unit for z. {_advice('z alone is in feet', 'z', 'ft')}"
    if not z_is_stated and frame.z_units in ("ft", "us-ft") and slenderness < _TOO_SQUAT:
        tips = np.array([tree.taper.diameter_at(_NEAR_THE_TOP * tree.height) / tree.dbh for tree in trees])
        if np.mean(tips < _POINTED) > 0.5:  # Or else the cloud's top has been cut off.
            return f"{shape}, and the scans name no unit for z. {_advice('z is in metres', 'z', 'm')}"
    if not is_stated and not frame.crs and frame.units == "m":
        is_noisy = site.calibration.noise > _NOISY
        if height > _TALL_STAND or (is_stand and height > _FAIRLY_TALL and slenderness > _FAIRLY_SLENDER and is_noisy):
            facts = f"The trees stand {height:.0f} m tall, and the scans name no unit."
            return f"{facts} {_advice('they are in feet', '', 'ft')}"
    return None


def _advice(case: str, axis: str, unit: str) -> str:
    label, option = ("Unit of z", "--z-units") if axis else ("Units", "--units")
    return f'If {case}, open them again with "{label}" set to {unit} ({option} {unit}).'
