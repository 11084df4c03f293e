import json

import numpy as np
import pytest

from tests.surveys import FIELD_TURN, TREES
from tlsviewer.algorithms.matching.motion import Motion
from tlsviewer.project.project import Project
from tlsviewer.readers.field_lists.reading import read_field_list
from tlsviewer.simulation.stem_maps import stand_map

STAND = stand_map(np.random.default_rng(3), "random", 600, 26)


def write(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), "%.5f", ",", header=header, comments="")
    return path


@pytest.fixture
def compare(command):
    def run(*args):
        answer = command("compare", *args, "--json")
        assert answer.status == 0, answer.err
        return json.loads(answer.out, parse_constant=pytest.fail), answer.err

    return run


@pytest.fixture
def trees(tmp_path):
    return write(
        tmp_path / "trees.csv", "x,y,dbh_cm,height_m", STAND.xy + (451_200, 6_730_400), 100 * STAND.dbh, 80 * STAND.dbh
    )


def test_the_figures_are_trees_minus_field(compare, trees, tmp_path, table):
    xy = Motion(-30, (4, 9)).apply(STAND.xy)
    inner = np.argsort(np.hypot(*STAND.xy.T))
    field = write(
        tmp_path / "field.csv",
        "x,y,dbh,h",
        xy[inner[2:]],
        100 * STAND.dbh[inner[2:]] - 1,
        80 * STAND.dbh[inner[2:]] + 2,
    )
    facts, _ = compare(trees, field, "--out", tmp_path / "out")
    expected = {"rotation_deg": 30, "matched": len(xy) - 2, "omitted": 0, "committed": 2, "dbh_bias_cm": 1}
    expected |= {"dbh_rmse_cm": 1, "height_bias_m": -2, "commission_pct": 200 / len(xy), "position_rmse_m": 0}
    assert facts["confident"] is True and {key: facts[key] for key in expected} == pytest.approx(expected, abs=1e-3)
    for key in ("by_dbh_class", "by_centre_distance"):
        assert sum(group["matched"] + group["committed"] for group in facts[key]) == len(xy)
    assert [row["outcome"] for row in table(tmp_path / "out/links.csv")].count("committed") == 2
    assert compare(trees, field, "--links", "sub-pattern")[0]["links"] == facts["links"]
    assert compare(trees, field, "--least-dbh", 150)[0]["committed"] == 0


@pytest.mark.parametrize("case", ["feet and inches", "trees in feet", "gon", "swapped"])
def test_what_a_list_does_not_state_is_found_by_the_match_and_said(compare, trees, tmp_path, case):
    (x, y), cm, path = STAND.xy.T, 100 * STAND.dbh, tmp_path / "field.csv"
    gon = np.arctan2(x, y) % (2 * np.pi) * 200 / np.pi
    rows = gon < 360
    if case == "feet and inches":
        files, said = (trees, write(path, "x,y,dbh", STAND.xy / 0.3048, cm / 2.54)), "inches fit"
    elif case == "trees in feet":
        files, said = (write(path, "x,y,dbh_cm", STAND.xy / 0.3048, cm), trees), "feet fit"
    elif case == "gon":
        files, said = (trees, write(path, "dist,azimuth,dbh", np.hypot(x, y)[rows], gon[rows], cm[rows])), "gon fit"
    else:
        files, said = (trees, write(path, "x,y,dbh", y, x, cm)), "swapped"
    facts, notes = compare(*files)
    assert facts["confident"] and facts["dbh_rmse_cm"] < 0.01 and facts["position_rmse_m"] < 0.01 and said in notes


def test_a_wrong_plot_is_a_result_and_a_doubtful_list_is_not(command, compare, trees, tmp_path):
    other = stand_map(np.random.default_rng(4), "random", 600, 26)
    facts, notes = compare(trees, write(tmp_path / "other.csv", "x,y", other.xy))
    assert facts["confident"] is False and facts["dbh_rmse_cm"] is None and "not to be trusted" in notes
    plots = write(tmp_path / "plots.csv", "plot,x,y", np.arange(len(other.xy)) % 2, other.xy)
    for files, option in (((trees, plots), "with --plot"), ((plots, trees), "with --trees-plot")):
        answer = command("compare", *files, "--json")
        assert (answer.status, answer.out, answer.err.count("\n")) == (1, "", 1) and option in answer.err
    assert command("compare", trees, plots, "--keep").status == 2


def test_a_project_and_its_exports_compare_alike(command, compare, surveyed_path, crew_list, tmp_path):
    facts, _ = compare(surveyed_path, crew_list, "--copy", "species")
    assert facts["rotation_deg"] == pytest.approx(FIELD_TURN, abs=0.5) and facts["by_species"]
    command("export", surveyed_path, "--out", tmp_path, "--format", "csv,xlsx,html", "--imperial", "--decimal-comma")
    for name in ("trees.csv", "inventory.xlsx"):
        again, _ = compare(tmp_path / name, crew_list)
        assert again["links"] == facts["links"] and again["dbh_bias_cm"] == pytest.approx(
            facts["dbh_bias_cm"], abs=0.01
        )
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Field comparison" in page and "Linked map" in page and "&lt;b&gt;Larch" in page and "<b>Larch" not in page
    assert "Relative RMSE" in command("compare", surveyed_path, crew_list).out


def test_a_field_list_or_control_points_place_the_project(command, surveyed_path, surveyed_plot, tmp_path, table):
    on_map = Motion(25, (312_000, 5_096_000)).apply(surveyed_plot.xy - surveyed_plot.origin[:2])
    field = write(tmp_path / "utm.csv", "easting,northing,dbh", on_map, 100 * surveyed_plot.dbh)
    answer = command("georeference", surveyed_path, "--field", field, "--crs", "EPSG:26918")
    assert "Residuals" in answer.out and "EPSG:26918" in answer.out
    command("export", surveyed_path, "--out", tmp_path)
    xy = np.array([(row["x"], row["y"]) for row in table(tmp_path / "trees.csv")], float)
    assert np.linalg.norm(xy[:, None] - on_map, axis=-1).min(axis=1).max() < 0.03
    x, y = xy[0] + (0, 10)
    assert command("georeference", surveyed_path, "--tree", "1=100,200,7", "--point", f"{x},{y}=110,200").status == 0
    with Project.open(surveyed_path) as project:
        tree = project.tree(1)
        assert project.frame.crs is None
        assert project.frame.to_world(np.array([tree.x, tree.y, tree.z])) == pytest.approx([100, 200, 7], abs=0.002)
    assert [command("georeference", surveyed_path, *more).status for more in ((), ("--tree", "1=5,5"))] == [2, 1]


def test_growth_is_printed_written_and_reported(command, first_survey, second_survey_path, tmp_path, table):
    options = "--json", "--keep", "--carry", "numbers", "--out", tmp_path
    facts = json.loads(command("growth", first_survey, second_survey_path, *options).out)
    assert (facts["survived"], facts["gone"], facts["new"]) == (TREES - 2, 2, 1)
    survivors = [row for row in table(tmp_path / "growth.csv") if row["fate"] == "survived"]
    assert all(row["tree_id"] == row["earlier_tree_id"] and float(row["dbh_growth_sd_cm"]) > 0 for row in survivors)
    command("export", second_survey_path, "--out", tmp_path, "--format", "html")
    assert f"{TREES - 2} survived, 2 gone, 1 new" in (tmp_path / "report.html").read_text("utf-8")


def test_align_names_the_stranger_and_measures_each_tree_once(command, loose_scans, surveyed_plot, tmp_path, table):
    answer = command("run", *loose_scans, "--out", tmp_path, "--align")
    assert answer.status == 0 and "(loose_4) is left out" in answer.err and "unregistered" not in answer.err
    dbh = sorted(float(row["dbh_cm"]) for row in table(tmp_path / "trees.csv"))
    assert dbh == pytest.approx(np.sort(100 * surveyed_plot.dbh), abs=1)


def test_align_keeps_scans_with_no_stems_as_they_lie(command, bare_plot, tmp_path):
    answer = command("run", *bare_plot.scans, "--out", tmp_path, "--align")
    assert answer.status == 0 and "stay as they lie" in answer.err and "left out" not in answer.err


def test_the_real_plot_links_the_same_trees_after_any_turn_and_shift(compare, real_data, tmp_path):
    scanned, path = real_data / "field/prf025_scanned.csv", real_data / "field/prf025_field.csv"
    facts, field = compare(scanned, path)[0], read_field_list(path)
    assert facts["confident"] and 58 <= facts["matched"] <= 62 and -3 < facts["rotation_deg"] < -1
    for turn in (-171, 33.3, 90):
        xy = Motion(turn, (turn * 1e3, 7)).apply(field.xy)
        again, _ = compare(
            scanned, write(tmp_path / "turned.csv", "tree,x,y,dbh", np.array(field.tags, int), xy, 100 * field.dbh)
        )
        assert [(a, float(b)) for a, b in again["links"]] == [(a, float(b)) for a, b in facts["links"]]


def test_the_table_of_a_run_that_found_no_stem_omits_every_tree(command, compare, trees, tmp_path):
    (tmp_path / "none.csv").write_text("tree_id,x,y,z,dbh_cm\n")
    facts, notes = compare(tmp_path / "none.csv", trees, "--out", tmp_path)
    assert (facts["confident"], facts["matched"], facts["omitted"]) == (False, 0, len(STAND.xy))
    assert "holds no trees" in notes and command("compare", tmp_path / "none.csv", trees).status == 0
    assert command("compare", trees, tmp_path / "none.csv").status == 1


def test_a_project_given_as_the_field_list_is_told_so(command, trees, tmp_path):
    Project.create(tmp_path / "plot").close()
    answer = command("compare", trees, tmp_path / "plot.tlsproj")
    assert answer.status == 1 and "it is a project" in answer.err
