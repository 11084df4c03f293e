"""The diameter correction: what taped trees show a scanner's diameters to lack, and its effect on a tree."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tlsviewer.model.slices import TYPED, Status
from tlsviewer.model.tree import Tree

# A diameter changes by no more than this factor, so that a stem's thin top still comes to nothing at its tip.
GREATEST_FACTOR = 3.0
GREATEST_SLOPE = 0.5
# Within this of a typed diameter the taper goes over to it, as `pipeline.figures` has it, so the correction fades.
TYPED_REACH = 0.4  # m
LENGTHS = ("offset", "thinnest", "thickest", "sd", "scan_sd", "rmse_before", "rmse_after")  # stored in cm


@dataclass(frozen=True)
class DiameterCorrection:
    """Adds `offset + slope × diameter`. Beyond the diameters that it was fitted on, it adds what it does at their end.

    Lengths are metres.
    """

    offset: float
    slope: float
    thinnest: float
    thickest: float
    sd: float = 0.0  # the cross-validated error of a corrected DBH, without the outliers
    scan_sd: float = 0.0  # the usual SD that the scans alone gave the taped trees, which `sd` replaces
    rmse_before: float = 0.0  # over every link
    rmse_after: float = 0.0  # over every link, cross-validated
    links: int = 0
    field_list: str = ""
    plot: str = ""
    method: str = ""  # that measured the taped trees

    def corrected(self, diameter: np.ndarray | float) -> np.ndarray:
        added = self.offset + self.slope * np.clip(diameter, self.thinnest, self.thickest)
        return np.clip(diameter + added, diameter / GREATEST_FACTOR, diameter * GREATEST_FACTOR)

    @property
    def rule(self) -> str:
        """Such as "-4.9 cm", or "-8.6 cm at 14 cm to -2.4 cm at 57 cm"."""
        if not self.slope:
            return f"{100 * self.offset:+.1f} cm"
        ends = (self.thinnest, self.thickest)
        return " to ".join(f"{100 * (self.offset + self.slope * end):+.1f} cm at {100 * end:.0f} cm" for end in ends)

    @property
    def name(self) -> str:
        """For a cell of a table. It starts with a word, since a spreadsheet takes a sign for a formula."""
        plot = f" (plot {self.plot})" if self.plot else ""
        return f"by {self.rule}, from {self.links} taped trees of {self.field_list}{plot}"

    @property
    def sentence(self) -> str:
        return (
            f"Diameters are corrected {self.name}. There the DBH's RMSE was {100 * self.rmse_before:.2f} cm before, "
            f"and {100 * self.rmse_after:.2f} cm after, cross-validated."
        )

    def to_json(self) -> dict[str, Any]:
        """Plain values, with lengths in centimetres."""
        lengths = {f"{name}_cm": round(100 * getattr(self, name), 4) for name in LENGTHS}
        source = {name: getattr(self, name) for name in ("links", "field_list", "plot", "method")}
        return {"slope": round(self.slope, 6), **lengths, **source}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "DiameterCorrection":
        lengths = {name: data[f"{name}_cm"] / 100 for name in LENGTHS}
        return cls(**lengths, **{name: data[name] for name in ("slope", "links", "field_list", "plot", "method")})


def corrected_tree(tree: Tree, correction: DiameterCorrection) -> Tree:
    """The DBH, the taper and the volume follow. The slices stay on their points, and a typed diameter as typed."""
    if not tree.dbh > 0:
        return tree
    taper = tree.taper
    share, dbh_share = scanned_share(tree, taper.height), float(scanned_share(tree, np.array([tree.dbh_height]))[0])
    dbh = tree.dbh + dbh_share * float(correction.corrected(tree.dbh) - tree.dbh)
    diameter = taper.diameter + share * (correction.corrected(taper.diameter) - taper.diameter)
    spread = np.hypot(taper.sd, share * correction.sd * np.minimum(diameter / dbh, 1))
    taper = replace(taper, diameter=diameter, sd=spread)
    # A tree that is seen worse than the taped ones keeps what it is worse by.
    sd = float(np.sqrt(correction.sd**2 + max(np.nan_to_num(tree.dbh_sd) ** 2 - correction.scan_sd**2, 0)))
    return replace(
        tree,
        taper=taper,
        dbh=dbh,
        dbh_sd=sd if dbh_share else tree.dbh_sd,
        uncorrected_dbh=tree.dbh,
        uncorrected_dbh_sd=tree.dbh_sd,
        volume=taper.volume() if np.isfinite(tree.volume) else tree.volume,
    )


def scanned_share(tree: Tree, heights: np.ndarray) -> np.ndarray:
    """How far the taper at these heights rests on the points: 1, falling to 0 at a diameter that was typed."""
    slices = tree.stem.slices
    typed = slices["z"][(slices["fitter"] == TYPED) & (slices["status"] == Status.ACCEPTED)] - tree.z
    apart = np.abs(heights[:, None] - typed).min(axis=1, initial=np.inf)
    return np.clip((apart - 1e-3) / TYPED_REACH, 0, 1)
