"""Measured trees beside a field list: which are the same, and how well they agree."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from math import isfinite, nan
from typing import Any, NamedTuple

import numpy as np

from tlsviewer.algorithms.hull import alpha_hull, stand_outline
from tlsviewer.algorithms.matching.accuracy import Detection, Errors, errors, kolmogorov_smirnov
from tlsviewer.algorithms.matching.motion import Motion, StemMap
from tlsviewer.model.boundary import Boundary, as_polygon
from tlsviewer.model.frame import Frame
from tlsviewer.model.plot import HECTARE
from tlsviewer.model.tolerance import dbh_tolerance, height_tolerance
from tlsviewer.model.tree_list import TreeList

DBH_CLASS = 0.1  # m
DISTANCE_CLASS = 5.0  # m
EDGE_BUFFERS = (0.0, 1.0, 2.5, 5.0, 10.0)  # m; Ritter et al. (2017) go up to 10
MOST_CLASSES = 12  # classes are made wider until there are no more
SAME_HEIGHT = 0.05  # m between the heights of two upper diameters that are compared


class Group(NamedTuple):
    """The figures of some of the trees. Diameters are in metres."""

    name: str
    detection: Detection
    dbh: Errors
    height: Errors
    position_rmse: float


def link(trees: StemMap, field: StemMap, sd: float, rule: str, by_hand: Mapping[int, int | None]) -> np.ndarray:
    """Rows of (tree row, field row). `by_hand` gives a field row its tree row, or None for none; the rest are free."""
    from tlsviewer.algorithms.matching.linking import link_by_weight, link_sub_pattern

    given = np.array([(tree, row) for row, tree in by_hand.items() if tree is not None], int).reshape(-1, 2)
    free_trees = np.setdiff1d(np.flatnonzero(np.isfinite(trees.xy).all(axis=1)), given[:, 0])
    free_field = np.setdiff1d(np.arange(len(field.xy)), list(by_hand))
    one, other = trees.take(free_trees), field.take(free_field)
    found = link_by_weight(one, other, sd) if rule == "weight" else link_sub_pattern(one.xy, other.xy)
    links = np.vstack([given, np.column_stack([free_trees[found[:, 0]], free_field[found[:, 1]]])])
    return links[np.argsort(links[:, 1])]


@dataclass(frozen=True, eq=False)
class Comparison:
    """Positions are in the frame of `trees`, in metres; `frame` turns them into the coordinates that the user knows."""

    trees: TreeList
    field: TreeList
    motion: Motion  # takes the field list onto the trees
    links: np.ndarray  # (k, 2) rows of `trees` and of `field`
    doubt: str = ""  # why the match is not to be trusted
    least_dbh: float = 0.0  # a thinner tree that is not linked counts neither as omitted nor as committed
    boundary: Boundary | None = None  # of the field plot; without one, the field trees' alpha hull
    scanners: tuple[tuple[float, float], ...] = ()
    frame: Frame = Frame()
    correction: str = ""  # says how the measured diameters were corrected, if they were

    @property
    def rotation_deg(self) -> float:
        return (self.motion.rotation_deg + self.frame.rotation_deg + 180) % 360 - 180

    @cached_property
    def placed(self) -> np.ndarray:
        """(m, 2): where the field trees stand among the measured ones."""
        return self.motion.apply(self.field.xy)

    @cached_property
    def outline(self) -> Any:
        return as_polygon(self.boundary) if self.boundary else alpha_hull(self.placed)

    @cached_property
    def omitted(self) -> np.ndarray:
        """The rows of the field trees that count and have no link."""
        return np.setdiff1d(np.flatnonzero(self._counts(self.placed, self.field.dbh)), self.links[:, 1])

    @cached_property
    def committed(self) -> np.ndarray:
        """The rows of the measured trees that count and have no link."""
        return np.setdiff1d(np.flatnonzero(self._counts(self.trees.xy, self.trees.dbh)), self.links[:, 0])

    @cached_property
    def distances(self) -> np.ndarray:
        """Between the two trees of each link."""
        return np.hypot(*(self.trees.xy[self.links[:, 0]] - self.placed[self.links[:, 1]]).T)

    def pairs(self, figure: str) -> tuple[np.ndarray, np.ndarray]:
        """The measured and the field values of "dbh" or "height", for each link."""
        return getattr(self.trees, figure)[self.links[:, 0]], getattr(self.field, figure)[self.links[:, 1]]

    def disagrees(self, figure: str) -> np.ndarray:
        """For each link, whether the two values of "dbh" or "height" lie far apart."""
        measured, field = self.pairs(figure)
        return np.abs(measured - field) > (dbh_tolerance(field) if figure == "dbh" else height_tolerance(field))

    @cached_property
    def upper_pairs(self) -> dict[float, tuple[np.ndarray, np.ndarray]]:
        """As `pairs`, for each height at which both lists have diameters."""
        return {
            height: (measured[self.links[:, 0]], field[self.links[:, 1]])
            for height, field in self.field.upper.items()
            for at, measured in self.trees.upper.items()
            if abs(at - height) <= SAME_HEIGHT
        }

    @cached_property
    def total(self) -> Group:
        return self._group("All", np.ones(len(self.trees), bool), np.ones(len(self.field), bool))

    @cached_property
    def area(self) -> float:
        """Of the field plot, in m²; NaN where its trees span none."""
        return (self.boundary.area if self.boundary else stand_outline(self.placed).area) or nan

    @cached_property
    def samples(self) -> tuple[np.ndarray, np.ndarray]:
        """The measured and the field DBH of the plot's trees, linked or not. A link counts by its field tree."""
        field = self._counts(self.placed, self.field.dbh)
        measured = np.r_[self.links[field[self.links[:, 1]], 0], self.committed]
        return self.trees.dbh[measured], self.field.dbh[field]

    @property
    def basal_areas(self) -> tuple[float, float]:
        """Measured and field, in m² per hectare."""
        measured, field = (np.nansum(dbh**2) * np.pi / 4 if np.isfinite(dbh).any() else nan for dbh in self.samples)
        return float(measured * HECTARE / self.area), float(field * HECTARE / self.area)

    @cached_property
    def distribution_test(self) -> tuple[float, float]:
        """Kolmogorov and Smirnov's D and p for the two DBH distributions."""
        return kolmogorov_smirnov(*self.samples)

    @cached_property
    def breakdowns(self) -> dict[str, list[Group]]:
        """By "dbh_class", "species", "scanner_distance" or else "centre_distance", and "edge_buffer"."""
        import shapely

        both = self.trees.xy, self.placed
        tables = {"dbh_class": self._classes(100 * self.trees.dbh, 100 * self.field.dbh, 100 * DBH_CLASS, "cm")}
        measured, field = np.array(self.trees.species, object), np.array(self.field.species, object)
        if not any(field):
            field[self.links[:, 1]] = measured[self.links[:, 0]]
        if any(field):
            names = sorted({*field, *measured[self.committed]}, key=lambda name: (not name, name))
            tables["species"] = [self._group(name or "No species", measured == name, field == name) for name in names]
        origins = np.array(self.scanners or [self._centre()])
        reach = [np.linalg.norm(xy[:, None] - origins, axis=-1).min(axis=1) for xy in both]
        tables[f"{'scanner' if self.scanners else 'centre'}_distance"] = self._classes(
            reach[0], reach[1], DISTANCE_CLASS, "m"
        )
        depth = [
            np.where(self._inside(xy), shapely.distance(self.outline.boundary, shapely.points(xy)), -1) for xy in both
        ]
        tables["edge_buffer"] = [
            self._group(f"{edge:g} m", depth[0] >= edge, depth[1] >= edge) for edge in EDGE_BUFFERS
        ]
        return {
            key: [g for g in groups if g.detection.reference or g.detection.reported] for key, groups in tables.items()
        }

    @cached_property
    def remarks(self) -> list[str]:
        """For the user: whether to trust the match, and what the figures rest on."""
        from scipy.spatial import cKDTree

        remarks = [f"This match is not to be trusted: {self.doubt}."] if self.doubt else []
        if self.motion.swapped:
            remarks.append(
                f"{self.field.name} fits only as a mirror image: its x and y are swapped, or its azimuths run "
                "anticlockwise. They were swapped back before the turn."
            )
        if self.correction:
            remarks.append(f"{self.correction} Errors against the trees that it was fitted to look smaller than that.")
        where = "the plot's boundary" if self.boundary else "the field trees' alpha hull"
        remarks.append(
            f"Omission and commission count the trees of {100 * self.least_dbh:.3g} cm and more inside {where}."
        )
        thinnest = np.nan_to_num(self.field.dbh, nan=np.inf).min()
        if isfinite(thinnest) and (thin := int(np.sum(self.trees.dbh[self.committed] < thinnest))):
            remarks.append(
                f"Of the committed trees, {thin} {'is' if thin == 1 else 'are'} thinner than the thinnest field tree "
                f"({100 * thinnest:.1f} cm); give the crew's least DBH to leave such trees out (--least-dbh)."
            )
        if len(self.trees) and len(self.omitted) and not self.doubt:
            gaps = cKDTree(self.trees.xy).query(self.placed[self.omitted])[0]
            if beyond := int(np.sum(gaps > 2 * np.sqrt(self.area / len(self.field)))):
                remarks.append(
                    f"Of the omitted trees, {beyond} had no measured tree near, so the scans may not reach them."
                )
        return remarks

    def summary(self) -> dict[str, Any]:
        """Plain values for `json.dumps`, with None for a missing one."""
        total, shift = self.total, self.frame.to_world(np.array(self.motion.shift))
        upper = {f"{height:g}": _errors_json("", errors(*pair), "cm") for height, pair in self.upper_pairs.items()}
        facts = {
            "rotation_deg": self.rotation_deg,
            "confident": not self.doubt,
            **_group_json(total),
            "doubt": self.doubt or None,
            "swapped_axes": self.motion.swapped,
            "shift": shift.tolist(),
            "trees": len(self.trees),
            "field_trees": len(self.field),
            "least_dbh_cm": 100 * self.least_dbh,
            "area_m2": self.area,
            **dict(zip(("basal_area_m2_per_ha", "field_basal_area_m2_per_ha"), self.basal_areas, strict=True)),
            **dict(zip(("ks_statistic", "ks_p_value"), self.distribution_test, strict=True)),
            "upper_diameters": upper,
            **{
                f"by_{key}": [{"group": g.name} | _group_json(g) for g in rows] for key, rows in self.breakdowns.items()
            },
            "links": [[self.trees.label(tree), self.field.label(row)] for tree, row in self.links.tolist()],
        }
        return plain_json(facts)

    def _centre(self) -> tuple[float, ...]:
        if self.field.centre:
            return tuple(self.motion.apply(np.array(self.field.centre)))
        return self.boundary.centre if self.boundary else self.outline.centroid.coords[0]

    def _inside(self, xy: np.ndarray) -> np.ndarray:
        import shapely

        return self.boundary.holds(xy) if self.boundary else shapely.intersects_xy(self.outline, *xy.T)

    def _counts(self, xy: np.ndarray, dbh: np.ndarray) -> np.ndarray:
        return self._inside(xy) & ~(dbh < self.least_dbh - 1e-9)

    def _group(self, name: str, measured: np.ndarray, field: np.ndarray) -> Group:
        """Of the trees that the two masks choose. A link is in the group if its field tree is."""
        chosen = field[self.links[:, 1]]
        linked, omitted, committed = (
            int(rows.sum()) for rows in (chosen, field[self.omitted], measured[self.committed])
        )
        dbh, height = (errors(*(values[chosen] for values in self.pairs(figure))) for figure in ("dbh", "height"))
        position = float(np.sqrt(np.mean(self.distances[chosen] ** 2))) if linked else nan
        return Group(name, Detection(linked + omitted, omitted, linked + committed, committed), dbh, height, position)

    def _classes(self, measured: np.ndarray, field: np.ndarray, width: float, unit: str) -> list[Group]:
        while True:
            one, other = (np.floor(values / width + 1e-9) for values in (measured, field))
            used = np.unique(np.r_[one[self.committed], other])
            if len(used := used[np.isfinite(used)]) <= MOST_CLASSES:
                break
            width *= 2
        return [self._group(f"{n * width:g} to {(n + 1) * width:g} {unit}", one == n, other == n) for n in used]


def plain_json(value: Any) -> Any:
    """With floats rounded, and None for those that JSON cannot hold."""
    if isinstance(value, dict):
        return {key: plain_json(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(plain_json, value))
    if isinstance(value, float):
        return round(float(value), 6) + 0.0 if isfinite(value) else None
    return value


def _group_json(group: Group) -> dict[str, Any]:
    found = group.detection
    rates = ("detection_pct", "omission_pct", "commission_pct", "overall_accuracy_pct")
    return {
        "matched": found.reference - found.omitted,
        "omitted": found.omitted,
        "committed": found.committed,
        **{name: getattr(found, name) for name in rates},
        **_errors_json("dbh_", group.dbh, "cm"),
        **_errors_json("height_", group.height, "m"),
        "position_rmse_m": group.position_rmse,
    }


def _errors_json(prefix: str, found: Errors, unit: str) -> dict[str, Any]:
    size = 100 if unit == "cm" else 1
    return {
        f"{prefix}pairs": found.pairs,
        f"{prefix}rmse_{unit}": size * found.rmse,
        f"{prefix}bias_{unit}": size * found.bias,
        f"{prefix}rmse_pct": found.rmse_pct,
        f"{prefix}bias_pct": found.bias_pct,
    }
