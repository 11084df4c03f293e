"""The benchmark plots: ray-cast scans in FOLDER/scans, and their exact truth in FOLDER/truth."""

import csv
import json
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np

from tlsviewer.simulation.returns import ORIGIN, Returns, write_scan
from tlsviewer.simulation.stand import STEM, Stand, StandRecipe, grow
from tlsviewer.simulation.survey import SurveyRecipe, survey
from tlsviewer.simulation.tree import BREAST_HEIGHT

MARGIN = 4.0  # m; points are kept this far outside the scored square
LABEL_VOXEL = 0.1  # m
_TREE_COLUMNS = (
    "tree_id species x y dbh_cm height_m volume_m3 crown_base_m crown_area_m2 "
    "wood_volume_m3 thick_wood_volume_m3 fork_height_m bark_hits_below_4m"
)

_MIXED = StandRecipe(1000, 0.17, 0.42, shrubs_per_ha=500, saplings_per_ha=400)
SCENES: dict[str, tuple[StandRecipe, SurveyRecipe]] = {
    "easy": (
        StandRecipe(600, 0.24, 0.25, (0.85, 0.05, 0.1), shrubs_per_ha=80, saplings_per_ha=60, min_spacing=1.8),
        SurveyRecipe(),
    ),
    "medium": (_MIXED, SurveyRecipe()),
    "hard": (
        StandRecipe(2000, 0.11, 0.5, (0.1, 0.65, 0.25), shrubs_per_ha=1000, saplings_per_ha=1200, herb_cover=0.6),
        SurveyRecipe(),
    ),
    "steep": (
        StandRecipe(
            440,
            0.36,
            0.5,
            (0.05, 0.35, 0.6),
            slope_deg=30,
            lean_deg=5,
            twin_share=0.12,
            ovality=0.04,
            shrubs_per_ha=700,
            logs_per_ha=120,
        ),
        SurveyRecipe(),
    ),
    "windy": (_MIXED, SurveyRecipe(misregistration=0.015, treetop_sway=0.25)),
    "single": (
        StandRecipe(740, 0.22, 0.4, (0.15, 0.75, 0.1), shrubs_per_ha=150),
        SurveyRecipe("single", step_deg=0.045),
    ),
    "mobile": (_MIXED, SurveyRecipe("mobile", range_noise=0.015, misregistration=0.012)),
    "drone": (
        StandRecipe(380, 0.34, 0.2, (0.5, 0.5, 0), twin_share=0, saplings_per_ha=30, min_spacing=2.5),
        SurveyRecipe("drone", range_noise=0.012, misregistration=0.012, ghost_share=0, leaf_gaps=0.4),
    ),
}

_FORKED = StandRecipe(
    200, 0.34, 0.3, (0, 0, 1), twin_share=0, snag_share=0, saplings_per_ha=40, min_spacing=4.5, forked=True
)
FORKED_SCENES = {
    "forked": (replace(_FORKED, in_leaf=False), SurveyRecipe()),
    "forked_in_leaf": (_FORKED, SurveyRecipe()),
}


def write_scene(
    scene: str,
    folder: Path,
    seed: int = 1,
    width: float = 32,
    step_deg: float | None = None,
    unregistered: bool = False,
) -> list[Path]:
    """Simulate one of SCENES or FORKED_SCENES and return its scan files, in a minute or two at the usual size.

    `width` is the side of the scored square, a multiple of 16 m; `step_deg` is a tripod's angular step.
    `unregistered` leaves each tripod scan in its own levelled frame.
    """
    stand_recipe, survey_recipe = (SCENES | FORKED_SCENES)[scene]
    survey_recipe = replace(survey_recipe, step_deg=step_deg or survey_recipe.step_deg)
    if unregistered and survey_recipe.platform not in ("tripod", "single"):
        raise ValueError(f"Only tripod scans can be unregistered, and those of {scene} are not.")
    seeds = [seed, zlib.crc32(scene.encode())]
    rng = np.random.default_rng(seeds)
    stand = grow(stand_recipe, width / 2 + MARGIN + 3, rng)
    truth = Truth(stand, width / 2)
    (folder / "scans").mkdir(parents=True, exist_ok=True)
    paths = []
    for scan, batches in groupby(survey(stand, survey_recipe, width / 2, rng), key=lambda returns: returns.scan):
        heading = np.random.default_rng([*seeds, scan]).uniform(0, 2 * np.pi) if unregistered else None
        kept = (batch[np.abs(batch.xyz[:, :2]).max(axis=1) < width / 2 + MARGIN] for batch in batches)
        paths.append(folder / "scans" / f"scan_{scan:02}.laz")
        write_scan(paths[-1], truth.watch(kept, heading or 0), heading=heading)
    truth.write(folder / "truth")
    return paths


class Truth:
    """Gathers what the scans saw of a stand, and writes the files that `scoring.score` reads."""

    def __init__(self, stand: Stand, half_width: float) -> None:
        self._stand, self._half_width = stand, half_width
        self._base_z = np.array([0] + [tree.base[2] for tree in stand.trees])
        self._bark_hits = np.zeros(len(self._base_z), int)
        self._labels: list[np.ndarray] = []
        self._poses: dict[int, dict[str, object]] = {}
        self._points = 0

    def watch(self, batches: Iterable[Returns], heading: float = 0) -> Iterator[Returns]:
        for batch in batches:
            low_bark = (batch.kind == STEM) & (batch.xyz[:, 2] - self._base_z[batch.tree] < 4)
            self._bark_hits += np.bincount(batch.tree[low_bark], minlength=len(self._bark_hits))
            labels = np.column_stack([batch.xyz, batch.tree, batch.kind, batch.part]).astype(np.float32)
            self._labels.append(_one_per_voxel(labels))
            self._points += len(batch.xyz)
            if batch.station is not None:
                self._poses[batch.scan] = {"station": (batch.station + ORIGIN).tolist(), "heading_rad": heading}
            yield batch

    def write(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        trees: list[Iterable[object]] = [_TREE_COLUMNS.split()]
        curves: list[Iterable[object]] = [("tree_id", "height_m", "diameter_cm")]
        for number, tree in enumerate(self._stand.trees, 1):
            x, y, _ = tree.centre(BREAST_HEIGHT) + ORIGIN
            values = (x, y, tree.dbh * 100, tree.height, tree.volume(), tree.crown_base, tree.crown_area)
            wood = (tree.wood_volume, tree.thick_wood_volume, tree.fork_height)
            cells = ("" if np.isnan(value) else f"{value:.4f}" for value in values + wood)
            trees.append([number, tree.species.name, *cells, self._bark_hits[number]])
            heights = [height for height in (0.65, 1.3, *range(2, 60)) if height < tree.height]
            curves += [(number, height, f"{tree.diameter(height) * 100:.3f}") for height in heights]
        for name, rows in (("trees.csv", trees), ("stem_curves.csv", curves)):
            with (folder / name).open("w", newline="") as file:
                csv.writer(file).writerows(rows)
        np.save(folder / "labels.npy", _one_per_voxel(np.concatenate(self._labels)))
        about = {"origin": ORIGIN.tolist(), "half_width": self._half_width, "points": self._points}
        (folder / "plot.json").write_text(json.dumps(about | {"scans": self._poses}, indent=1))


def _one_per_voxel(rows: np.ndarray) -> np.ndarray:
    cell = np.floor(rows[:, :3] / LABEL_VOXEL).astype(np.int64) + 2**19
    return rows[np.unique(cell[:, 0] << 40 | cell[:, 1] << 20 | cell[:, 2], return_index=True)[1]]
