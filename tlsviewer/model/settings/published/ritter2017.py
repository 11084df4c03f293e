"""The values of Ritter, Schwarz, Tockner, Leisch and Nothdurft (2017), Forests 8, 265."""

from tlsviewer.model.settings.declaration import SettingsGroup, setting


class Ritter2017(SettingsGroup):
    """Ritter et al. (2017): whole stands from many tripod scans, with dense regeneration."""

    noise_cube: float = setting(
        0.35, "Noise cube", "A point's neighbours are counted in 3 x 3 x 3 such cubes.", "m", (0.1, 2)
    )
    isolation: int = setting(
        850,
        "Isolation",
        "A point with no more neighbours is noise, in a cloud of the study's density.",
        "",
        (0, 100_000),
    )
    study_density: float = setting(
        34_800.0, "Study's density", "In a sparser cloud, the isolation is lowered in proportion.", "1/m²", (1, 1e6)
    )
    ground_step: float = setting(
        1.0, "Ground step", "The lowest point of each such cell starts the ground surface.", "m", (0.5, 10)
    )
    spike: float = setting(0.4, "Spike", "A starting point this far above its neighbours is removed.", "m", (0.05, 5))
    bulge: float = setting(0.5, "Bulge", "How far the surface may move from where it started.", "m", (0.05, 5))
    offset: float = setting(0.1, "Ground offset", "Points this near the surface are ground.", "m", (0.01, 1))

    buffer: float = setting(5.0, "Tile buffer", "Added on each side of a 25 m tile.", "m", (0, 10))
    first_layer: float = setting(0.04, "First layer", "The bottom of the lowest layer.", "m", (0, 5))
    layer: float = setting(0.21, "Layer thickness", "Of the layers of the first clustering.", "m", (0.05, 1))
    layer_step: float = setting(0.07, "Layer step", "From one layer's bottom to the next one's.", "m", (0.02, 1))
    sample: int = setting(5000, "Points a layer", "So many are drawn from each layer of a tile.", "", (100, 20_000))
    least_points: int = setting(100, "Least points a layer", "A layer with fewer is left out.", "", (2, 5000))
    neighbour_rate: float = setting(
        0.0075, "Neighbour rate", "The share of a layer's points within the cut-off distance of each.", "", (0.001, 0.1)
    )
    least_density: float = setting(2.0, "Least density", "Of a cluster's centre (rho), in both stages.", "", (0, 100))
    least_separation: float = setting(
        0.5, "Least separation", "Of a cluster's centre from any denser point (delta).", "m", (0.05, 5)
    )
    centres_from: float = setting(4.0, "Centres from", "Set it above the regeneration.", "m", (0, 30))
    centres_to: float = setting(7.5, "Centres to", "Set it below most crowns and forks.", "m", (0.5, 40))
    cutoff: float = setting(0.04, "Second cut-off", "The cut-off distance of the second clustering.", "m", (0.005, 1))
    merge: float = setting(0.5, "Merge distance", "Positions this close are one tree.", "m", (0, 3))

    window: float = setting(0.8, "Window radius", "About a position, within which points are fitted.", "m", (0.2, 3))
    thickness: float = setting(0.3, "Slice thickness", "Of the layers that are fitted.", "m", (0.02, 1))
    upper_offset: float = setting(
        2.0, "Upper layer", "How far above breast height the second layer is.", "m", (0.5, 10)
    )
    starts: int = setting(25, "Starting centres", "Along each side of their grid.", "", (1, 75))
    start_spacing: float = setting(0.032, "Start spacing", "Between the starting centres.", "m", (0.01, 0.2))
    start_radii: int = setting(5, "Starting radii", "For each starting centre.", "", (1, 20))
    bandwidth: float = setting(0.01, "Bandwidth", "Of the M-estimator's Gaussian.", "m", (0.002, 0.1))
    first_band: float = setting(
        0.05, "First band", "Points this near the first circle go on to least squares.", "m", (0.005, 0.5)
    )
    second_band: float = setting(
        0.025,
        "Second band",
        "Points this near the second circle go on to the third and the ellipse.",
        "m",
        (0.005, 0.5),
    )
    largest_dbh: float = setting(
        0.8, "Largest DBH", "Set it a fifth above the DBH of the stand's thickest tree.", "m", (0.1, 10)
    )
    least_roundness: float = setting(
        0.8, "Least roundness", "An ellipse with a smaller ratio of its axes is neglected.", "", (0, 1)
    )
    study_taper: float = setting(
        0.0262, "Study's taper constant", "Used where the plot gives no positive one of its own.", "m", (0.001, 0.5)
    )
