"""What a lasso encloses."""

from dataclasses import dataclass

import numpy as np

from tlsviewer.errors import InputError


@dataclass(frozen=True, eq=False)
class Prism:
    """The space behind an outline drawn on a view.

    `matrix @ (x, y, z, 1)` takes local metres to (a, b, depth, w), and `polygon` is drawn in (a / w, b / w):
    a camera's projection and view matrices multiplied, and normalised device coordinates.
    """

    matrix: np.ndarray  # (4, 4)
    polygon: np.ndarray  # (n, 2), not closed
    limits: np.ndarray | None = None  # (2, 3): the low and high corners of a clip box that hid the rest

    def __post_init__(self) -> None:
        object.__setattr__(self, "matrix", np.array(self.matrix, np.float64).reshape(4, 4))
        object.__setattr__(self, "polygon", as_outline(self.polygon))
        if self.limits is not None:
            object.__setattr__(self, "limits", np.array(self.limits, np.float64).reshape(2, 3))

    @classmethod
    def from_above(cls, polygon: np.ndarray, low: float = -np.inf, high: float = np.inf) -> "Prism":
        """An outline on the map, between two values of z."""
        return cls(np.eye(4), polygon, np.array([[-np.inf, -np.inf, low], [np.inf, np.inf, high]]))

    def holds(self, xyz: np.ndarray) -> np.ndarray:
        rows = self.matrix[[0, 1, 3]]
        a, b, w = (xyz[:, 0] * row[0] + xyz[:, 1] * row[1] + xyz[:, 2] * row[2] + row[3] for row in rows)
        held = w > 0
        if self.limits is not None:
            held &= ((xyz >= self.limits[0]) & (xyz <= self.limits[1])).all(axis=1)
        held[held] = encloses(self.polygon, np.column_stack([a[held], b[held]]) / w[held, None])
        return held


def as_outline(polygon: np.ndarray) -> np.ndarray:
    outline = np.array(polygon, np.float64)
    if outline.ndim != 2 or outline.shape[1] != 2 or len(outline) < 3 or not np.isfinite(outline).all():
        raise InputError("A lasso needs at least three corners.")
    return outline


def encloses(polygon: np.ndarray, xy: np.ndarray) -> np.ndarray:
    """Which points lie in an outline, which may cross itself as a hand-drawn one does."""
    import shapely

    held = ((xy >= polygon.min(axis=0)) & (xy <= polygon.max(axis=0))).all(axis=1)
    outline = shapely.Polygon(polygon)
    shapely.prepare(outline)
    held[held] = shapely.contains_xy(outline, xy[held, 0], xy[held, 1])
    return held
