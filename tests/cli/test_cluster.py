import shutil
import socket
from pathlib import Path

import laspy
import numpy as np
import pytest

import tlsviewer
from tests.local_cluster import LocalCluster
from tlsviewer import Project
from tlsviewer.errors import Cancelled, InputError
from tlsviewer.export import cloud
from tlsviewer.progress import Progress

pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster(measured_path, tmp_path_factory):
    started = LocalCluster(tmp_path_factory.mktemp("cluster"))
    yield started
    started.close()


def files_of(folder, pattern):
    """By their paths in the folder, and without the day on which a LAZ file was written."""
    files = {path.relative_to(folder): path.read_bytes() for path in folder.glob(pattern) if path.is_file()}
    assert files
    return {path: data[:90] + data[94:] if path.suffix == ".laz" else data for path, data in files.items()}


@pytest.fixture(scope="module")
def scans(small_plot, tmp_path_factory):
    """The first file holds two scans, withheld points and strays."""
    folder = shutil.copytree(small_plot.folder, tmp_path_factory.mktemp("awkward") / "scans")
    first = laspy.read(folder / "scan_1.laz")
    rows = np.arange(len(first))
    first.point_source_id, first.withheld = 7 + (rows > len(rows) // 2), rows % 3 == 0
    first.x = first.x + 30_000 * (rows % 20_000 == 1)
    first.write(folder / "scan_1.laz")
    return folder


def test_the_results_equal_the_local_ones_though_a_worker_dies_in_every_stage(
    command, cluster, scans, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cloud, "TASK_POINTS", cloud.CHUNK_POINTS)
    assert command("run", scans, "--out", "local", "--points").status == 0
    with cluster.dying() as deaths:
        answer = command("run", scans, "--out", "spread", "--points", "--scheduler", cluster.address)
    assert answer.status == 0, answer.err
    assert deaths >= {
        *("half-written part", "read_file", "ground_in", "terrain_from", "findings_in", "survey", "stems_of"),
        *("pieces_in", "_share_block", "_labels_from_pieces", "_crowns_of", "measured", "compressed"),
    }
    for pattern in ("*.*", "plot.tlsproj/points-1/**/*"):
        assert files_of(Path("spread"), pattern) == files_of(Path("local"), pattern)

    with Project.open("spread/plot.tlsproj") as project:
        project.delete_trees(1)
        project.set_top(2, project.tree(2).z + project.tree(2).height - 2)
        tlsviewer.write(project, "edited here", "laz")
    assert command("export", project.path, "--out", "edited", "--format=laz", f"--scheduler={cluster.address}")[0] == 0
    edited = files_of(Path("edited"), "*")
    assert edited == files_of(Path("edited here"), "*") != files_of(Path("local"), "*.laz")


def test_a_campaign_spreads_its_plots_past_a_failed_one_and_a_dead_worker(
    command, cluster, table, small_plot, measured_path, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(small_plot.folder, "plots/north")
    Path("plots/broken").mkdir()
    Path("plots/broken/a.laz").write_bytes(b"LASF")
    with cluster.dying() as deaths:
        answer = command("campaign", "plots", "--out", "results", "--scheduler", cluster.address)
    assert deaths == {"measure_plot", "half-written part"}
    assert answer.status == 1 and "Plot 2 of 2: north\n" in answer.err and "6 trees" in answer.err
    broken, north = table(Path("results/plots.csv"))
    assert "a.laz" in broken["problem"] and north["status"] == "done"
    with Project.open(measured_path, read_only=True) as project:
        tlsviewer.write(project, "local")
    assert files_of(Path("results/north"), "[tb]*.csv") == files_of(Path("local"), "[tb]*.csv")


def test_a_cancelled_import_goes_on_from_its_finished_files(cluster, small_plot, measured_path, tmp_path):
    progress = Progress(lambda stage, done, total: done and progress.cancel())
    with Project.create(tmp_path / "plot") as project:
        with pytest.raises(Cancelled):
            project.add_scans(small_plot.scans, progress=progress, scheduler=cluster.address)
        written = {file.stat().st_mtime_ns for file in project.path.glob(f"*/{'[0-9a-f]' * 16}/xyz")}
        project.add_scans(small_plot.scans, scheduler=cluster.address)
    assert written and written < {file.stat().st_mtime_ns for file in project.path.glob("points-1/*/xyz")}
    assert files_of(project.path, "points-1/*/*") == files_of(measured_path, "points-1/*/*")


def test_a_file_that_a_worker_finds_damaged_is_named_and_leaves_no_project(command, cluster, small_plot, tmp_path):
    data = bytearray(small_plot.scans[1].read_bytes())
    data[2000:20_000] = bytes(range(250)) * 72
    (tmp_path / "spoilt.laz").write_bytes(data)
    arguments = "run", small_plot.scans[0], tmp_path / "spoilt.laz", "--out", tmp_path
    answer = command(*arguments, "--scheduler", cluster.address)
    assert answer.status == 1 and answer.err.splitlines()[-1] == command(*arguments).err.splitlines()[-1]
    assert "spoilt.laz" in answer.err and not Project.exists(tmp_path / "plot.tlsproj")


@pytest.mark.parametrize("stage", ["Reading scans", "Finding the ground", "Writing points.laz"])
def test_a_lost_scheduler_is_named_and_what_was_finished_is_kept(small_plot, measured_path, tmp_path, stage):
    def stop_it(now, done, total):
        if now == stage and (done or stage != "Reading scans"):
            cluster.scheduler.kill()

    if stage == "Writing points.laz":
        shutil.copytree(measured_path, tmp_path / "plot.tlsproj")
    cluster = LocalCluster(tmp_path)
    try:
        with pytest.raises(InputError, match=f"The scheduler at {cluster.address} went away"):
            progress = Progress(stop_it)
            tlsviewer.run(small_plot.folder, tmp_path, formats="laz", scheduler=cluster.address, progress=progress)
    finally:
        cluster.close()
    assert list(tmp_path.glob("plot.tlsproj/points-1*/*/checksums.json")) and not list(tmp_path.glob("*.laz"))


def test_a_scheduler_that_does_not_answer_is_named(small_plot, tmp_path, monkeypatch):
    monkeypatch.setattr("tlsviewer.cluster._CONNECT_SECONDS", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(InputError, match=f"No Dask scheduler answers at {address}"):
            tlsviewer.run(small_plot.folder, tmp_path, scheduler=address)


def test_what_is_no_address_is_refused_before_any_connection(small_plot, tmp_path):
    with pytest.raises(InputError, match="not the address of a Dask scheduler"):
        tlsviewer.run(small_plot.folder, tmp_path, scheduler="no address")
