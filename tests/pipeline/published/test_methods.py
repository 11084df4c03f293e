import csv
from typing import get_args

import numpy as np
import pytest
from PIL import Image

from tlsviewer import export
from tlsviewer.errors import InputError
from tlsviewer.model.scan import ReadOptions
from tlsviewer.model.settings import Settings, declaration
from tlsviewer.model.settings.published import Paper
from tlsviewer.model.slices import Status
from tlsviewer.pipeline import registry
from tlsviewer.pipeline.run import run
from tlsviewer.pipeline.scanner_positions import with_scanner
from tlsviewer.progress import Progress
from tlsviewer.project.project import Project
from tlsviewer.simulation.small_plot import Planting, write_small_plot
from tlsviewer.tiles.importing import import_scans

PAPERS = get_args(Paper)
TABLES = {
    "terrain": registry.TERRAIN_FILTERS,
    "detector": registry.DETECTORS,
    "tracer": registry.TRACERS,
    "fitter": registry.FITTERS,
    "crowns": registry.CROWN_RULES,
}
TREES = (Planting(-2.1, -1.2, 0.32, 13.0, (0.02, 0.0)), Planting(2.2, 1.3, 0.24, 11.0, (-0.02, 0.02)))
SPOTS = ((-3.5, 3.0), (3.5, -3.0), (0.2, 0.0))


@pytest.fixture(scope="module")
def plot(tmp_path_factory):
    return write_small_plot(tmp_path_factory.mktemp("two_trees") / "scans", TREES, SPOTS, half_width=5)


@pytest.fixture(scope="module")
def store(plot):
    return import_scans(plot.folder.with_name("points"), plot.scans, ReadOptions(), Progress())


@pytest.fixture(scope="module")
def measured(store):
    """The runs share one work folder, and so the stages that they have in common."""
    return lambda values: run(store, Settings().changed(values), store.folder.with_name("work"), Progress(), 1)


def true_trees(inventory, store, plot):
    """The inventory's trees, in the order of the planting."""
    places = store.frame.to_world(np.array([(tree.x, tree.y) for tree in inventory.trees]))
    gaps = np.linalg.norm(plot.xy[:, None] - places, axis=2)
    assert gaps.min(axis=1).max() < 0.05
    assert not [note for note in inventory.notes if "could not be traced" in note]
    return [inventory.trees[n] for n in gaps.argmin(axis=1)]


def test_the_settings_offer_exactly_the_stages_that_there_are():
    assert set(declaration("method").choices) == set(registry.METHODS)
    for stage, table in TABLES.items():
        assert set(declaration(f"stages.{stage}").choices) - {"method", "segmented"} == set(table)


@pytest.mark.parametrize("method", PAPERS)
def test_each_method_measures_the_planted_trees(measured, store, plot, method):
    inventory = measured({"method": method})
    trees = true_trees(inventory, store, plot)
    assert [tree.dbh for tree in trees] == pytest.approx(plot.dbh, abs=0.012)
    assert [tree.z + store.frame.origin[2] for tree in trees] == pytest.approx(plot.ground_z, abs=0.08)
    assert [tree.height for tree in trees] == pytest.approx(plot.height, abs=1.0)
    assert [tree.volume for tree in trees] == pytest.approx(plot.volume, rel=0.12)
    assert inventory.evidence[:, 2].max() > 0 and len(inventory.evidence) >= len(trees)
    assert {tree.dbh_from for tree in trees} == {"curve" if method == "pitkanen2019" else "method"}


@pytest.mark.parametrize(("n", "detector"), list(enumerate(registry.DETECTORS)))
@pytest.mark.parametrize(("m", "tracer"), list(enumerate(registry.TRACERS)))
def test_every_detector_feeds_every_tracer_and_the_other_stages_take_turns(
    measured, store, plot, n, m, detector, tracer
):
    turns = {"terrain": n, "fitter": 2 * n + m, "crowns": n + m}
    stages = {stage: list(TABLES[stage])[turn % len(TABLES[stage])] for stage, turn in turns.items()}
    stages |= {"detector": detector, "tracer": tracer}
    trees = true_trees(measured({f"stages.{stage}": name for stage, name in stages.items()}), store, plot)
    assert [tree.dbh for tree in trees] == pytest.approx(plot.dbh, abs=0.025), stages
    assert stages["fitter"].encode() in trees[0].stem.slices["fitter"]


@pytest.mark.parametrize("method", PAPERS)
def test_neither_the_workers_nor_the_tile_size_change_a_result(measured, store, tmp_path, method):
    other = run(store, Settings().changed({"method": method, "work.tile": 8}), tmp_path, Progress(), workers=3)
    figures = [[(t.x, t.y, t.dbh, t.height) for t in found.trees] for found in (other, measured({"method": method}))]
    assert np.array(figures[0]) == pytest.approx(np.array(figures[1]), abs=1e-6)


@pytest.fixture(scope="module")
def bare_store(bare_plot, tmp_path_factory):
    return import_scans(tmp_path_factory.mktemp("bare") / "points", bare_plot.scans, ReadOptions(), Progress())


@pytest.mark.parametrize("method", PAPERS)
def test_bare_ground_gives_no_tree_and_says_so(bare_store, method):
    inventory = run(bare_store, Settings(method=method), bare_store.folder.with_name("work"), Progress(), 1)
    assert (inventory.trees, bool(inventory.notes)) == ((), True)


def test_ritter_records_the_chosen_fit_and_drops_a_tree_that_the_rules_leave_none(measured, store, plot):
    for tree in true_trees(measured({"method": "ritter2017"}), store, plot):
        assert tree.stem.extras["dbh_source"][:2] in ("DB", "UD")
        extras = tree.stem.extras
        correction = extras["taper_constant_cm"] * extras["dbh_source"].startswith("UD")
        assert 100 * tree.dbh == pytest.approx(extras[f"{extras['dbh_source'].lower()}_cm"] + correction)
    assert all(tree.dbh <= 0.27 for tree in measured({"method": "ritter2017", "ritter2017.largest_dbh": 0.27}).trees)


def test_popovas_slices_at_the_papers_heights_and_thicknesses(measured, store, plot):
    tree = true_trees(measured({"method": "popovas2017"}), store, plot)[0]
    assert tree.stem.slices["z"][:5] - tree.z == pytest.approx([0.65, 1.3, 2, 3, 4])
    assert tree.stem.slices["thickness"][:3] == pytest.approx([0.07, 0.1, 0.07])
    assert tree.dbh == tree.stem.slices["diameter"][1]
    assert 0 < tree.crown.extras["concave_area_m2"] < tree.crown.area


def test_kuzelka_takes_the_dbh_from_the_second_metre(measured, store, plot):
    tree = true_trees(measured({"method": "kuzelka2020"}), store, plot)[0]
    assert tree.stem.slices["z"][:3] - tree.z == pytest.approx([0.5, 1.5, 2.5])
    assert tree.dbh == tree.stem.slices["diameter"][1]


def test_pitkanen_gives_d13_and_d6_from_both_the_cylinders_and_a_falling_curve(measured, store, plot):
    tree = true_trees(measured({"method": "pitkanen2019"}), store, plot)[0]
    truth = plot.stand.trees[0].diameter(np.array([1.3, 6]))
    assert [tree.stem.extras[f"cylinder_{name}_cm"] / 100 for name in ("d13", "d6")] == pytest.approx(truth, abs=0.006)
    assert [tree.dbh, tree.taper.diameter_at(6)] == pytest.approx(truth, abs=0.008)
    assert np.diff(tree.stem.slices["z"]) == pytest.approx(0.2)
    assert np.diff(tree.taper.diameter).max() < 1e-9


def test_olofsson_falls_back_on_the_hough_class_where_ransac_finds_no_circle(measured):
    trees = measured({"method": "olofsson2014", "olofsson2014.least_radius": 0.9}).trees
    assert [tree.dbh / 0.05 for tree in trees] == pytest.approx([round(tree.dbh / 0.05) for tree in trees])
    assert {one["fitter"] for tree in trees for one in tree.stem.slices if one["status"] == Status.ACCEPTED} == {
        b"hough class"
    }


def test_olofsson_weighs_by_the_range_from_the_users_scanner(store, plot, tmp_path):
    single = store.only([3])
    for near, far in ((0, 1), (1, 0)):
        settings = with_scanner(Settings(method="olofsson2014"), single, tuple(store.frame.to_local(plot.xy[near])))
        cells = run(single, settings, tmp_path, Progress(), 1).evidence
        assert plot.nearest(*store.frame.to_world(cells[cells[:, 2].argmax(), :2])) == far
    with pytest.raises(InputError, match="must be x and y"):
        run(single, settings.changed({"olofsson2014.scanner": (1.0,)}), tmp_path, Progress(), 1)


def exported(project, folder):
    export.write(project, folder)
    with (folder / "trees.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_a_methods_columns_and_images_are_exported_and_its_trees_can_be_edited(plot, tmp_path):
    out = tmp_path / "out"
    with Project.create(tmp_path / "plot") as project:
        project.add_scans(plot.scans)
        project.run(settings=Settings(method="popovas2017"))
        for row in exported(project, out):
            base = np.array([row["base_x"], row["base_y"]], float)
            assert base == pytest.approx(plot.stand.trees[plot.nearest(*base)].base[:2] + plot.origin[:2], abs=0.03)
        assert not (out / "side_views").exists()
        project.set_circle(min(project.trees), 2.0, diameter=0.3)
        assert [row["dbh_from"] for row in exported(project, out)] == ["curve", "method"]
        project.undo()
        assert [row["dbh_from"] for row in exported(project, out)] == ["method", "method"]

        project.run(settings=Settings(method="pitkanen2019"))
        first, second = project.trees
        project.set_circle(first, 1.3, diameter=0.5)
        assert float(exported(project, out)[0]["dbh_cm"]) == 50
        picture = np.asarray(Image.open(out / "side_views" / f"tree_{second:04}_yz.png"))
        rims = np.nonzero((picture == (0, 114, 178)).all(axis=2))
        lowest = project.trees[second].stem.slices[0]
        assert np.ptp(rims[1][rims[0] == rims[0].max()]) - 2 == pytest.approx(100 * lowest["diameter"], abs=1)
        project.delete_trees([second])
        exported(project, out)
        assert sorted(path.name for path in (out / "side_views").iterdir()) == [
            f"tree_{first:04}_{a}z.png" for a in "xy"
        ]


@pytest.fixture(scope="module")
def real_store(real_data, tmp_path_factory):
    scan = real_data / "plots" / "tls_pine_plantation.laz"
    return import_scans(tmp_path_factory.mktemp("real") / "points", [scan], ReadOptions(), Progress())


@pytest.mark.parametrize("method", PAPERS)
def test_each_method_runs_on_a_real_plot(real_store, method):
    inventory = run(real_store, Settings(method=method), real_store.folder.with_name("work"), Progress(), 1)
    assert 0.14 < np.nanmedian([tree.dbh for tree in inventory.trees]) < 0.26
    assert not [note for note in inventory.notes if "could not be traced" in note]
