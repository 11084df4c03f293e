"""Two surveys of one plot: how each tree has grown, which are gone and which are new."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import nan
from typing import Any, NamedTuple

import numpy as np

from tlsviewer.algorithms.hull import stand_outline
from tlsviewer.algorithms.matching.linking import link_by_weight
from tlsviewer.algorithms.matching.motion import Motion, StemMap
from tlsviewer.analysis.comparison import plain_json
from tlsviewer.model.tree import Tree

FIGURES = ("dbh", "height", "volume")
SURVEYED = np.dtype(
    [("number", "i8"), ("x", "f8"), ("y", "f8")] + [(name + end, "f8") for name in FIGURES for end in ("", "_sd")]
)
# A height has no fit to give its error, so these stand for it; docs/growth.md says how well they hold.
SEEN_TOP_SD = 0.03  # of the height
HIDDEN_TOP_SD = 0.12  # of the height, where the stand has too few trees to give its own scatter
DAYS_PER_YEAR = 365.25

SURVIVED, GONE, NEW, ONLY_EARLIER, ONLY_LATER = "survived", "gone", "new", "not scanned later", "not scanned earlier"


@dataclass(frozen=True, eq=False)
class Survey:
    """What growth needs of a project's trees. Lengths are its local metres."""

    name: str
    date: str
    trees: np.ndarray  # of dtype SURVEYED
    species: tuple[str, ...]
    tags: tuple[str, ...]

    @classmethod
    def of(cls, name: str, date: str, trees: Sequence[Tree], height_scatter: float) -> "Survey":
        rows = np.array([_surveyed(tree, height_scatter) for tree in trees], SURVEYED)
        return cls(name, date, rows, tuple(tree.species for tree in trees), tuple(tree.tag for tree in trees))

    @property
    def stem_map(self) -> StemMap:
        return StemMap(np.column_stack([self.trees["x"], self.trees["y"]]), self.trees["dbh"])

    def to_json(self) -> dict[str, Any]:
        trees = plain_json([list(row) for row in self.trees.tolist()])
        return {"name": self.name, "date": self.date, "trees": trees, "species": self.species, "tags": self.tags}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "Survey":
        rows = np.array([tuple(nan if value is None else value for value in row) for row in data["trees"]], SURVEYED)
        return cls(data["name"], data["date"], rows, tuple(data["species"]), tuple(data["tags"]))


class Fate(NamedTuple):
    """One tree of either survey or of both."""

    fate: str
    earlier: int | None  # its row there
    later: int | None


@dataclass(frozen=True, eq=False)
class Growth:
    earlier: Survey
    later: Survey
    motion: Motion  # takes the earlier survey onto the later
    sd: float  # of the positions, on each axis

    @cached_property
    def placed(self) -> np.ndarray:
        """(n, 2): where the earlier trees stood, in the later survey's frame."""
        return self.motion.apply(self.earlier.stem_map.xy)

    @cached_property
    def links(self) -> np.ndarray:
        """(k, 2) rows of the later and of the earlier survey."""
        return link_by_weight(self.later.stem_map, StemMap(self.placed, self.earlier.trees["dbh"]), self.sd)

    @cached_property
    def fates(self) -> list[Fate]:
        """A tree is gone or new only where the other survey has trees around it."""
        import shapely

        now = self.later.stem_map.xy
        seen_later, seen_earlier = (
            shapely.intersects_xy(stand_outline(other), *xy.T) for xy, other in ((self.placed, now), (now, self.placed))
        )
        partner = dict(self.links.tolist())
        fates = [
            Fate(SURVIVED if row in partner else NEW if seen_earlier[row] else ONLY_LATER, partner.get(row), row)
            for row in range(len(now))
        ]
        lost = np.setdiff1d(np.arange(len(self.placed)), self.links[:, 1]).tolist()
        return fates + [Fate(GONE if seen_later[row] else ONLY_EARLIER, row, None) for row in lost]

    @cached_property
    def rows(self) -> tuple[np.ndarray, np.ndarray]:
        """The earlier and the later SURVEYED of each of `fates`; number 0 and NaN where there is none."""
        absent = np.array([(0, *[nan] * (2 + 2 * len(FIGURES)))], SURVEYED)
        earlier, later = (np.concatenate([survey.trees, absent]) for survey in (self.earlier, self.later))
        return (
            earlier[[-1 if fate.earlier is None else fate.earlier for fate in self.fates]],
            later[[-1 if fate.later is None else fate.later for fate in self.fates]],
        )

    @cached_property
    def xy(self) -> np.ndarray:
        """The position of each tree of `fates`."""
        now = self.later.stem_map.xy
        return np.array([self.placed[f.earlier] if f.later is None else now[f.later] for f in self.fates]).reshape(
            -1, 2
        )

    def change(self, figure: str) -> tuple[np.ndarray, np.ndarray]:
        """The growth in one of FIGURES for each of `fates`, and its standard deviation."""
        before, after = self.rows
        return after[figure] - before[figure], np.hypot(after[f"{figure}_sd"], before[f"{figure}_sd"])

    def mean_change(self, figure: str) -> tuple[float, float]:
        """The survivors' mean growth, and its standard error from their scatter."""
        values = self.change(figure)[0]
        values = values[np.isfinite(values)]
        return (
            (float(values.mean()), float(values.std(ddof=1) / np.sqrt(len(values)))) if len(values) > 1 else (nan, nan)
        )

    def count(self, fate: str) -> int:
        return sum(each.fate == fate for each in self.fates)

    @property
    def years(self) -> float:
        if not (self.earlier.date and self.later.date):
            return nan
        start, end = (datetime.date.fromisoformat(survey.date) for survey in (self.earlier, self.later))
        return (end - start).days / DAYS_PER_YEAR


def _surveyed(tree: Tree, height_scatter: float) -> tuple[float, ...]:
    hidden = height_scatter if height_scatter > SEEN_TOP_SD else HIDDEN_TOP_SD
    height_share = hidden if tree.crown.top_hidden else SEEN_TOP_SD
    # The errors along one taper curve go together, so they add up rather than average out.
    taper = tree.taper
    volume_sd = float(np.pi / 2 * np.trapezoid(taper.diameter * taper.sd, taper.height)) if tree.volume > 0 else nan
    height, volume = (nan, nan) if tree.height_estimate else (tree.height, tree.volume)  # an estimate shows no growth
    return tree.number, tree.x, tree.y, tree.dbh, tree.dbh_sd, height, height_share * height, volume, volume_sd
