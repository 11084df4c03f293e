"""Adjusting all scans together, so that they see the same stems and the same ground.

Scans see a stem from different sides and share few points, so nearest neighbours would pull them into the stem.
Instead, each short piece of stem is one tapering, leaning, slightly oval cylinder, and each patch of ground one plane,
that every scan's points must lie on. Gauss-Newton steps solve for the poses and these surfaces at once; the surfaces
are eliminated patch by patch (the Schur complement), which leaves six unknowns a scan.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import bsr_array, csr_array
from scipy.spatial.transform import Rotation

STEM_PIECE = 0.6  # m along the stem
GROUND_PATCH = 1.0  # m
MOST_POINTS = 24  # from one scan on one patch
LEAST_POINTS = 4
# How far one scan's points on a patch lie from the true surface: by rough bark and range error, or by herbs and litter
BARK_SD, GROUND_SD = 0.004, 0.05  # m
# How far a cylinder may leave its start: centre (2), radius, lean (2), taper, ovality (2)
CYLINDER_SDS = np.array([0.05, 0.05, 0.05, 0.1, 0.1, 0.03, 0.004, 0.004])
PLANE_SDS = np.array([10.0, 2.0, 2.0])
LEVELLING_SD = np.radians(0.05)  # of a scanner's inclinometer
# Residuals much above this count for little. It starts as wide as the stem maps' error and ends near the noise.
TOLERANCES = (0.06, 0.04, 0.03, 0.02, 0.012, 0.008, 0.008)  # m
OFF_THE_SURFACE = 0.05  # m: a larger residual is a branch or a herb, and counts as this


class Bark(NamedTuple):
    """Points on stems, in one scan's own frame."""

    xyz: np.ndarray  # (n, 3)
    axis: np.ndarray  # (n, 3): the stem's centre at each point's height
    radius: np.ndarray
    stem: np.ndarray  # a number, the same in every scan


class Adjusted(NamedTuple):
    poses: np.ndarray  # (s, 4, 4)
    bark_residuals: np.ndarray  # (s,) RMS, in metres, of each scan's points about the surfaces that it shares
    ground_residuals: np.ndarray


def moved(pose: np.ndarray, xyz: np.ndarray) -> np.ndarray:
    return xyz @ pose[:3, :3].T + pose[:3, 3]


def adjust(
    poses: np.ndarray, bark: list[Bark], ground: list[np.ndarray], check: Callable[[], None] = lambda: None
) -> Adjusted:
    """`poses` (s, 4, 4) must be good to a few centimetres, and the first stays. `ground` holds (n, 3) for each scan."""
    poses = np.array(poses, float)
    surfaces = _Cylinders(poses, bark), _Planes(poses, ground)
    pivots = np.array([moved(pose, each.xyz).mean(axis=0) for pose, each in zip(poses, bark, strict=True)])
    for tolerance in TOLERANCES:
        check()
        # Each scan's unknowns: a small turn about x, y and z around its pivot, then a shift.
        stiffness = np.tile([LEVELLING_SD**-2, LEVELLING_SD**-2, 1, 1, 1, 1], len(poses))
        tilts = np.zeros((len(poses), 6))
        tilts[:, 0], tilts[:, 1] = -poses[:, 1, 2], poses[:, 0, 2]
        matrix, gradient = np.diag(stiffness), stiffness * tilts.ravel()
        for each in surfaces:
            each.linearise(poses, pivots, tolerance, matrix, gradient)
        step = np.r_[np.zeros(6), -np.linalg.solve(matrix[6:, 6:], gradient[6:])]
        for each in surfaces:
            each.follow(step)
        for pose, pivot, (turn, shift) in zip(poses, pivots, step.reshape(-1, 2, 3), strict=True):
            rotation = Rotation.from_rotvec(turn).as_matrix()
            pose[:3, :3], pose[:3, 3] = rotation @ pose[:3, :3], rotation @ (pose[:3, 3] - pivot) + pivot + shift
    return Adjusted(poses, *(each.residuals(poses) for each in surfaces))


class _Surfaces:
    """Small surfaces of one kind that several scans see, each with a few parameters."""

    sd: float
    freedom: np.ndarray  # the standard deviation of each parameter about its start
    slack: float  # multiplies the tolerance

    def __init__(self, xyz: list[np.ndarray], keys: np.ndarray) -> None:
        """`keys` (n, k) names the patch of each point of all scans in turn."""
        scan = np.repeat(np.arange(len(xyz)), [len(each) for each in xyz])
        keys = (keys - keys.min(axis=0, initial=0)).astype(np.int64)
        patch = np.ravel_multi_index(tuple(keys.T), keys.max(axis=0, initial=0) + 1)
        order = np.random.default_rng(0).permutation(len(patch))
        order = order[np.argsort((patch * len(xyz) + scan)[order], kind="stable")]
        views, first, counts = np.unique((patch * len(xyz) + scan)[order], return_index=True, return_counts=True)
        patches, seen_by = np.unique(views[counts >= LEAST_POINTS] // len(xyz), return_counts=True)
        shared = (counts >= LEAST_POINTS) & np.isin(views // len(xyz), patches[seen_by > 1])
        keep = np.repeat(shared, counts) & (np.arange(len(order)) - np.repeat(first, counts) < MOST_POINTS)
        self.rows = order[keep]
        self.xyz, self.scan = np.concatenate(xyz)[self.rows].astype(float), scan[self.rows]
        self.patch = np.unique(patch[self.rows], return_inverse=True)[1]
        self.count = int(self.patch.max(initial=-1)) + 1
        # A scan's points on a patch share their error, so together they weigh as one.
        self.weight = 1 / np.minimum(np.repeat(counts, counts)[keep], MOST_POINTS) / self.sd**2
        self.offsets = np.zeros((self.count, len(self.freedom)))  # of the parameters from their start

    def misfit(self, xyz: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The residuals (n,), and their derivatives by the point (n, 3) and by the parameters (n, p)."""
        raise NotImplementedError

    def placed(self, poses: np.ndarray) -> np.ndarray:
        return np.einsum("nij,nj->ni", poses[self.scan, :3, :3], self.xyz) + poses[self.scan, :3, 3]

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Of (n, k) over each point's patch, as (n, k)."""
        sums = np.column_stack([np.bincount(self.patch, column, self.count) for column in values.T])
        return (sums / np.bincount(self.patch, minlength=self.count)[:, None])[self.patch]

    def linearise(
        self, poses: np.ndarray, pivots: np.ndarray, tolerance: float, matrix: np.ndarray, gradient: np.ndarray
    ) -> None:
        """Add these surfaces' share to the normal equations of the poses."""
        if not self.count:
            return
        xyz, size = self.placed(poses), len(self.freedom)
        residual, normal, by_shape = self.misfit(xyz)
        root = np.sqrt(self.weight / (1 + (residual / (self.slack * tolerance)) ** 2))
        by_shape, residual = by_shape * root[:, None], residual * root
        by_pose = np.hstack([np.cross(xyz - pivots[self.scan], normal), normal]) * root[:, None]
        pose_part, shape_part = _blocks(by_pose, self.scan, len(poses)), _blocks(by_shape, self.patch, self.count)
        own = bsr_array(shape_part.T @ shape_part, blocksize=(size, size)).data + np.diag(self.freedom**-2)
        diagonal = np.arange(self.count + 1)
        inverse = bsr_array((np.linalg.inv(own), diagonal[:-1], diagonal)).tocsr()
        coupling = shape_part.T @ pose_part
        self._by_step = inverse @ coupling
        self._alone = inverse @ (shape_part.T @ residual + (self.offsets / self.freedom**2).ravel())
        matrix += (pose_part.T @ pose_part - coupling.T @ self._by_step).toarray()
        gradient += pose_part.T @ residual - coupling.T @ self._alone

    def follow(self, step: np.ndarray) -> None:
        if self.count:
            self.offsets -= (self._alone + self._by_step @ step).reshape(self.offsets.shape)

    def residuals(self, poses: np.ndarray) -> np.ndarray:
        squares = np.minimum(np.abs(self.misfit(self.placed(poses))[0]), self.slack * OFF_THE_SURFACE) ** 2
        counts = np.bincount(self.scan, minlength=len(poses))
        return np.sqrt(np.bincount(self.scan, squares, len(poses)) / np.where(counts, counts, np.nan))


class _Cylinders(_Surfaces):
    sd, freedom, slack = BARK_SD, CYLINDER_SDS, 1.0

    def __init__(self, poses: np.ndarray, bark: list[Bark]) -> None:
        axis = np.concatenate([moved(pose, each.axis) for pose, each in zip(poses, bark, strict=True)])
        stem, radius = (np.concatenate([getattr(each, name) for each in bark]) for name in ("stem", "radius"))
        super().__init__([each.xyz for each in bark], np.column_stack([stem, np.floor(axis[:, 2] / STEM_PIECE)]))
        self.start = self.mean(np.column_stack([axis, radius])[self.rows])

    def misfit(self, xyz: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        offsets, rise = self.offsets[self.patch], xyz[:, 2] - self.start[:, 2]
        arm = xyz[:, :2] - self.start[:, :2] - offsets[:, :2] - offsets[:, 3:5] * rise[:, None]
        reach = np.maximum(np.hypot(*arm.T), 1e-6)
        cos, sin = arm.T / reach
        by_shape = -np.column_stack([cos, sin, reach**0, cos * rise, sin * rise, rise, cos**2 - sin**2, 2 * sin * cos])
        residual = reach - self.start[:, 3] - offsets[:, 2] + np.sum(by_shape[:, 5:] * offsets[:, 5:], axis=1)
        upwards = -(cos * offsets[:, 3] + sin * offsets[:, 4] + offsets[:, 5])
        return residual, np.column_stack([cos, sin, upwards]), by_shape


class _Planes(_Surfaces):
    sd, freedom, slack = GROUND_SD, PLANE_SDS, 3.0

    def __init__(self, poses: np.ndarray, ground: list[np.ndarray]) -> None:
        xyz = np.concatenate([moved(pose, each) for pose, each in zip(poses, ground, strict=True)])
        super().__init__(ground, np.floor(xyz[:, :2] / GROUND_PATCH))
        self.start = self.mean(xyz[self.rows])

    def misfit(self, xyz: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        offsets, arm = self.offsets[self.patch], xyz - self.start
        by_shape = -np.column_stack([np.ones(len(xyz)), arm[:, :2]])
        normal = np.column_stack([-offsets[:, 1:], np.ones(len(xyz))])
        return arm[:, 2] + np.sum(by_shape * offsets, axis=1), normal, by_shape


def _blocks(values: np.ndarray, block: np.ndarray, count: int) -> csr_array:
    """Row i holds `values[i]` in the columns of `block[i]`."""
    rows, size = values.shape
    columns = block[:, None] * size + np.arange(size)
    return csr_array((values.ravel(), columns.ravel(), np.arange(rows + 1) * size), (rows, count * size))
