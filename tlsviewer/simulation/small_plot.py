"""A small, clean plot whose stems are given, for tests. It is made in well under a second."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tlsviewer.simulation.forked_tree import Habit, fork
from tlsviewer.simulation.returns import ORIGIN, Returns, write_scan
from tlsviewer.simulation.sampling import Sampling, sample
from tlsviewer.simulation.stand import Stand, StandRecipe, flesh_out, make_tree, roll_terrain
from tlsviewer.simulation.tree import BREAST_HEIGHT, BROADLEAF, PINE, Species, VirtualTree


@dataclass(frozen=True)
class Planting:
    """Where a tree stands, in metres from the plot's centre, and its size."""

    x: float
    y: float
    dbh: float
    height: float
    lean: tuple[float, float] = (0.0, 0.0)  # run over rise along x and y
    species: Species = PINE
    habit: Habit | None = None  # makes it a `ForkedTree`

    def tree(self, stand: Stand, recipe: StandRecipe, rng: np.random.Generator) -> VirtualTree:
        base = stand.on_ground(np.array([self.x, self.y], float))
        tree = make_tree(self.species, base, self.dbh, np.array(self.lean), recipe, rng)
        tree = replace(tree, height=self.height, unbroken_height=self.height)
        return fork(tree, self.habit, rng) if self.habit else tree


SIX_TREES = (
    Planting(-4.2, -3.4, 0.32, 15.0, (0.02, 0.0)),
    Planting(0.3, -4.4, 0.18, 12.0, (-0.03, 0.02)),
    Planting(4.4, -2.2, 0.25, 14.0, (0.0, 0.08)),
    Planting(-3.6, 2.6, 0.12, 9.0),
    Planting(0.4, 0.8, 0.40, 17.0, (0.01, -0.01)),
    Planting(3.8, 4.2, 0.21, 11.0, (-0.04, 0.03), BROADLEAF),
)
THREE_SPOTS = ((-6.5, -0.5), (3.4, -6.2), (1.6, 6.6))
_USUAL = Sampling()


@dataclass(frozen=True, eq=False)
class SmallPlot:
    """The truth has one row a tree, in the order of planting. Coordinates are the files'; lengths are in metres."""

    scans: list[Path]
    folder: Path  # holds the scans and nothing else
    xy: np.ndarray  # (n, 2) stem centres at breast height
    ground_z: np.ndarray
    dbh: np.ndarray
    height: np.ndarray
    volume: np.ndarray  # of the stem
    wood_volume: np.ndarray
    thick_wood_volume: np.ndarray
    fork_height: np.ndarray  # NaN without a fork
    stand: Stand  # .trees[i].diameter(height) and .centre(height), relative to `origin`
    returns: list[Returns]  # each scan's points in the file's order, relative to `origin`, with their true trees
    origin: np.ndarray

    @property
    def points(self) -> int:
        return sum(len(scan.xyz) for scan in self.returns)

    def nearest(self, x: float, y: float) -> int:
        """The row of the tree nearest to a place in the files' coordinates."""
        return int(np.argmin(np.hypot(*(self.xy - (x, y)).T)))


def write_small_plot(
    folder: Path,
    trees: Sequence[Planting] = SIX_TREES,
    spots: Sequence[tuple[float, float]] = THREE_SPOTS,
    half_width: float = 8.0,
    slope_deg: float = 5.0,
    sampling: Sampling = _USUAL,
    seed: int = 1,
) -> SmallPlot:
    """One LAZ file a tripod spot, with time, intensity and colour, on bare rolling ground in EPSG:25835."""
    rng = np.random.default_rng(seed)
    recipe = StandRecipe(0, 0, slope_deg=slope_deg, ovality=0.01, shrubs_per_ha=0, herb_cover=0, logs_per_ha=0)
    stand = Stand(half_width, roll_terrain(recipe, half_width, rng))
    stand.trees = [planting.tree(stand, recipe, rng) for planting in trees]
    returns = sample(flesh_out(stand, recipe, rng), np.array(spots), sampling, rng)
    return SmallPlot(
        scans=write_scans(folder, returns),
        folder=folder,
        xy=np.array([tree.centre(BREAST_HEIGHT)[:2] for tree in stand.trees]).reshape(-1, 2) + ORIGIN[:2],
        ground_z=np.array([tree.base[2] for tree in stand.trees]) + ORIGIN[2],
        dbh=np.array([tree.dbh for tree in stand.trees]),
        height=np.array([tree.height for tree in stand.trees]),
        volume=np.array([tree.volume() for tree in stand.trees]),
        wood_volume=np.array([tree.wood_volume for tree in stand.trees]),
        thick_wood_volume=np.array([tree.thick_wood_volume for tree in stand.trees]),
        fork_height=np.array([tree.fork_height for tree in stand.trees]),
        stand=stand,
        returns=returns,
        origin=ORIGIN.copy(),
    )


def write_scans(folder: Path, scans: Sequence[Returns]) -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"scan_{scan.scan}.laz" for scan in scans]
    for path, scan in zip(paths, scans, strict=True):
        write_scan(path, [scan], coloured=True)
    return paths
