"""One tree of clean cones, whose limbs any sound model finds: a bole, two leaders and a level limb."""

import numpy as np
import pytest

from tlsviewer.algorithms.branches.circles import cross_axes
from tlsviewer.project.project import Project

# Start, end, and the diameters there
CONES = (
    ((0, 0, 0), (0, 0, 4), 0.36, 0.32),
    ((0, 0, 4), (0.7, 0, 11), 0.26, 0.04),
    ((0, 0, 4), (-3, 0, 9.5), 0.22, 0.05),
    ((-1.5, 0, 6.75), (-1.7, 1.5, 8), 0.06, 0.03),
    ((0, 0, 2.8), (2, 2, 2.8), 0.1, 0.1),
)


def _bark(start, end, lower, upper, rng):
    step = np.subtract(end, start)
    length = np.linalg.norm(step)
    share, angle = rng.random((2, int(7000 * length * (lower + upper))))
    across = (
        np.column_stack([np.cos(2 * np.pi * angle), np.sin(2 * np.pi * angle)]) @ cross_axes(step[None] / length)[0, :2]
    )
    return start + share[:, None] * step + across * (lower + share * (upper - lower))[:, None] / 2


@pytest.fixture(scope="session")
def forked_path(tmp_path_factory):
    """The path of its project. Shared, so copy it before opening it."""
    folder, rng = tmp_path_factory.mktemp("forked"), np.random.default_rng(1)
    xyz = np.vstack([rng.uniform((-4, -4, 0), (4, 4, 0), (8000, 3)), *(_bark(*cone, rng) for cone in CONES)])
    np.savetxt(folder / "tree.xyz", xyz + rng.normal(0, 0.002, xyz.shape), "%.4f")
    with Project.create(folder / "forked") as project:
        project.add_scans(folder / "tree.xyz")
        project.run()
    return project.path
