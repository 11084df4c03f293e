"""What the colours of points, rings and trees mean."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from tlsviewer.model.scan import Points
from tlsviewer.model.slices import Status, rim_share
from tlsviewer.model.tree import Tree
from tlsviewer.ui import theme

if TYPE_CHECKING:
    from tlsviewer.project.project import Project

# An accepted ring is drawn as weak with less of its rim seen, or with more of its points inside, than this.
WEAK_RIM_SHARE, WEAK_INSIDE_SHARE = 0.3, 0.2

# Each ramp grows lighter from end to end, so that it reads without telling red from green.
FOREST = ("#85705c", "#6f8a5e", "#5fa070", "#8cc474", "#e6ee9c")
GREYS = ("#59616d", "#f4f6f8")
LIGHT_GREYS = ("#1d232b", "#c3c9d1")
SEQUENCE = ("#6a4fb3", "#3d85b8", "#22a884", "#7ad151", "#f0d722")
EITHER_SIDE = ("#2f7fe0", "#9aa3b0", "#f0703a")
CLASSES = {
    1: ("unclassified", "#9aa3b0"),
    2: ("ground", "#b08a5a"),
    3: ("low vegetation", "#d9d45b"),
    4: ("medium vegetation", "#7fc97f"),
    5: ("high vegetation", "#009e73"),
    6: ("building", "#cc79a7"),
    7: ("noise", "#d55e00"),
    9: ("water", "#56b4e9"),
}
# What the cloud can be coloured by, and the column of `Points` that each needs.
CLOUD_COLOURINGS = {
    "Height": "",
    "Scan": "scan",
    "Intensity": "intensity",
    "RGB": "rgb",
    "Class": "classification",
    "Tree": "",
    "Part": "",
}
LEGEND_ROWS = 10


@dataclass(frozen=True)
class Legend:
    title: str
    ramp: tuple[str, ...] = ()
    ends: tuple[str, str] = ("", "")
    swatches: tuple[tuple[str, str], ...] = ()  # label and colour


@dataclass(frozen=True)
class Colouring:
    of: Callable[[Points], np.ndarray]  # (n, 3) uint8
    legend: Legend | None = None


def ramp(values: np.ndarray, low: float, high: float, colours: tuple[str, ...]) -> np.ndarray:
    stops = theme.rgb(*colours)
    places = np.linspace(0, len(stops) - 1, 256)
    table = np.column_stack([np.interp(places, np.arange(len(stops)), channel) for channel in stops.T])
    share = np.nan_to_num((values - low) / max(high - low, 1e-9))
    return table.astype(np.uint8)[(np.clip(share, 0, 1) * 255).astype(np.uint8)]


def spread(values: np.ndarray) -> tuple[float, float]:
    """The range of the values, without outliers."""
    finite = values[np.isfinite(values)]
    low, high = np.percentile(finite, (1, 99.5)) if len(finite) else (0, 1)
    return float(low), float(high)


def greys() -> tuple[str, ...]:
    return GREYS if theme.current() is theme.DARK else LIGHT_GREYS


def scan_colour(number: int) -> str:
    series = theme.current().series
    return series[(number - 1) % len(series)]


def scan_colours(scans: np.ndarray) -> np.ndarray:
    series = theme.rgb(*theme.current().series)
    return series[(scans.astype(np.int64) - 1) % len(series)]


def cloud_colouring(name: str, project: "Project | None", sample: Points, above_ground: bool) -> Colouring:
    """`sample` sets the ranges. Without a project, as during the first import, the colour is the height."""
    terrain = project.terrain if project and above_ground else None
    if name == "Scan" and project and sample.scan is not None:
        scans = tuple((scan.name, scan_colour(scan.number)) for scan in project.scans[:LEGEND_ROWS])
        return Colouring(lambda points: scan_colours(np.asarray(points.scan)), Legend("Scan", swatches=scans))
    if name == "Intensity" and sample.intensity is not None:
        low, high = spread(sample.intensity)
        legend = Legend("Intensity", greys(), (f"{low:.0f}", f"{high:.0f}"))
        return Colouring(lambda points: ramp(np.asarray(points.intensity), low, high, legend.ramp), legend)
    if name == "RGB" and sample.rgb is not None:
        return Colouring(lambda points: (np.asarray(points.rgb) >> 8).astype(np.uint8))
    if name == "Class" and sample.classification is not None:
        table = theme.rgb(*(CLASSES.get(code, CLASSES[1])[1] for code in range(256)))
        present = {code if code in CLASSES else 1 for code in np.unique(sample.classification).tolist()}
        legend = Legend("Class in the file", swatches=tuple(CLASSES[code] for code in sorted(present)))
        return Colouring(lambda points: table[points.classification], legend)

    def heights(points: Points) -> np.ndarray:
        return points.xyz[:, 2] - (terrain.at(points.xyz) if terrain else 0)

    low, high = spread(heights(sample))
    low = 0 if terrain else low
    legend = Legend("Height", FOREST, ("0", f"{high - low:.0f} m"))
    return Colouring(lambda points: ramp(heights(points), low, high, FOREST), legend)


def tree_colouring(project: "Project", colours: Mapping[int, str]) -> Colouring:
    """`colours` are by tree number. The points of any other tree, and of none, are faint."""
    faint, numbers = theme.current().faint, np.array(sorted(colours), int)
    table = np.vstack([theme.rgb(colour) for colour in (*map(colours.__getitem__, numbers.tolist()), faint)])

    def by_tree(points: Points) -> np.ndarray:
        owners = project.tree_numbers(points.xyz) if points.tree is None else points.tree
        return table[np.where(np.isin(owners, numbers), np.searchsorted(numbers, owners), -1)]

    return Colouring(by_tree, Legend("One colour a tree", swatches=(("no tree", faint),)))


def ring_legend() -> list[tuple[str, str]]:
    return list(zip(("good", "weak", "rejected", "edited"), _ring_palette(), strict=False))


def ring_colour(one_slice: np.ndarray) -> str:
    return _ring_palette()[int(_ring_quality(one_slice))]


def ring_colours(slices: np.ndarray) -> np.ndarray:
    return theme.rgb(*_ring_palette())[_ring_quality(slices)]


def tree_palette() -> tuple[str, str, str]:
    """For a tree that is not doubted, one to review, and one that is accepted."""
    colours = theme.current()
    return colours.good, colours.doubtful, colours.accepted


def tree_colour(tree: Tree) -> str:
    return tree_palette()[2 if tree.reviewed else tree.needs_review]


def _ring_palette() -> tuple[str, ...]:
    colours = theme.current()
    return colours.good, colours.doubtful, colours.bad, colours.edited, colours.faint


def _ring_quality(slices: np.ndarray) -> np.ndarray:
    weak = (rim_share(slices) < WEAK_RIM_SHARE) | (slices["inside"] > WEAK_INSIDE_SHARE)
    status = slices["status"]
    return np.where(
        status == Status.ACCEPTED, np.where(slices["edited"], 3, weak), np.where(status == Status.REJECTED, 2, 4)
    )
