"""The wood of whole trees, from a run on simulated forked trees to every export."""

import csv
import shutil
from dataclasses import replace

import laspy
import numpy as np
import openpyxl
import pytest
from pyogrio import raw
from scipy.spatial import cKDTree

import tlsviewer
from tlsviewer.analysis.parts import Part, TreeParts
from tlsviewer.analysis.wood import model_of, wood_of
from tlsviewer.export.meshes import FACE, VERTEX
from tlsviewer.model.limbs import BRANCHES, limbs_of
from tlsviewer.model.plot import Plot
from tlsviewer.pipeline import limbs
from tlsviewer.simulation.forked_tree import Habit
from tlsviewer.simulation.small_plot import Planting, write_small_plot
from tlsviewer.simulation.tree import BROADLEAF

TREES = (
    Planting(-4, 0, 0.32, 15, species=BROADLEAF, habit=Habit(bole_share=0.3)),
    Planting(4, 0, 0.26, 13, species=BROADLEAF, habit=Habit(bole_share=0.45, in_leaf=True)),
)


@pytest.fixture(scope="module")
def plot(tmp_path_factory):
    return write_small_plot(tmp_path_factory.mktemp("forked") / "scans", TREES)


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("wood")


@pytest.fixture(scope="module")
def project(plot, out):
    with tlsviewer.run(plot.folder, out) as measured:
        measured.set_plot(Plot(densities={"": 500, "oak": 600}))
        measured.set_boundary("circle", *plot.origin[:2], 7)
        measured.describe_trees([1], species="oak")
        tlsviewer.write(measured, out, "csv,gpkg,html,ply,laz")
        yield measured


@pytest.fixture(scope="module")
def trees(project):
    """The bare one, and the one in leaf."""
    return sorted(project.trees.values(), key=lambda tree: tree.x)


def read(path):
    rows = list(csv.DictReader(path.read_text("utf-8").splitlines()))
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def with_limbs(tree, results):
    return replace(tree, crown=replace(tree.crown, results=results))


def test_both_leaders_and_their_branches_are_measured(plot, trees):
    woods = [wood_of(tree) for tree in trees]
    assert [wood.thick_volume for wood in woods] == pytest.approx(plot.thick_wood_volume, rel=0.1)
    assert [wood.volume for wood in woods] == pytest.approx(plot.wood_volume, rel=0.2)
    assert [wood.fork_height for wood in woods] == pytest.approx(plot.fork_height, abs=0.8)
    assert [tree.volume for tree in trees] == pytest.approx(plot.volume, rel=0.1)
    assert all(0.6 < wood.measured_share < 1 and not wood.doubts for wood in woods)


def test_the_cylinders_are_connected_and_add_up(project, out):
    branches, listed = read(out / "branches.csv"), read(out / "trees.csv")
    for row, number in enumerate(listed["tree_id"]):
        own = {name: values[branches["tree_id"] == number].astype(float) for name, values in branches.items()}
        start, end = (np.column_stack([own[axis + side] for axis in "xyz"]) for side in "01")
        volume = np.pi / 4e4 * own["diameter_cm"] ** 2 * np.linalg.norm(end - start, axis=1)
        total, parent = float(listed["wood_volume_m3"][row]), own["parent_id"].astype(int)[1:] - 1
        assert volume.sum() == pytest.approx(total, rel=0.002)
        assert volume @ own["measured"] / total == pytest.approx(float(listed["measured_wood_share"][row]), abs=0.003)
        assert own["parent_id"][0] == 0 and np.all((parent >= 0) & (parent < np.arange(1, len(volume))))
        assert np.array_equal(np.diff(own["order"][[parent, np.arange(1, len(volume))]], axis=0)[0] == 1,
                              own["branch_id"][parent] != own["branch_id"][1:])  # fmt: skip
        assert np.linalg.norm(start[1:] - end[parent], axis=1).max() < 0.7
        assert np.hypot(*(start[0, :2] - [float(listed[axis][row]) for axis in "xy"])) < 0.1


def test_points_are_told_apart_as_stem_branch_and_leaf(plot, project, out):
    cloud = laspy.read(out / "points.laz")
    assert cloud["treePart"].dtype == np.uint8 and np.array_equal(cloud["treePart"] == 0, cloud["treeID"] == 0)
    xyz, tree, part = (
        np.concatenate([getattr(scan, n)[::5] for scan in plot.returns]) for n in ("xyz", "tree", "part")
    )
    given = np.asarray(cloud["treePart"])[cKDTree(cloud.xyz, balanced_tree=False).query(xyz + plot.origin)[1]]
    assert np.mean(given[part == Part.STEM] == Part.STEM) > 0.8
    assert np.mean(given[(tree == 1) & (part == Part.BRANCH)] == Part.BRANCH) > 0.8
    assert np.mean(given[part == Part.LEAF] == Part.LEAF) > 0.8


def test_biomass_and_carbon_follow_each_species_density(project, out):
    listed, stand = read(out / "trees.csv"), read(out / "stand.csv")
    wood, biomass, carbon = (listed[name].astype(float) for name in ("wood_volume_m3", "biomass_kg", "carbon_kg"))
    assert biomass == pytest.approx(wood * (600, 500), abs=0.02) and carbon == pytest.approx(0.47 * biomass, abs=0.02)
    per_hectare = float(stand["stems_per_ha"][0]) / 2
    assert float(stand["wood_volume_m3_per_ha"][0]) == pytest.approx(wood.sum() * per_hectare, rel=1e-3)
    assert float(stand["carbon_t_per_ha"][0]) == pytest.approx(carbon.sum() * per_hectare / 1000, rel=1e-3)
    about, _, _, columns = raw.read(out / "inventory.gpkg", layer="stems")
    assert dict(zip(about["fields"], columns, strict=True))["biomass_kg"] == pytest.approx(biomass)
    report = (out / "report.html").read_text("utf-8")
    assert "Carbon in all wood" in report and f"{wood[0]:.3f}" in report


def test_the_workbook_has_the_wood_in_imperial_units(project, tmp_path):
    tlsviewer.write(project, tmp_path, "xlsx", trees=[2], imperial=True)
    book, wood = openpyxl.load_workbook(tmp_path / "inventory.xlsx", read_only=True), wood_of(project.tree(2))
    tree, cylinder = (dict(zip(*book[name].iter_rows(max_row=2, values_only=True))) for name in ("trees", "branches"))  # noqa: B905
    book.close()
    assert tree["thick_wood_volume_ft3"] == pytest.approx(wood.thick_volume * 35.3147, rel=1e-4)
    assert tree["biomass_lb"] == pytest.approx(wood.volume * 500 * 2.20462, rel=1e-4)
    assert cylinder["diameter_in"] == pytest.approx(model_of(project.tree(2)).diameter[0] / 0.0254, abs=1e-3)


def test_the_mesh_is_closed_and_holds_all_the_wood(trees, out):
    header, _, body = (out / "trees.ply").read_bytes().partition(b"end_header\n")
    vertices = np.frombuffer(body, VERTEX, int(header.partition(b"element vertex")[2].split()[0]))
    faces = np.frombuffer(body, FACE, offset=vertices.nbytes)["vertices"].astype(np.int64)
    volume = np.linalg.det((vertices["xyz"] - vertices["xyz"][0])[faces]).sum() / 6
    assert volume == pytest.approx(sum(wood_of(tree).volume for tree in trees), rel=0.03)
    onward = np.roll(faces, 1, axis=1)
    assert np.array_equal(np.sort(faces << 32 | onward, axis=None), np.sort(onward << 32 | faces, axis=None))


def test_a_limb_that_swells_is_a_doubt(trees):
    tree, model = trees[0], model_of(trees[0])
    nodes = limbs_of(tree.crown)
    row = np.flatnonzero((model.order == 1) & model.measured & (model.order[model.parent] == 1))[5]
    diameter, edited = nodes.diameter.copy(), nodes.edited.copy()
    diameter[model.node[row]], edited[model.node[row]] = 3 * model.diameter[row], True
    (doubt,) = wood_of(with_limbs(tree, {BRANCHES: nodes._replace(diameter=diameter, edited=edited)._asdict()})).doubts
    assert doubt.kind == "limb thickens" and doubt.place == pytest.approx(model.end[row], abs=0.4)


def test_a_model_that_rests_on_little_is_a_doubt(trees):
    tree, nodes = trees[0], limbs_of(trees[0].crown)
    tree = replace(tree, taper=replace(tree.taper, extrapolated=tree.taper.height > 2))
    wood = wood_of(with_limbs(tree, {BRANCHES: nodes._replace(diameter=nodes.diameter * np.nan)._asdict()}))
    assert wood.measured_share < 0.3 and [doubt.kind for doubt in wood.doubts] == ["wood mostly inferred"]


def test_a_tree_with_too_few_points_has_a_reason_and_no_figures(project, trees):
    xyz = np.array([(trees[0].x, trees[0].y, trees[0].z + 1.3), (trees[0].x + 1, trees[0].y, trees[0].z + 9)], "f4")
    tree = with_limbs(trees[0], {BRANCHES: limbs.measure(project.bench.site, trees[0].stem, xyz)})
    assert np.isnan(wood_of(tree).volume) and wood_of(tree).missing == "too few points"
    assert not len(limbs.rows(tree, project.settings, project.plot)["order"])
    assert TreeParts([tree]).of(xyz, np.full(2, tree.number)).tolist() == [Part.STEM, Part.LEAF]


def test_a_project_of_format_1_gets_its_wood_at_the_next_run(request, tmp_path):
    old = shutil.copytree(request.path.parents[1] / "project" / "format_1" / "plot.tlsproj", tmp_path / "plot.tlsproj")
    with tlsviewer.Project.open(old) as project:
        tlsviewer.write(project, tmp_path)
        before = read(tmp_path / "trees.csv")
        project.run()
    with tlsviewer.Project.open(old) as project:  # Trees 4 and 5 have the crowns that the analyst's edits gave them.
        assert all(wood_of(project.tree(number)).volume >= project.tree(number).volume for number in (3, 4, 5))
    assert set(before["wood_volume_m3"]) == {""} and all("run the project" in why for why in before["no_wood_reason"])


def test_the_wood_and_the_leaves_of_a_real_beech_are_told_apart(real_data, tmp_path):
    scan, is_wood = real_data / "library" / "beech.laz", np.load(real_data / "library" / "beech_wood.npy")
    with tlsviewer.run(scan, tmp_path) as project:
        xyz = project.frame.to_local(laspy.read(scan).xyz)
        is_leaf = TreeParts(project.trees.values()).of(xyz, project.tree_numbers(xyz)) == Part.LEAF
    assert is_leaf[is_wood].mean() < 0.17 and is_leaf[~is_wood].mean() > 0.85
