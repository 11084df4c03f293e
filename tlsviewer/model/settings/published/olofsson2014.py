"""The values of Olofsson, Holmgren and Olsson (2014), Remote Sensing 6, 4323–4344."""

from tlsviewer.model.settings.declaration import SettingsGroup, setting


class Olofsson2014(SettingsGroup):
    """Olofsson, Holmgren and Olsson (2014): a single tripod scan."""

    scanner: tuple[float, ...] = setting(
        (),
        "Scanner position",
        "x and y in the scan's coordinates. Empty: the plot's, else the file's, else estimated.",
        "",
        (-1e9, 1e9),
    )
    fine_cell: float = setting(
        0.5, "Fine ground cell", "The lowest point of each such cell may be ground.", "m", (0.1, 2)
    )
    coarse_cell: float = setting(
        2.0, "Coarse ground cell", "The lowest point of each such cell is taken to be ground.", "m", (1, 10)
    )
    ground_tolerance: float = setting(
        0.3, "Ground tolerance", "How far a fine cell's ground may lie from the coarse surface.", "m", (0.05, 2)
    )

    cell: float = setting(0.5, "Probability cell", "The side of a cell of the stem probability raster.", "m", (0.1, 2))
    layer_from: float = setting(1.0, "Layer from", "Stems are looked for from this height up.", "m", (0, 10))
    layer_to: float = setting(2.0, "Layer to", "Stems are looked for up to this height.", "m", (0.5, 15))
    intervals: int = setting(32, "Height intervals", "The layer is cut into so many; a stem fills most.", "", (1, 200))
    range_power: float = setting(2.0, "Range power", "Returns are multiplied by their range to this power.", "", (0, 3))
    threshold: float = setting(
        0.25,
        "Probability threshold",
        "The share of the plot's highest value below which a cell is noise.",
        "",
        (0.01, 1),
    )
    cells_apart: int = setting(
        2, "Cells apart", "Of two positions within so many cells, the stronger stays.", "", (0, 20)
    )

    box: float = setting(1.2, "Search box", "The width of the image in which circles are looked for.", "m", (0.4, 4))
    pixel: float = setting(
        0.025, "Pixel", "The resolution of that image, and the step between radius classes.", "m", (0.01, 0.1)
    )
    pixel_threshold: int = setting(
        64, "Pixel threshold", "Dimmer pixels, on a scale to 255, do not vote.", "", (1, 255)
    )
    least_class: float = setting(0.1, "Least radius class", "The smallest radius that is voted on.", "m", (0.025, 1))
    classes: int = setting(7, "Radius classes", "How many radii are voted on.", "", (1, 40))
    least_votes: float = setting(
        0.2, "Least votes", "As a share of the votes of a stem at full intensity.", "", (0.01, 1)
    )
    trace_from: float = setting(1.0, "Trace from", "The bottom of the first cross-section.", "m", (0, 10))
    trace_step: float = setting(0.5, "Trace step", "The height of each cross-section.", "m", (0.1, 2))
    radius_growth: float = setting(
        0.08, "Radius growth", "A circle may be this much larger in radius than the one below.", "m", (0, 1)
    )
    greatest_lean: float = setting(45.0, "Greatest lean", "From one circle to the next.", "°", (1, 80))
    greatest_offset: float = setting(
        0.3, "Greatest offset", "Of a circle from where the stem was expected.", "m", (0.05, 2)
    )
    greatest_height: float = setting(30.0, "Greatest tree height", "Nothing higher is given to a tree.", "m", (5, 120))

    crown_ring: float = setting(0.25, "Crown ring", "The radial resolution of the crown's image.", "m", (0.1, 1))
    crown_layer: float = setting(1.0, "Crown layer", "The vertical resolution of the crown's image.", "m", (0.2, 5))
    crown_threshold: float = setting(
        0.2, "Canopy threshold", "The share of a layer's densest ring above which a ring is canopy.", "", (0.01, 0.99)
    )
    crown_start: float = setting(
        1.0,
        "Crown radius at the top",
        "Where the search starts, and the radius at the top of the cone that every tree gets.",
        "m",
        (0.1, 5),
    )
    greatest_crown_radius: float = setting(2.5, "Greatest crown radius", "No outline is wider.", "m", (0.5, 10))
    stem_class: float = setting(
        1.5, "Stem class", "Points within so many stem radii of the centre are stem.", "", (1, 5)
    )
    height_percentile: float = setting(
        100.0, "Height percentile", "Of the crown points' heights; it is the tree's height.", "%", (50, 100)
    )

    thickness: float = setting(0.2, "Slice thickness", "Of the stem points that RANSAC is given.", "m", (0.02, 1))
    tolerance: float = setting(
        0.025, "Inlier tolerance", "Points this near a circle are its inliers.", "m", (0.002, 0.2)
    )
    inside_share: float = setting(
        0.01, "Points inside", "A circle with a greater share of the points inside it is invalid.", "", (0, 1)
    )
    least_radius: float = setting(0.02, "Least radius", "Of a valid circle.", "m", (0.005, 1))
    greatest_radius: float = setting(0.3, "Greatest radius", "Of a valid circle.", "m", (0.05, 5))
    certainty: float = setting(0.99, "Certainty", "That at least one draw holds only inliers (P).", "", (0.5, 0.9999))
    inlier_share: float = setting(
        0.8, "Expected inliers", "The share of the points that lie on the stem (p).", "", (0.2, 0.99)
    )
    draws_factor: int = setting(
        100, "Iterations factor", "So many times the draws that P and p call for are made.", "", (1, 1000)
    )
