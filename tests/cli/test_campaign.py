import shutil

from tlsviewer import Project


def test_a_campaign_goes_on_past_a_failed_plot_and_skips_finished_ones(command, table, small_plot, bare_plot, tmp_path):
    shutil.copytree(small_plot.folder, tmp_path / "=north")
    shutil.copytree(bare_plot.folder, tmp_path / "clearing")
    (tmp_path / "broken").mkdir()
    (tmp_path / "broken" / "a.laz").write_bytes(b"LASF")
    out = tmp_path / "results"

    answer = command("campaign", tmp_path, "--out", out, "--assortments", "example")

    assert answer.status == 1 and "1 plot failed: broken" in answer.err
    plots = table(out / "plots.csv")
    assert [(row["plot"], row["status"], row["trees"]) for row in plots] == [
        ("'=north", "done", "6"),
        ("broken", "failed", ""),
        ("clearing", "done", "0"),
    ]
    assert "a.laz" in plots[1]["problem"]
    assert table(out / "trees.csv") == [row | {"plot": "'=north"} for row in table(out / "=north" / "trees.csv")]
    totals = [(row["plot"], int(row["logs"])) for row in table(out / "log_totals.csv") if row["assortment"] == "(all)"]
    assert totals == [("'=north", len(table(out / "logs.csv"))), ("clearing", 0)] and totals[0][1] > 6

    shutil.copy(small_plot.scans[0], tmp_path / "broken" / "a.laz")
    with Project.open(out / "=north" / "plot.tlsproj") as project:
        project.delete_trees(1)
    untouched = (out / "clearing" / "trees.csv").stat().st_mtime_ns

    answer = command("campaign", tmp_path, "--out", out, "--assortments", "example")

    assert answer.status == 0 and answer.err.count("Skipped, as it is finished") == 2
    assert (out / "clearing" / "trees.csv").stat().st_mtime_ns == untouched
    names = [row["plot"] for row in table(out / "trees.csv")]
    assert names.count("'=north") == 5 and "broken" in names


def test_a_folder_without_plots_is_refused(command, small_plot, tmp_path):
    answer = command("campaign", small_plot.folder, "--out", tmp_path)
    assert answer.status == 1 and "each needs a subfolder" in answer.err
