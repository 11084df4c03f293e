"""What parts a scanned DBH from a taped one, however well the circle fits, and the run's notes about diameters."""

from collections.abc import Sequence

import numpy as np

from tlsviewer.model.inventory import CORRECT_DIAMETERS
from tlsviewer.model.settings import Settings, declaration
from tlsviewer.model.slices import Status, rim_share
from tlsviewer.model.tree import Tree

# Chosen on real scans with taped trees; docs/accuracy.md names them.
_TAPE_SD, _TAPE_SD_SHARE = 0.003, 0.012  # m, share of the DBH: loose bark, and where and how tightly the tape lay
_NEAREST_SLICES = 15
_THIN_RING, _THIN_RING_SHARE = 0.006, 0.01  # m, share of the DBH: the residual that bark and a fine beam leave
# Where in a thicker ring the bark lies is unknown. Sparse points were scanned from far off, where the beam is wide and
# puts every return outside the bark, so the SD for each metre of further residual goes by the points per m² of bark.
_DENSITIES, _SD_PER_RESIDUAL = (1000, 3000), (2.2, 0.7)
_LEAST_BLUR, _BLURRED_DENSITY = 0.012, 500  # m of further residual, and points per m²; a hand-held scan has far more
_NOTED_SD = 0.015  # m, on the median tree


def tape_sd(accepted: np.ndarray, z: float, dbh: float) -> float:
    """In metres, for a diameter at the level `z`. It comes on top of the fit's own SD."""
    return float(np.linalg.norm([_TAPE_SD, _TAPE_SD_SHARE * dbh, _ring_sd(accepted, z, dbh)]))


def beam_blur(accepted: np.ndarray, z: float, dbh: float) -> float:
    """The residual in metres that a wide beam leaves near the level `z`; 0 where the rings are thin or dense."""
    excess, density = _ring(accepted, z, dbh)
    return excess if excess > _LEAST_BLUR and density < _BLURRED_DENSITY else 0.0


def _ring_sd(accepted: np.ndarray, z: float, dbh: float) -> float:
    excess, density = _ring(accepted, z, dbh)
    return excess * float(np.interp(density, _DENSITIES, _SD_PER_RESIDUAL))


def _ring(accepted: np.ndarray, z: float, dbh: float) -> tuple[float, float]:
    """The residual beyond that of bark, and the points for each m² of bark."""
    near = accepted[np.argsort(np.abs(accepted["z"] - z))[:_NEAREST_SLICES]]
    near = near[np.isfinite(near["residual"]) & (near["points"] > 0)]
    if not len(near):
        return 0.0, 0.0
    bark = np.maximum(np.pi * near["diameter"] * rim_share(near) * near["thickness"], 1e-4)
    excess = max(float(np.median(near["residual"])) - _THIN_RING - _THIN_RING_SHARE * dbh, 0.0)
    return excess, float(np.median(near["points"] / bark))


def diameter_notes(trees: Sequence[Tree], settings: Settings) -> list[str]:
    notes, trees = [], [tree for tree in trees if tree.dbh > 0]
    rings = [
        (tree.stem.slices[tree.stem.slices["status"] == Status.ACCEPTED], tree.z + tree.dbh_height, tree.dbh)
        for tree in trees
    ]
    # A hand-held scanner's rings are as thick, but they lie on both sides of the bark.
    sds = [_ring_sd(*ring) if beam_blur(*ring) else 0.0 for ring in rings]
    if sds and np.median(sds) > _NOTED_SD:
        notes.append(
            "The stems show as thick rings, as a wide beam draws them, so all diameters may be too large, by about "
            f"{100 * np.median(sds):.0f} cm. {CORRECT_DIAMETERS}"
        )
    if giants := [tree.dbh for tree in trees if 100 * tree.dbh > settings.detection.largest_diameter]:
        notes.append(
            f'A stem of {100 * max(giants):.0f} cm is over "{declaration("detection.largest_diameter").label}". Such '
            "stems are found only where they stand clear, so check it, and raise the setting if there may be more."
        )
    return notes
