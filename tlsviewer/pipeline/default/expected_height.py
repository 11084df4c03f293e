"""The height to expect of a tree, from its taper and its stand. It shapes a broken stem's taper, never a height."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tlsviewer.algorithms.crowns.allometry import curve_height, fit_height_curve
from tlsviewer.algorithms.stems.taper import likely_tip
from tlsviewer.model.inventory import Calibration
from tlsviewer.model.slices import Status
from tlsviewer.model.stem_geometry import rough_dbh
from tlsviewer.model.tree import Crown, Stem

_ANY_FOREST_SCATTER = 0.4  # of log heights, where the plot has too few trees for a curve of its own
_SCALED_TREES = 60  # so many trees' tapers are enough to compare with their heights
_KNOWN_TIP = 0.5  # the greatest SD of the logarithm of a tip that is compared
_TIP_SCALES = (0.5, 1.2)


def stem_alone(stem: Stem) -> tuple[float, float, float]:
    """A rough DBH, the height that the taper points to, and the SD of that height's logarithm."""
    accepted = stem.slices[stem.slices["status"] == Status.ACCEPTED]
    if len(accepted) < 8:
        return rough_dbh(stem), 10.0, 9.0
    return rough_dbh(stem), *likely_tip(accepted["z"] - stem.base, accepted["diameter"], accepted["sd"].astype(float))


def likely_height(stem: Stem, calibration: Calibration) -> tuple[float, float, float]:
    """A rough DBH, and the height to expect of an unbroken tree from its taper and its stand, with its SD in metres."""
    dbh, tip, tip_sd = stem_alone(stem)
    scatter = calibration.height_scatter if np.isfinite(calibration.height_scatter) else _ANY_FOREST_SCATTER
    weights = np.array([1 / tip_sd**2, 1 / scatter**2])
    height = float(
        np.exp(
            np.average(
                np.log([calibration.tip_scale * tip, float(curve_height(calibration.height_curve, dbh))]),
                weights=weights,
            )
        )
    )
    height = max(height, stem.slices["z"][-1] - stem.base + 0.1)
    return dbh, height, height * float(np.sqrt(1 / weights.sum() + 0.04**2))


def with_measured_heights(calibration: Calibration, stems: Sequence[Stem], crowns: Sequence[Crown]) -> Calibration:
    """The calibration with the stand's height curve, and with how its heights compare to what its tapers point to."""
    heights = np.array([crown.top - stem.base for stem, crown in zip(stems, crowns, strict=True)])
    curve, scatter = fit_height_curve(np.array([rough_dbh(stem) for stem in stems]), heights, np.zeros(len(stems)))
    every = len(stems) // _SCALED_TREES + 1
    _, tip, sd = np.array([stem_alone(stem) for stem in stems[::every]]).reshape(-1, 3).T
    ratios = (heights[::every] / tip)[(sd < _KNOWN_TIP) & (heights[::every] > 0)]
    scale = float(np.clip(np.median(ratios), *_TIP_SCALES)) if len(ratios) >= 3 else 1.0
    return replace(calibration, tip_scale=scale, height_curve=curve, height_scatter=scatter)
