"""The values of Kuželka, Slavík and Surový (2020), Remote Sensing 12, 1236."""

from tlsviewer.model.settings.declaration import SettingsGroup, setting


class Kuzelka2020(SettingsGroup):
    """Kuželka, Slavík and Surový (2020): drone scans of mature conifers."""

    thinning: float = setting(0.01, "Thinning", "One point is kept in each cube of this side.", "m", (0.002, 0.1))
    noise_distance: float = setting(
        0.5, "Noise distance", "A point this far from any group of points is noise.", "m", (0.05, 5)
    )
    subcanopy_from: float = setting(0.5, "Subcanopy from", "Set it above the low vegetation.", "m", (0, 10))
    subcanopy_to: float = setting(
        9.5, "Subcanopy to", "Set it to the mean length of the stems without branches.", "m", (2, 40)
    )
    voxel: float = setting(0.5, "Voxel width", "The side of a cell of the stem presence raster.", "m", (0.1, 2))
    voxel_height: float = setting(1.0, "Voxel height", "Of the voxels whose counts are multiplied.", "m", (0.2, 5))
    radius: float = setting(
        2.0, "Maximum filter radius", "Between half and all of the distance between stems.", "m", (0.3, 10)
    )
    least_sections: int = setting(3, "Least sections", "A stem must be seen in at least so many sections.", "", (2, 20))
    section_points: int = setting(
        15, "Points a section", "The points that a stem needs in each of those sections.", "", (1, 10_000)
    )

    section: float = setting(1.0, "Section length", "Of the stem's sections, counted from the ground.", "m", (0.2, 3))
    least_radius: float = setting(0.05, "Least radius", "Of the starting section.", "m", (0.01, 1))
    greatest_radius: float = setting(0.4, "Greatest radius", "Of the starting section.", "m", (0.05, 3))
    below_least: float = setting(
        0.8, "Least radius below", "As a multiple of the radius of the section above it.", "", (0.1, 1)
    )
    below_greatest: float = setting(
        1.5, "Greatest radius below", "As a multiple of the radius of the section above it.", "", (1, 3)
    )
    above_least: float = setting(
        0.6, "Least radius above", "As a multiple of the radius of the section below it.", "", (0.1, 1)
    )
    above_greatest: float = setting(
        1.2, "Greatest radius above", "As a multiple of the radius of the section below it.", "", (1, 3)
    )
    reach: float = setting(
        2.0, "Reach", "Points beyond so many radii of the neighbouring section's centre are left out.", "", (1.1, 10)
    )
    band: float = setting(0.02, "Perimeter band", "Points this near a circle are its perimeter.", "m", (0.002, 0.2))
    inside_share: float = setting(
        0.25, "Points inside", "The most that may lie inside, as a share of the perimeter points.", "", (0, 5)
    )
    draws: int = setting(1000, "Iterations", "Of RANSAC and of least trimmed squares.", "", (10, 100_000))
    trim: float = setting(
        0.67, "Trim portion", "The share of the points that least trimmed squares fits (h).", "", (0.5, 1)
    )
    hough_cell: float = setting(
        0.01, "Hough cell", "The resolution of the Hough transform's centres and radii.", "m", (0.005, 0.1)
    )
