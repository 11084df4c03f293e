"""The order of the stages."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tlsviewer.algorithms.compiling.ahead import compilers
from tlsviewer.algorithms.detection.candidates import best_first
from tlsviewer.algorithms.rows import xy_of
from tlsviewer.algorithms.stems.shifts import SHIFT, as_plain, disagreement, reconcile
from tlsviewer.algorithms.terrain.raster import Terrain
from tlsviewer.model.frame import Box
from tlsviewer.model.inventory import Inventory
from tlsviewer.model.settings import Settings
from tlsviewer.model.settings.declaration import declarations
from tlsviewer.model.tree import Crown, Stem, Tree
from tlsviewer.pipeline import diagnosis, faults, point_groups, segmented
from tlsviewer.pipeline.base_doubts import with_base_doubts
from tlsviewer.pipeline.calibration import survey
from tlsviewer.pipeline.crown_stage import Labelled, label_voxels, measure_crowns
from tlsviewer.pipeline.dbh_error import diameter_notes
from tlsviewer.pipeline.default import terrain, tracer
from tlsviewer.pipeline.default.crown import cut_note, with_cut
from tlsviewer.pipeline.default.expected_height import with_measured_heights
from tlsviewer.pipeline.duplicates import apart_from_saplings, without_doubles
from tlsviewer.pipeline.engine import tasks
from tlsviewer.pipeline.engine.cache import Arrays, cache_key, gathered, load, remove_stages
from tlsviewer.pipeline.engine.executor import TaskRunner, open_executor
from tlsviewer.pipeline.engine.labels import save_index
from tlsviewer.pipeline.engine.stem_arrays import unpack
from tlsviewer.pipeline.engine.tiling import Tiling
from tlsviewer.pipeline.leads import leads_of
from tlsviewer.pipeline.published import areas
from tlsviewer.pipeline.registry import DETECTORS, method_of, stage_names
from tlsviewer.pipeline.stages import Findings, Site
from tlsviewer.progress import Progress
from tlsviewer.tiles.store import PointStore

_STEMS_PER_TASK = 12
_TREES_PER_TASK = 40
_SURVEYED_SCORE = 2.0  # a candidate this good helps to calibrate the run
_SURVEYED_SQUARE = 4.0  # m: one such candidate from each square is enough
_SETTLED = 0.015  # m between point groups


def run(
    store: PointStore,
    settings: Settings,
    work_folder: Path,
    progress: Progress,
    workers: int | None = None,
    scheduler: str | None = None,
    area: Box | None = None,
) -> Inventory:
    """Measure the trees. What is finished stays in `work_folder`, so a second call redoes only what has changed."""
    if not scheduler:
        compilers.finish(progress, workers)
    with open_executor(progress, workers, scheduler) as runner:
        return _Run(Site(store, settings, method_of(settings)), Path(work_folder).absolute(), runner, area).inventory()


def tidy(work_folder: Path, inventory: Inventory) -> None:
    """Remove what earlier runs left, keeping the labels of `inventory` and the stages that led to them."""
    folder = Path(work_folder)
    index = folder / inventory.labels / "tiles.npz"
    kept = {inventory.labels, *load(index, "stages")["stages"].tolist()} if index.is_file() else set()
    remove_stages(folder, kept)


class _Run:
    def __init__(self, site: Site, folder: Path, runner: TaskRunner, area: Box | None) -> None:
        self.site, self.folder, self.runner, self.area = site, folder, runner, area
        self.names = stage_names(site.settings)
        self.key = cache_key(site.store.key, area)
        self.folders: list[str] = []
        self.notes: list[str] = []
        self.seconds: dict[str, float] = {}

    def inventory(self) -> Inventory:
        store, settings = self.site.store, self.site.settings
        sample = self.runner.once("Checking the cloud", diagnosis.sample_of, store)
        tiling = Tiling.of(store, self.area)
        if units := diagnosis.wrong_units(sample):
            return Inventory((), self.site.terrain, settings, notes=(units,))
        if tiling is None:
            density = store.count / max(float(np.prod(np.ptp(store.bounds, axis=0)[:2])), 4.0)
            return Inventory(
                (), self.site.terrain, settings, notes=(diagnosis.no_stems(settings, min(density, 3), 0, 0, 0),)
            )

        self._timed("terrain", self._find_ground, tiling)
        findings = self._timed("detection", self._find_stems, tiling)
        self._timed("calibration", self._calibrate, findings.candidates)
        stems = self._timed("stems", self._trace, tiling, findings.candidates)
        stems, saplings = (stems, []) if self.names.detector == "segmented" else apart_from_saplings(stems, settings)
        stems, notes = self.runner.once("Checking the cloud", faults.with_doubts, self.site, stems)
        self.notes += notes
        labelled = self._timed("labels", self._label, tiling, stems, saplings)
        crowns = self._timed("crowns", measure_crowns, self._each, labelled)
        trees = self._timed("figures", self._measure, labelled.stems, crowns)
        self.notes += cut_note(self.site.calibration, trees)
        self.notes += diameter_notes(trees, settings)
        causes = segmented.notes(self.site, stems) if self.names.detector == "segmented" else []
        causes += self.runner.once("Checking the cloud", faults.of_shape, self.site, trees, sample, tiling.density)
        self.notes[:0] = causes  # first, since other notes may only follow from them
        if not trees and not causes:
            counts = len(findings.evidence), len(findings.candidates)
            self.notes.append(diagnosis.no_stems(settings, tiling.density, *counts, self.site.calibration.ceiling))
        site, cell = self.site, self.site.method.detector.evidence_cell
        return Inventory(
            trees,
            site.terrain,
            settings,
            site.calibration,
            tuple(self.notes),
            labels=self.folders[-1] if trees else "",
            evidence=findings.evidence.astype(np.float32),
            evidence_cell=cell(settings) if cell else 0.0,
            leads=leads_of(site, findings.candidates, trees, labelled.columns),
            shifts=as_plain(site.shifts),
            seconds=self.seconds,
        )

    def _timed(self, name: str, step: Callable[..., Any], *arguments: Any) -> Any:
        start = time.perf_counter()
        result = step(*arguments)
        self.seconds[name] = time.perf_counter() - start
        return result

    def _begin(self, stage: str, names: Sequence[str], reads: Sequence[str]) -> None:
        """Name the next stage's cache by the stages before it and by the settings that it reads."""
        keys = [d.key for d in declarations(Settings) if any(f"{d.key}.".startswith(f"{prefix}.") for prefix in reads)]
        self.key = cache_key(self.key, stage, names, {key: self.site.settings.value(key) for key in keys})
        self.folders.append(f"{stage}-{self.key}")

    def _each(self, stage: str, task: Callable[[Site, Any], Arrays], items: Sequence[tuple[str, Any]]) -> list[Path]:
        return self.runner.each(stage, task, self.site, items, self.folder / self.folders[-1])

    def _find_ground(self, tiling: Tiling) -> None:
        settings, stage = self.site.settings, "Finding the ground"
        self._begin(
            "terrain",
            self.names[:1],
            ("ground", "work.tile", "measuring.breast_height", *self.site.method.terrain.reads),
        )
        size = self.site.method.terrain.tile_size
        tiles = tiling.patches(size) if size else tiling.tiles(settings.work.tile)
        files = [] if settings.ground.normalised else self._each(stage, tasks.ground_in, tiles)
        grid = tiling.grid(settings.ground.cell)
        whole = ("whole", lambda: (gathered(files, "rows") if files else None, grid))
        found = load(self._each(stage, tasks.terrain_from, [whole])[0])
        x0, y0, cell, floor, ceiling = found["place"].tolist()
        cloud = replace(self.site.calibration, floor=floor, ceiling=ceiling)
        self.site = replace(self.site, terrain=Terrain(x0, y0, cell, found["z"], found["seen"]), calibration=cloud)
        self.notes += found["notes"].tolist()

    def _find_stems(self, tiling: Tiling) -> Findings:
        detector, stage = self.site.method.detector, "Finding stems"
        self._begin("detection", self.names[1:2], ("detection", *detector.reads))
        if detector is not DETECTORS["default"]:  # the others do not measure the noise, yet scale with it
            noise = self.runner.once(stage, areas.cloud_noise, self.site, tiling)
            self.site = replace(self.site, calibration=replace(self.site.calibration, noise=noise))
        tiles = tiling.patches(detector.tile_size) if detector.tile_size else tiling.tiles(self.site.settings.work.tile)
        files = self._each(stage, tasks.findings_in, tiles)
        whole = ("whole", lambda: Findings(gathered(files, "candidates"), gathered(files, "evidence")))
        found = Findings(**load(self._each(stage, tasks.findings_combined, [whole])[0]))
        if self.area:
            return found._replace(candidates=found.candidates[self.area.holds(xy_of(found.candidates))])
        return found

    def _calibrate(self, candidates: np.ndarray) -> None:
        """Learn the noise, the sway and the shifts. This needs candidates that have a radius and a noise."""
        self._begin("calibration", (), ("stems.separate_views",))
        stage = "Comparing the scans"
        ranked = best_first(candidates)
        cloud = replace(
            self.site.calibration, view_seconds=self.runner.once(stage, point_groups.group_seconds, self.site, ranked)
        )
        ranked = ranked[np.isfinite(ranked["radius"]) & np.isfinite(ranked["noise"])]
        clear = ranked[: max(np.count_nonzero(ranked["score"] >= _SURVEYED_SCORE), 3)]
        if not len(clear):
            self.site = replace(self.site, calibration=cloud)
            return
        self.site = replace(self.site, calibration=replace(cloud, noise=float(np.median(clear["noise"]))))
        clear = clear[np.unique(np.floor(xy_of(clear) / _SURVEYED_SQUARE), axis=0, return_index=True)[1]]
        # Where the point groups are sparse, one round takes out only part of a large shift. A walk has so many
        # groups that a second round would take in their noise.
        for again in ("", "again "):
            batches = [(again + name, batch) for name, batch in _batches(clear, _STEMS_PER_TASK // 2)]
            files = self._each(stage, survey, batches)
            noises, sways = gathered(files, "noises"), gathered(files, "sways")
            noise = float(np.median(noises)) if len(noises) else self.site.calibration.noise
            cloud = replace(cloud, noise=noise, sway=float(np.median(sways)) if len(sways) else 0.03)
            self.site = replace(self.site, calibration=cloud, shifts=reconcile(gathered(files, "offsets")))
            if cloud.view_seconds > 0 or disagreement(self.site.shifts) < _SETTLED:
                break
        self.notes += diagnosis.misregistration(disagreement(self.site.shifts), cloud.view_seconds > 0)

    def _trace(self, tiling: Tiling, candidates: np.ndarray) -> list[Stem]:
        method, settings, stage = self.site.method, self.site.settings, "Fitting stems"
        rules = ("measuring.breast_height", "measuring.breast_height_from", "measuring.least_dbh")
        self._begin("stems", self.names[2:4], (*rules, *method.tracer.reads, *method.fitter.reads))
        # Neighbours go into one task, since they read the same pages.
        candidates = candidates[np.lexsort((candidates["y"], np.floor(candidates["x"] / 8)))]
        self.site = replace(self.site, positions=xy_of(candidates))
        files = self._each(stage, tasks.stems_of, _batches(candidates, _STEMS_PER_TASK))
        if files and (failures := int(gathered(files, "failures").sum())):
            self.notes.append(f"{failures} possible stems could not be traced; look for them among the missed trees.")
        stems = unpack(map(load, files))
        stems = self.runner.once(stage, without_doubles, stems, settings.measuring.breast_height)
        if terrain.is_section(self.site):
            stems = self.runner.once(stage, tracer.lone_section, self.site, stems)
        if method.tracer.finish:
            stems = self.runner.once(stage, method.tracer.finish, self.site, stems)
        if self.names.detector == "segmented":
            feet = gathered(self._each(stage, segmented.feet_in, tiling.tiles(settings.work.tile)), "feet")
            stems = self.runner.once(stage, segmented.adopt, self.site, stems, feet)
        return self.runner.once(stage, with_base_doubts, self.site, stems)

    def _label(self, tiling: Tiling, trees: list[Stem], saplings: list[Stem]) -> Labelled:
        self._begin("labels", self.names[4:], self.site.method.crowns.reads)
        cloud = self.runner.once("Checking the cloud", with_cut, self.site, len(trees))
        self.site = replace(self.site, calibration=cloud)
        labelled = label_voxels(self.site, self._each, tiling, trees, saplings)
        save_index(self.folder / self.folders[-1], labelled.tiles, self.folders)
        return labelled

    def _measure(self, stems: list[Stem], crowns: list[Crown]) -> tuple[Tree, ...]:
        trees = [Tree(n + 1, stem, crowns[n], n + 1) for n, stem in enumerate(stems)]
        cloud = with_measured_heights(self.site.calibration, stems, crowns)
        self.site = replace(self.site, calibration=cloud)
        light = replace(self.site, terrain=Site.terrain, shifts=np.empty(0, SHIFT))
        calls = [(light, batch) for _, batch in _batches(trees, _TREES_PER_TASK)]
        return tuple(tree for batch in self.runner.at_once("Measuring trees", tasks.measured, calls) for tree in batch)


def _batches(items: Any, size: int) -> list[tuple[str, Any]]:
    return [(str(start), items[start : start + size]) for start in range(0, len(items), size)]
