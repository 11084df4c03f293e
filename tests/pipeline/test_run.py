import numpy as np
import pytest

from tlsviewer.errors import Cancelled
from tlsviewer.model.frame import Box
from tlsviewer.model.scan import ReadOptions
from tlsviewer.model.settings import Settings
from tlsviewer.model.settings.declaration import declarations
from tlsviewer.pipeline import registry
from tlsviewer.pipeline.run import run, tidy
from tlsviewer.progress import Progress
from tlsviewer.tiles.importing import import_scans

SMALL_TILES = Settings().changed({"work.tile": 8.0})


@pytest.fixture(scope="module")
def store(surveyed_plot, tmp_path_factory):
    return import_scans(tmp_path_factory.mktemp("store") / "points", surveyed_plot.scans, ReadOptions(), Progress())


@pytest.fixture(scope="module")
def usual(store, tmp_path_factory):
    return run(store, SMALL_TILES, tmp_path_factory.mktemp("work"), Progress(), workers=1)


def table(inventory):
    return np.array([(t.x, t.y, t.z, t.dbh, t.height, t.volume, t.crown.area) for t in inventory.trees])


def assert_identical(one, other):
    np.testing.assert_array_equal(table(one), table(other))
    assert [tree.stem.slices.tobytes() for tree in one.trees] == [tree.stem.slices.tobytes() for tree in other.trees]


def written(folder):
    return {file: file.stat().st_mtime_ns for file in folder.rglob("*.npz") if file.stem != "tiles"}


def test_many_workers_equal_one(store, usual, tmp_path):
    assert len(usual.trees) == 24
    assert_identical(run(store, SMALL_TILES, tmp_path, Progress(), workers=4), usual)


def test_tiled_equals_untiled(store, usual, tmp_path):
    whole = table(run(store, Settings().changed({"work.tile": 200.0}), tmp_path, Progress()))
    assert whole[:, :4] == pytest.approx(table(usual)[:, :4], abs=0.001)
    assert whole[:, 4] == pytest.approx(table(usual)[:, 4], abs=0.2)


def test_a_cancelled_run_resumes_from_what_it_finished(store, usual, tmp_path):
    progress = Progress(lambda stage, done, total: stage == "Fitting stems" and done and progress.cancel())
    with pytest.raises(Cancelled):
        run(store, SMALL_TILES, tmp_path, progress, workers=1)
    before = written(tmp_path)
    cut = next(file for file in before if file.parent.name.startswith("detection") and file.stem == "whole")
    cut.write_bytes(cut.read_bytes()[:50])
    del before[cut]
    assert_identical(run(store, SMALL_TILES, tmp_path, Progress()), usual)
    assert before.items() < written(tmp_path).items()


def test_a_fitting_setting_redoes_only_the_stages_after_it(store, tmp_path):
    run(store, Settings(), tmp_path, Progress())
    before = written(tmp_path)
    inventory = run(store, Settings().changed({"stems.slice_step": 0.4}), tmp_path, Progress())
    redone = {file.parent.name.split("-")[0] for file, _ in written(tmp_path).items() - before.items()}
    assert redone == {"stems", "labels"}
    assert np.diff(inventory.trees[0].stem.slices["z"]) == pytest.approx(0.4)
    tidy(tmp_path, inventory)
    assert len(list(tmp_path.iterdir())) == 5


def test_a_run_can_be_limited_to_an_area(store, usual, tmp_path):
    area = Box(*store.bounds[0, :2], *store.bounds.mean(axis=0)[:2])
    part = table(run(store, Settings(), tmp_path, Progress(), area=area))
    assert area.holds(part).sum() == area.holds(table(usual)).sum() > 0
    assert len(part) < 0.6 * len(usual.trees)


def test_every_choice_of_a_stage_is_in_its_table():
    choices = {d.key: set(d.choices) - {"method", "segmented"} for d in declarations(Settings)}
    tables = {
        "method": registry.METHODS,
        "stages.terrain": registry.TERRAIN_FILTERS,
        "stages.detector": registry.DETECTORS,
        "stages.tracer": registry.TRACERS,
        "stages.fitter": registry.FITTERS,
        "stages.crowns": registry.CROWN_RULES,
    }
    assert {key: choices[key] for key in tables} == {key: set(names) for key, names in tables.items()}
