"""Placing a project in a map frame. Only the frame is replaced, so no point is rewritten and every edit follows."""

import json
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from math import isnan, nan
from typing import NamedTuple

import numpy as np

from tlsviewer.algorithms.matching.motion import fit_motion
from tlsviewer.analysis.comparison import Comparison, plain_json
from tlsviewer.errors import InputError
from tlsviewer.model.frame import Frame
from tlsviewer.model.scan import METRES_PER_UNIT, ReadOptions, Vector
from tlsviewer.project.history.changes import SetRecord
from tlsviewer.project.project import Project

CONTROL = "control points"  # the record: those that gave the frame, with the frame itself
LEAST_BASELINE = 1.0  # m between control points; less gives no direction
LARGEST_STRETCH = 0.1  # a tape or a map projection errs by far less, so more is a wrong unit or a wrong point
OTHER_SYSTEM = 1000.0  # m; no receiver errs by so much, so a larger move leads into another coordinate system
LARGE_RESIDUAL = 2.5  # m; Ritter et al. (2017) had 1 to 2 m with differential GPS under canopy


class ControlPoint(NamedTuple):
    name: str
    local: Vector  # metres
    world: Vector  # in the map's units; z is NaN where the map gives no height


@dataclass(frozen=True, eq=False)
class Georeference:
    frame: Frame
    points: tuple[ControlPoint, ...]
    residuals: np.ndarray  # (n, 3) metres along the map's axes: where the frame puts a point, less where the map does
    remarks: tuple[str, ...]

    @property
    def rmse(self) -> float:
        """Horizontal, in metres."""
        return float(np.sqrt(np.mean(np.sum(self.residuals[:, :2] ** 2, axis=1))))


def map_frame(project: Project, crs: str | None = None) -> Frame:
    """The units and the CRS that map coordinates are in: those of `crs`, or else the project's."""
    from tlsviewer.readers.clouds.cloud import Cloud
    from tlsviewer.readers.crs import apply_options

    frame = project.frame
    if not crs:
        return Frame(units=frame.units, z_units=frame.z_units, crs=frame.crs, crs_name=frame.crs_name)
    named = Cloud(project.path, lambda: iter(()), 0, (0, 0, 0))
    apply_options(named, ReadOptions(crs=crs))
    if named.crs is None or named.units not in METRES_PER_UNIT:
        raise InputError(f"{crs} is not a projected coordinate system; give one like EPSG:25835.")
    return Frame(units=named.units, z_units=named.z_units or named.units, crs=named.crs, crs_name=named.crs_name)


def converted(convert: Callable[[np.ndarray], np.ndarray], xyz: Sequence[float]) -> Vector:
    """By a frame's `to_local` or `to_world`, so that a missing z does not spoil x and y."""
    x, y, z = convert(np.nan_to_num(xyz)).tolist()
    return (nan, nan, nan) if isnan(xyz[0] + xyz[1]) else (x, y, nan if isnan(xyz[2]) else z)


def tree_point(project: Project, number: int, world: Vector) -> ControlPoint:
    """The stem's centre at breast height, and the ground at its base."""
    tree = project.tree(number)
    return ControlPoint(f"Tree {number}", (tree.x, tree.y, tree.z), world)


def field_points(comparison: Comparison, target: Frame) -> list[ControlPoint]:
    """The linked trees, with the field list's coordinates as the map's."""
    field, trees = comparison.field, comparison.trees
    if comparison.doubt:
        raise InputError(f"{field.name} cannot place the project: {comparison.doubt}.")
    if field.units == "degrees":
        raise InputError(f"{field.name} is in degrees; a list that places a project needs projected coordinates.")
    world = target.to_world(np.column_stack([field.xy[:, ::-1] if comparison.motion.swapped else field.xy, field.z]))
    local = np.column_stack([trees.xy, trees.z])
    return [
        ControlPoint(f"Tree {trees.tags[tree]}", tuple(local[tree].tolist()), tuple(world[row].tolist()))
        for tree, row in comparison.links
    ]


def georeference(project: Project, points: Sequence[ControlPoint], crs: str | None, scaled: bool) -> Georeference:
    """The least-squares turn and shift, and with `scaled` one factor for x and y, as in Ritter et al. (2017)."""
    if len(points) < 2:
        raise InputError(f"At least two control points are needed to place {project.path}.")
    target = map_frame(project, crs)
    local, world = np.array([point.local for point in points]), target.to_local(np.array([p.world for p in points]))
    if not np.isfinite([local[:, :2], world[:, :2]]).all() or np.isinf([local, world]).any():
        raise InputError("A control point's coordinates must be numbers.")
    if min(np.ptp(xyz[:, :2], axis=0).max() for xyz in (local, world)) < LEAST_BASELINE:
        raise InputError(
            f"The control points must lie at least {LEAST_BASELINE:g} m apart, in the scans and on the map."
        )
    motion = fit_motion(local[:, :2], world[:, :2], scaled=scaled)
    misfit = motion.apply(local[:, :2]) - world[:, :2]
    mirrored = fit_motion(local[:, :2], world[:, :2], scaled=scaled, swapped=True).apply(local[:, :2]) - world[:, :2]
    if np.sum(misfit**2) > 25 * np.sum(mirrored**2) + len(points) * LEAST_BASELINE**2:
        raise InputError("The control points fit only as a mirror image; give the easting first, then the northing.")
    stretch = fit_motion(local[:, :2], world[:, :2], scaled=True).scale
    if abs(stretch - 1) > LARGEST_STRETCH and (scaled or np.abs(misfit).max() > LARGE_RESIDUAL):
        raise InputError(
            f"The control points lie {stretch:.2f} times as far apart on the map as in the scans; "
            f"check each point, and that the map's coordinates are in {target.units}."
        )

    rises = world[:, 2] - local[:, 2]
    has_heights = np.isfinite(rises).any()
    level = float(np.nanmean(rises)) if has_heights else project.frame.origin[2]
    frame = replace(target, origin=(*motion.shift, level), rotation_deg=motion.rotation_deg, scale=motion.scale)
    remarks = [] if has_heights else ["No control point has a height, so heights stay as they were."]
    moves = np.hypot(*(frame.to_world(local[0, :2]) - project.frame.to_world(local[0, :2])))
    if not crs and frame.crs and moves * METRES_PER_UNIT[frame.units] > OTHER_SYSTEM:
        remarks.append(
            f"These coordinates are far from the scans' own, so {frame.crs_name} is dropped; name their CRS."
        )
        frame = replace(frame, crs=None, crs_name="")
    if len(points) == 2:
        remarks.append("Two points cannot show a wrong one; a third would check them.")
    if (lengths := np.hypot(*misfit.T)).max() > LARGE_RESIDUAL:
        remarks.append(f"{points[lengths.argmax()].name} is {lengths.max():.1f} m off; check it.")
    return Georeference(frame, tuple(points), np.column_stack([misfit, level - rises]), tuple(remarks))


def place_project(project: Project, placed: Georeference) -> None:
    """One edit, which can be undone."""
    points = plain_json([[point.name, list(point.local), list(point.world)] for point in placed.points])
    label = f"Georeference the plot by {len(points)} points, with an RMSE of {placed.rmse:.2f} m"
    project.set_record("frame", asdict(placed.frame), label, [SetRecord(CONTROL, json.dumps(points))])


def kept_points(project: Project) -> list[ControlPoint]:
    """Those that placed the project last."""
    kept = project.record(CONTROL, ())
    return [ControlPoint(name, *map(tuple, np.array(places, float).tolist())) for name, *places in kept]
