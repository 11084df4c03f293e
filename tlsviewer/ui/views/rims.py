"""The shape of a slice's rim, for drawing."""

import numpy as np

from tlsviewer.algorithms.fitting.circle import RIM_SECTORS
from tlsviewer.model.slices import centres, plane_axes


def rim_uv(slices: np.ndarray, corners: int = 2 * RIM_SECTORS) -> np.ndarray:
    """(..., corners, 2) in each slice's own plane: a circle, or the outline of an ellipse or a tape."""
    place = np.arange(corners) * RIM_SECTORS / corners
    sector, share = place.astype(int), place % 1
    radius, outline = np.asarray(slices["diameter"])[..., None] / 2, slices["outline"]
    if outline.any():
        outline = outline[..., sector] * (1 - share) + outline[..., (sector + 1) % RIM_SECTORS] * share
        radius = radius * np.where(outline > 0, outline, 1)
    angle = place * 2 * np.pi / RIM_SECTORS
    return np.stack([radius * np.cos(angle), radius * np.sin(angle)], axis=-1)


def rim_xyz(slices: np.ndarray, corners: int) -> np.ndarray:
    """(..., corners, 3)."""
    return rim_uv(slices, corners) @ plane_axes(slices)[..., :2, :] + centres(slices)[..., None, :]
