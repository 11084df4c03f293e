"""Coordinates from rows with named fields, such as candidates and the nodes of an axis. Each takes one row or many."""

from typing import Any

import numpy as np

Row = Any  # one element of a structured array; NumPy's annotations cannot say that its fields are numbers


def xy_of(rows: np.ndarray) -> np.ndarray:
    """(..., 2)"""
    return np.array([rows["x"], rows["y"]]).T.copy()


def xyz_of(rows: np.ndarray) -> np.ndarray:
    """(..., 3)"""
    return np.array([rows["x"], rows["y"], rows["z"]]).T.copy()


def tilt_of(rows: np.ndarray) -> np.ndarray:
    """(..., 2): the metres in x and y that an axis moves for each metre that it rises."""
    return np.array([rows["tilt_x"], rows["tilt_y"]]).T.copy()


def even_steps(first: float, last: float, count: int) -> np.ndarray:
    """What `np.linspace` gives for two or more, in a quarter of its time."""
    steps = np.arange(count) * ((last - first) / (count - 1)) + first
    steps[-1] = last
    return steps


def position_at(rows: np.ndarray, z: np.ndarray | float) -> np.ndarray:
    """(..., 2): where the straight axis through a row crosses the level `z`."""
    return xy_of(rows) + tilt_of(rows) * (z - rows["z"])[..., None]
