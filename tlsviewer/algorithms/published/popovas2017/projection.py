"""A tree's planar projection, convex and concave (Popovas et al. 2017)."""

import numpy as np


def planar_projections(xy: np.ndarray, longest_side: float) -> tuple[np.ndarray, float, float]:
    """The convex outline (m, 2) of the points `xy` (n, 2), its area, and the area of their concave outline.

    The concave one starts as the convex and is cut into from outside for as long as a side exceeds `longest_side`.
    """
    import shapely

    if len(xy) < 3:
        return np.empty((0, 2)), np.nan, np.nan
    points = shapely.linestrings(np.asarray(xy, np.float64))
    convex = points.convex_hull
    if not convex.area:
        return np.empty((0, 2)), np.nan, np.nan
    outline = shapely.get_coordinates(convex)
    # GEOS takes the limit as a share of the way from the shortest side of the triangulation to the longest.
    sides = shapely.length(shapely.get_parts(shapely.delaunay_triangles(points, only_edges=True)))
    ratio = float(np.clip((longest_side - sides.min()) / max(np.ptp(sides), 1e-9), 0, 1))
    return outline[:-1], convex.area, shapely.concave_hull(points, ratio).area
