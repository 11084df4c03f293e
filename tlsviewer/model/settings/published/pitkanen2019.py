"""The values of Pitkänen, Raunonen and Kangas (2019), ISPRS Journal 147, 294–306."""

from tlsviewer.model.settings.declaration import SettingsGroup, setting


class Pitkanen2019(SettingsGroup):
    """Pitkänen, Raunonen and Kangas (2019): accurate diameters from several tripod scans."""

    square: float = setting(0.5, "Ground square", "The lowest point of each such square is the ground.", "m", (0.1, 2))
    ground_layer: float = setting(
        0.2, "Ground layer", "Points this low are removed before stems are looked for.", "m", (0, 1)
    )
    understorey_top: float = setting(
        2.0, "Understorey height", "Points up to this height are removed if the space above is empty.", "m", (0, 10)
    )
    understorey_gap: float = setting(1.0, "Understorey gap", "How tall that empty space must be.", "m", (0.2, 5))
    decimation: float = setting(0.005, "Decimation", "One point is kept in each cube of this side.", "m", (0.001, 0.05))
    density_cube: float = setting(0.05, "Density cube", "The side of the density filter's cubes.", "m", (0.01, 0.5))
    density_points: int = setting(
        3, "Points a cube", "Cubes with fewer are emptied. It is lowered in a sparse cloud.", "", (1, 100)
    )

    patch: float = setting(
        0.15, "Patch diameter", "Surface patches are from one to two times this across.", "m", (0.05, 0.5)
    )
    search_from: float = setting(
        1.5, "Search from", "The bottom of the lowest layer in which stems are looked for.", "m", (0.2, 10)
    )
    search_to: float = setting(8.0, "Search to", "The top of the highest such layer.", "m", (1.5, 30))
    search_step: float = setting(0.5, "Search step", "From one layer to the next.", "m", (0.1, 2))
    normal_angles: tuple[float, ...] = setting(
        (15.0, 20.0, 25.0), "Normal angles", "From the horizontal; each is tried in turn.", "°", (1, 60)
    )
    least_patches: int = setting(8, "Least patches", "So many connected patches may be a stem's section.", "", (2, 100))
    density_column: float = setting(
        0.02, "Weighting column", "A point's weight is the count in its column of this side.", "m", (0.005, 0.2)
    )
    dropped_share: float = setting(
        0.3,
        "Dropped share",
        "Of the points, furthest from the first cylinder, that the second leaves out.",
        "",
        (0, 0.7),
    )
    inside_tolerance: float = setting(
        0.03, "Inside tolerance", "Points deeper than this are inside a cylinder.", "m", (0.005, 0.2)
    )
    thin_inside_tolerance: float = setting(
        0.02, "Inside tolerance, thin stems", "The same for radii under 8 cm.", "m", (0.005, 0.2)
    )
    inside_points: int = setting(
        10, "Points inside a cylinder", "The most that an accepted one may hold.", "", (0, 10_000)
    )
    section_length: float = setting(
        1.0, "Section length", "Of the layers, and of the steps that expand a stem.", "m", (0.5, 3)
    )
    stem_margin: float = setting(0.04, "Stem margin", "Points this near a cylinder are the stem's.", "m", (0.01, 0.1))
    downward_margin: float = setting(
        0.05, "Downward margin", "Added to the radius to select the section below.", "m", (0.005, 0.5)
    )
    upward_margin: float = setting(
        0.02, "Upward margin", "Added to the radius to select the section above.", "m", (0.005, 0.5)
    )
    greatest_bend: float = setting(
        25.0, "Greatest bend", "Between two sections; the stem ends at a sharper one.", "°", (1, 60)
    )
    branch_patch: float = setting(
        0.01,
        "Small patch diameter",
        "Of the patches that separate branches; larger in a sparse cloud.",
        "m",
        (0.005, 0.1),
    )
    relative_length: float = setting(
        20.0, "Relative length", "Of the final cylinders: length over radius.", "", (2, 100)
    )
    models: int = setting(
        5, "Models", "How many times the stems are modelled, each from other random patches.", "", (1, 20)
    )
    least_models: int = setting(2, "Least models", "A stem that fewer models find is discarded.", "", (1, 20))
    same_stem: float = setting(
        0.25, "Same stem", "Stems of different models this close at breast height are one.", "m", (0.02, 1)
    )
    least_diameter: float = setting(
        0.045, "Least diameter", "Of a stem at breast height, and of a slice's circle.", "m", (0.01, 1)
    )
    cylinder_length: float = setting(
        0.4, "Measuring cylinder", "The length of the cylinders that give d1.3 and d6.", "m", (0.1, 2)
    )

    ground_margin: float = setting(
        0.05, "Ground margin", "Points this near the lowest cylinder show where the ground is.", "m", (0.01, 0.5)
    )
    ground_gap: float = setting(
        0.01, "Ground gap", "Going down, the stem ends at the first empty stretch this tall.", "m", (0.002, 0.2)
    )
    ground_extension: float = setting(0.3, "Greatest extension", "Of a stem below its lowest cylinder.", "m", (0, 1))
    top_reach: float = setting(
        2.0, "Top reach", "Points within so many DBHs of the axis may be the tree's top.", "", (0.5, 20)
    )
    top_gap: float = setting(3.0, "Top gap", "The tree ends at the first empty stretch of so many DBHs.", "", (0.5, 50))
    slice_step: float = setting(0.2, "Slice spacing", "The distance from one slice to the next.", "m", (0.1, 1))
    slice_margin: float = setting(
        0.25, "Slice margin", "A slice holds the points this near the cylinder.", "m", (0.05, 1)
    )
    straighten_from: float = setting(
        10.0, "Straighten from", "A stem that leans so much is sliced across its axis.", "°", (0, 90)
    )
    slice_points: int = setting(5000, "Points a slice", "A slice with more points is made thinner.", "", (50, 50_000))
    thickness: float = setting(0.2, "Greatest thickness", "Of a slice.", "m", (0.02, 1))
    edge_tolerance: float = setting(
        0.0375, "Edge tolerance", "On either side of a circle, as a share of the diameter.", "", (0.005, 0.25)
    )
    edge_sections: int = setting(
        100, "Edge sections", "Of the circumference; half as many under 10 cm, fewer in a sparse cloud.", "", (12, 360)
    )
    inside_per_metre: float = setting(
        100.0, "Points inside a circle", "The most allowed, for each metre of diameter.", "1/m", (0, 100_000)
    )
    approved_edge: float = setting(
        0.5, "Approved edge", "With a greater share of continuous edge, all scans are fitted together.", "", (0, 1)
    )
    dim_share: float = setting(
        0.25, "Intensity filter", "The share of the dimmest points that RANSAC leaves out.", "", (0, 0.9)
    )
    draws: int = setting(500, "Iterations", "Of RANSAC on all scans together.", "", (10, 100_000))
    diameter_deviation: float = setting(
        0.08, "Diameter deviation", "Of a circle from its cylinder, at most.", "m", (0.005, 1)
    )
    shift: float = setting(0.05, "Centre deviation", "Of a circle from its cylinder, at most.", "m", (0.005, 1))
    scan_draws: int = setting(2000, "Iterations, one scan", "Of RANSAC on each scan alone.", "", (10, 100_000))
    scan_shift: float = setting(
        0.2, "Centre deviation, one scan", "Of a circle from its cylinder, at most.", "m", (0.005, 1)
    )
    scan_inside_per_metre: float = setting(
        50.0, "Points inside, one scan", "The most allowed, for each metre of diameter.", "1/m", (0, 100_000)
    )
    scan_least_edge: float = setting(
        0.25, "Least edge, one scan", "Of continuous edge, after it has been doubled.", "", (0, 1)
    )
    top_weight: float = setting(
        0.75,
        "Weight of the top",
        "In the taper curve, where a slice weighs its share of continuous edge.",
        "",
        (0.01, 1),
    )
    side_views: bool = setting(True, "Side views", "Write two images of each stem with the CSV files.")
