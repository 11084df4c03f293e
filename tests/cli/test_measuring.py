import shutil
import signal

import laspy
import numpy as np
import pyproj
import pytest

import tlsviewer
from tlsviewer import Project
from tlsviewer.cli import terminal
from tlsviewer.readers import find_scans


@pytest.fixture(scope="module")
def finished(small_plot, tmp_path_factory):
    """What the Python API leaves."""
    out = tmp_path_factory.mktemp("finished")
    tlsviewer.run(small_plot.folder, out).close()
    return out


@pytest.fixture
def out(finished, tmp_path):
    """A folder of results in which tree 1 has been edited."""
    shutil.copytree(finished, tmp_path / "out")
    with Project.open(tmp_path / "out" / "plot.tlsproj") as project:
        project.describe_trees(1, species="Larix sibirica")
    return tmp_path / "out"


def test_run_measures_the_trees_as_the_api_does(command, table, small_plot, finished, tmp_path):
    scans = shutil.copytree(small_plot.folder, tmp_path / "Mänty 1")
    (scans / "photo.jpg").write_bytes(b"\xff\xd8")
    out = tmp_path / "tulokset ö" / "a"

    answer = command("run", scans, "--out", out, "--points", "--workers", 1)

    assert (answer.status, answer.out) == (0, "")
    assert "Skipped photo.jpg" in answer.err and "Reading scans" in answer.err and "6 trees" in answer.err
    for row in table(out / "trees.csv"):
        true = small_plot.nearest(float(row["x"]), float(row["y"]))
        assert float(row["dbh_cm"]) == pytest.approx(100 * small_plot.dbh[true], abs=1)
    for name in ("trees.csv", "stem_curves.csv", "slices.csv"):
        assert (out / name).read_bytes() == (finished / name).read_bytes()
    assert set(laspy.read(out / "points.laz").treeID) == set(range(7))


def test_a_second_run_keeps_the_edits(command, table, small_plot, out, tmp_path):
    (tmp_path / "mine.toml").write_text("[measuring]\nbreast_height = 1.4")
    moved = shutil.copytree(small_plot.folder, tmp_path / "moved")
    answer = command("run", *sorted(moved.iterdir())[::-1], "--out", out, "--settings", tmp_path / "mine.toml")
    row = table(out / "trees.csv")[0]
    assert "1 edit kept" in answer.err and (row["species"], row["dbh_height_m"]) == ("Larix sibirica", "1.400")

    assert command("run", out / "plot.tlsproj", "--out", out).status == 0
    assert table(out / "trees.csv")[0] == row
    assert '"Breast height" (measuring.breast_height) was 1.4' in command("run", moved, "--out", out).err


def test_a_project_of_other_scans_or_units_is_refused(command, small_plot, bare_plot, out):
    before = (out / "plot.tlsproj" / "project.sqlite").read_bytes()
    for args, cause in [
        ([bare_plot.folder], "other scans"),
        (small_plot.scans[:2], "also holds scan_3.laz"),
        ([small_plot.folder, "--units", "ft"], "has edits"),
    ]:
        answer = command("run", *args, "--out", out)
        assert answer.status == 1 and cause in answer.err and "plot.tlsproj" in answer.err
    assert (out / "plot.tlsproj" / "project.sqlite").read_bytes() == before


def test_a_wrong_unit_is_mended_by_running_again(command, table, small_plot, tmp_path):
    cloud = laspy.create(point_format=0)
    cloud.header.scales = [0.1] * 3
    cloud.xyz = 100 * np.concatenate([scan.xyz for scan in small_plot.returns])
    cloud.write(tmp_path / "cm.las")
    assert command("run", tmp_path / "cm.las", "--out", tmp_path, "--units", "mm", "--plot-name", "A").status == 0
    assert command("run", tmp_path, "--out", tmp_path, "--units", "cm").status == 0
    assert [row["tree_id"] for row in table(tmp_path / "trees.csv")] == list("123456")


def test_trees_that_another_program_has_segmented_are_taken_as_they_are(command, table, small_plot, tmp_path):
    cloud = laspy.create(point_format=0)
    cloud.header.scales = [0.001] * 3
    cloud.add_extra_dim(laspy.ExtraBytesParams("puu", "i4"))
    cloud.xyz = np.concatenate([scan.xyz for scan in small_plot.returns])
    numbers = np.concatenate([scan.tree for scan in small_plot.returns])
    cloud["puu"] = np.where(numbers <= 4, numbers, 0)
    cloud.write(tmp_path / "trees.las")
    assert command("run", tmp_path / "trees.las", "--out", tmp_path, "--tree-field", "puu").status == 0
    diameters = sorted(float(row["dbh_cm"]) for row in table(tmp_path / "trees.csv"))
    assert diameters == pytest.approx([12, 18, 25, 32], abs=1)


def test_no_stem_is_a_result(command, table, bare_plot, tmp_path):
    answer = command("run", bare_plot.folder, "--out", tmp_path)
    assert answer.status == 0 and table(tmp_path / "trees.csv") == []
    with Project.open(tmp_path / "plot.tlsproj") as project:
        assert project.inventory.notes and all(answer.err.count(note) == 1 for note in project.inventory.notes)


@pytest.mark.parametrize("fault", ["missing", "empty", "truncated", "no cloud"])
def test_a_bad_scan_gets_one_sentence_and_leaves_no_project(command, small_plot, tmp_path, fault):
    whole = small_plot.scans[1].read_bytes()
    if fault != "missing":
        (tmp_path / "bad.laz").write_bytes({"empty": b"", "truncated": whole[:-9000], "no cloud": b"PK" * 999}[fault])
    answer = command("run", small_plot.scans[0], tmp_path / "bad.laz", "--out", tmp_path / "out")
    assert answer.status == 1 and "bad.laz" in answer.err.splitlines()[-1] and "fault" not in answer.err
    assert not (tmp_path / "out" / "plot.tlsproj").exists()


def test_an_unwritable_folder_is_refused_before_any_work(command, small_plot, tmp_path):
    (tmp_path / "file").touch()
    answer = command("run", small_plot.folder, "--out", tmp_path / "file" / "out")
    assert answer.status == 1 and answer.err.startswith("Cannot write") and answer.err.count("\n") == 1


@pytest.mark.parametrize(
    "args",
    [
        "run a.laz",
        "run --out o",
        "run a.laz --out o --method best",
        "run a.laz --out o --workers 0",
        "run a.laz --out o --units yd",
        "export p --out o --format doc",
        "rnu",
        "--fast",
    ],
)
def test_wrong_usage(command, args):
    answer = command(*args.split())
    assert (answer.status, answer.out) == (2, "") and "Usage:" in answer.err


def test_ctrl_c_cancels_and_the_same_command_goes_on(command, finished, small_plot, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(
            terminal._Lines, "show", lambda self, stage, done, total: done and signal.raise_signal(signal.SIGINT)
        )
        answer = command("run", small_plot.folder, "--out", tmp_path)
    assert answer.status == 130 and not (tmp_path / "trees.csv").exists()
    assert command("run", small_plot.folder, "--out", tmp_path).status == 0
    assert (tmp_path / "trees.csv").read_bytes() == (finished / "trees.csv").read_bytes()


def test_export_writes_the_edits_of_a_project_that_is_open(command, table, small_plot, out, tmp_path):
    with Project.open(out / "plot.tlsproj"):
        answer = command("export", out / "plot.tlsproj", "--out", tmp_path / "a", "--format", "csv,dxf", "--semicolons")
        assert "open in another window" in command("run", small_plot.folder, "--out", out).err
    assert answer.status == 0 and (tmp_path / "a" / "stem_map.dxf").exists()
    assert table(tmp_path / "a" / "trees.csv", ";")[0]["species"] == "Larix sibirica"


def test_scans_history_and_settings_of_a_project(command, small_plot, out):
    path = out / "plot.tlsproj"
    assert "scan_2" not in command("scans", path, "--remove", 2).out
    assert "Skipped scan_2.laz" in command("run", small_plot.folder, "--out", out).err
    assert "scan_2" in command("scans", path, "--add", small_plot.scans[1]).out
    assert 'applied  Tree 1: species "Larix sibirica"' in command("history", path).out
    assert "breast_height = 1.3\n" in command("settings", path).out


def test_a_fault_of_the_program_shows_no_traceback(command, small_plot, tmp_path, monkeypatch, own_user_folders):
    monkeypatch.setattr(Project, "add_scans", lambda *args: 1 / 0)
    answer = command("run", small_plot.folder, "--out", tmp_path)
    assert answer.status == 1 and answer.err.count("\n") == 1 and "last_fault.txt" in answer.err


def test_an_earlier_export_in_the_folder_is_not_taken_for_a_scan(command, small_plot, out, tmp_path):
    scans = shutil.copytree(small_plot.folder, tmp_path / "scans")
    for folder in (scans, out):
        assert command("export", out / "plot.tlsproj", "--out", folder, "--format", "laz,ply,csv").status == 0
    found, notes = find_scans([scans])
    assert [path.name for path in found] == [path.name for path in small_plot.scans]
    assert sum("earlier export" in note for note in notes) == 3
    assert find_scans([out])[0] == [out / "points.laz"]


def test_a_scan_named_as_an_export_runs_twice_in_its_own_folder(command, bare_plot, tmp_path):
    cloud = laspy.read(bare_plot.scans[0])
    cloud.header.generating_software = "A scanner"
    cloud.write(tmp_path / "points.laz")
    assert [command("run", tmp_path, "--out", tmp_path).status for _ in range(2)] == [0, 0]


def test_a_changed_scan_is_named(command, small_plot, bare_plot, out, tmp_path):
    scans = shutil.copytree(small_plot.folder, tmp_path / "scans")
    shutil.copy(bare_plot.scans[0], scans / "scan_2.laz")
    assert "its scan_2.laz differs" in command("run", scans, "--out", out).err


def test_an_empty_scan_is_called_empty_whatever_its_crs(command, tmp_path):
    cloud = laspy.create(point_format=6)
    cloud.header.add_crs(pyproj.CRS(4326))
    cloud.write(tmp_path / "none.las")
    assert command("run", tmp_path / "none.las", "--out", tmp_path) == (1, "", "none.las holds no points.\n")


@pytest.mark.parametrize("slip", [("--date", "17.5.2024"), ("--density", "0.45"), ("--carbon-share", "47")])
def test_a_slip_in_the_plots_description_is_refused_before_the_import(command, small_plot, tmp_path, slip):
    answer = command("run", small_plot.folder, "--out", tmp_path / "out", *slip)
    assert answer.status == 1 and slip[1] in answer.err and not (tmp_path / "out").exists()


def test_the_report_says_what_the_import_left_out(command, bare_plot, tmp_path):
    scans = shutil.copytree(bare_plot.folder, tmp_path / "scans")
    for name in ("north.fls", "photo.jpg", f"{bare_plot.scans[0].stem}.fls"):
        (scans / name).write_bytes(b"?")
    (scans / "south.txt").write_text("no numbers here\n" * 10_000)
    assert command("run", scans, "--out", tmp_path / "out", "--format", "html").status == 0
    report = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "lack any scans in north.fls and 1 more" in report and "photo" not in report
