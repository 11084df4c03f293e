"""A slice's points and rim, as the slice view and the thumbnails both show them."""

from typing import TYPE_CHECKING

import numpy as np

from tlsviewer.model.slices import Status
from tlsviewer.model.tree import Tree
from tlsviewer.ui import colouring, theme
from tlsviewer.ui.colouring import Legend
from tlsviewer.ui.views.rims import rim_uv

if TYPE_CHECKING:
    from tlsviewer.pipeline.stages import Section

# What a slice can be coloured by, and the column of `Points` that each needs.
SLICE_COLOURINGS = {"Scan": "scan", "Time": "time", "Intensity": "intensity", "Residual": ""}
OUTLIER_RESIDUALS = 3.0  # a point farther from the rim than so many times the fit's residual is greyed
OUTLIER_TINT = 0.3  # it keeps this much of its colour, which shows a scan that stands apart
MOST_POINTS = 40_000
GOLDEN = 0.6180339887  # its multiples spread evenly
LEAST_BAND = 0.008  # metres
UNKNOWN_RADIUS = 0.12  # metres; sets the view's least reach where the slice has no circle


def half_width(tree: Tree, slice_: np.ndarray, expected: float | None = None) -> float:
    """Half the width of a picture that holds the circle, the diameter that is expected there, and a margin.

    That is the taper's, unless another is given for a limb.
    """
    radius = np.fmax(slice_["diameter"], expected or tree.taper.diameter_at(slice_["z"] - tree.stem.base)) / 2
    radius = radius if np.isfinite(slice_["diameter"]) else np.fmax(radius, UNKNOWN_RADIUS)
    return float(max(1.55 * radius, radius + 0.085))


def residuals(uv: np.ndarray, slice_: np.ndarray) -> np.ndarray:
    """How far outside the rim each point lies; NaN where the slice has no circle."""
    if not slice_["outline"].any():
        return np.hypot(*uv.T) - slice_["diameter"] / 2
    radii = np.hypot(*rim_uv(slice_).T)
    angles = np.linspace(0, 2 * np.pi, len(radii), endpoint=False)
    return np.hypot(*uv.T) - np.interp(np.arctan2(uv[:, 1], uv[:, 0]), angles, radii, period=2 * np.pi)


def coloured(
    section: "Section", slice_: np.ndarray, by: str, hidden: frozenset[int]
) -> tuple[np.ndarray, np.ndarray, Legend | None]:
    """The points to draw (n, 2) and their colours (n, 3), outliers first so that they lie beneath."""
    points, off = section.points, residuals(section.uv, slice_)
    band = float(np.fmax(OUTLIER_RESIDUALS * slice_["residual"], LEAST_BAND))
    outlier = np.abs(off) > band if slice_["status"] != Status.FAILED else np.zeros(len(off), bool)
    legend = None
    if by == "Residual" and slice_["status"] != Status.FAILED:
        legend = Legend("Residual", colouring.EITHER_SIDE, (f"−{band * 1000:.0f}", f"+{band * 1000:.0f} mm"))
        rgb = colouring.ramp(off, -band, band, legend.ramp)
    elif by == "Time" and points.time is not None:
        first, last = colouring.spread(points.time)
        legend = Legend("Time", colouring.SEQUENCE, ("0", f"{last - first:,.0f} s"))
        rgb = colouring.ramp(points.time, first, last, legend.ramp)
    elif by == "Intensity" and points.intensity is not None:
        low, high = colouring.spread(points.intensity)
        legend = Legend("Intensity", colouring.SEQUENCE, (f"{low:.0f}", f"{high:.0f}"))
        rgb = colouring.ramp(points.intensity.astype(float), low, high, legend.ramp)
    else:
        rgb = colouring.scan_colours(np.asarray(points.scan))
    if legend is None or by == "Residual":
        rgb[outlier] = OUTLIER_TINT * rgb[outlier] + (1 - OUTLIER_TINT) * theme.rgb(theme.current().line)
    # Shuffled, or the last scan would cover the others.
    order = np.argsort(np.arange(len(off)) * GOLDEN % 1)[:MOST_POINTS]
    order = order[~np.isin(np.asarray(points.scan)[order], list(hidden))] if hidden else order
    order = order[np.argsort(~outlier[order], kind="stable")]
    return section.uv[order], rgb[order], legend


def dot_width(points: int, pixels_across: float) -> float:
    """Few points are drawn larger."""
    return float(np.clip(pixels_across / np.sqrt(max(points, 1)) / 4.5, 1 if points > 5 * pixels_across else 2, 3))
