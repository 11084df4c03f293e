"""From a file's coordinates to a project's local metres."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tlsviewer.errors import InputError
from tlsviewer.model.frame import Frame
from tlsviewer.model.scan import METRES_PER_UNIT, ReadOptions
from tlsviewer.readers.clouds.cloud import Cloud
from tlsviewer.readers.map_scale import ground_scale

_ORIGIN_POINTS = 50_000
_Y_UP = np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])


def first_frame(first: Cloud, options: ReadOptions, clouds: Sequence[Cloud]) -> Frame:
    """The origin is a whole metre amid the first points."""
    with_crs = next((cloud for cloud in clouds if cloud.crs), first)
    with_units = with_crs if with_crs.units else next((cloud for cloud in clouds if cloud.units), first)
    units = with_units.units or "m"
    frame = Frame(units=units, z_units=with_units.z_units or units, crs=with_crs.crs, crs_name=with_crs.crs_name)
    xyz, read = np.empty((0, 3)), 0
    for chunk in first.chunks():
        wanted = chunk.xyz if chunk.set_aside is None else chunk.xyz[~chunk.set_aside]
        xyz, read = np.concatenate([xyz, wanted[: _ORIGIN_POINTS - len(xyz)]]), read + len(chunk.xyz)
        if len(xyz) == _ORIGIN_POINTS:
            break
    if not len(xyz):
        raise nothing_to_measure(first, read)
    origin = np.round(_to_metres(first, options, frame) @ np.median(xyz, axis=0))
    x, y, z = origin.tolist()
    return replace(frame, origin=(x, y, z), scale=ground_scale(with_crs, origin / METRES_PER_UNIT[units]))


def to_local(cloud: Cloud, options: ReadOptions, frame: Frame) -> np.ndarray:
    """A (3, 4) matrix. A cloud that is not level is turned about the project's origin, so it stays in its place."""
    matrix = np.column_stack([_to_metres(cloud, options, frame), np.negative(frame.origin)])
    matrix[:2] /= frame.scale
    return matrix if (up := options.up_direction) is None else _levelling(up) @ matrix


def nothing_to_measure(cloud: Cloud, points: int) -> InputError:
    if points:
        return InputError(f"{cloud.path.name} holds only withheld or noise points; leave it out, or give --keep-noise.")
    return InputError(f"{cloud.path.name} holds no points.")


def _to_metres(cloud: Cloud, options: ReadOptions, frame: Frame) -> np.ndarray:
    """A file that names no unit is taken to share the project's."""
    units = cloud.units or frame.units
    z_units = cloud.z_units or cloud.units or frame.z_units
    scale = np.diag([METRES_PER_UNIT[name] for name in (units, units, z_units)])
    return scale @ _Y_UP if options.up == "y" else scale


def _levelling(up: np.ndarray) -> np.ndarray:
    """The least rotation that takes the unit vector `up` to z (Rodrigues' formula)."""
    x, y, z = up
    if z < -1 + 1e-9:
        return np.diag([1.0, -1, -1])
    cross = np.array([[0, 0, -x], [0, 0, -y], [x, y, 0]])
    return np.eye(3) + cross + cross @ cross / (1 + z)
