"""The values of Popovas, Mikalauskas, Šlikas, Valotka and Šorys (2017), Environmental Engineering, Vilnius."""

from typing import Literal

from tlsviewer.model.settings.declaration import SettingsGroup, setting


class Popovas2017(SettingsGroup):
    """Popovas et al. (2017): several tripod scans of clear stems."""

    terrain_from: Literal["octree", "voxels"] = setting(
        "octree", "Terrain from", "Every point of the lowest cubes (octree), or their centroids (voxels)."
    )
    cube: float = setting(
        0.1, "Ground cube", "The side of the cubes, of which the lowest in each column is ground.", "m", (0.05, 1)
    )
    ground_tolerance: float = setting(
        0.15, "Ground tolerance", "Lowest cubes further than this from the ground around are removed.", "m", (0.02, 2)
    )
    grid: float = setting(0.3, "Terrain grid", "The ground points are averaged in cells of this side.", "m", (0.1, 2))

    lowest_height: float = setting(
        0.65, "Lowest circle", "With the circle at breast height, it points to the tree's base.", "m", (0.1, 1.2)
    )
    base_points: int = setting(
        5, "Base points", "So many nearest terrain points give the level of the base.", "", (1, 100)
    )
    dbh_thickness: float = setting(0.1, "DBH layer", "The thickness of the layer about breast height.", "m", (0.02, 1))
    thickness: float = setting(0.07, "Slice thickness", "Of the stem curve's slices.", "m", (0.02, 1))
    step: float = setting(1.0, "Slice spacing", "Of the stem curve, above breast height.", "m", (0.2, 5))
    stop_factor: float = setting(
        2.0, "Stop factor", "The curve ends at a slice so many times as wide as both slices below.", "", (1.05, 10)
    )
    draws: int = setting(2000, "Hough draws", "Triples of points that vote for a circle.", "", (50, 100_000))
    accumulator: float = setting(
        0.01, "Accumulator cell", "Circles that differ by less share their votes.", "m", (0.002, 0.1)
    )

    concave_side: float = setting(
        1.0, "Concave side", "The longest side that the concave crown projection may have.", "m", (0.2, 10)
    )
