import pytest
from pyogrio import raw

from tlsviewer import Assortment, InputError, Plot, Project, write
from tlsviewer.analysis.diameter_correction import DiameterCorrection
from tlsviewer.export.csv_files import write_assortments
from tlsviewer.project.matching.correction import correct_diameters
from tlsviewer.readers.assortments import read_assortments

TABLE = (
    Assortment("=Saw <b>", [2.4384, 3.1, 4.3], 15, 1234.567, greatest_sweep_cm_per_m=1.5, bark_pct=8),
    Assortment("Pulp", [2, 2.5, 3, 3.5], 7, 30, greatest_top_diameter_cm=50),
)


def test_assortments_are_one_stored_edit_and_logs_follow_the_trees(project):
    project.set_assortments(TABLE)
    project.set_plot(Plot(name="A"))
    first, fifth = project.logs(1), project.logs(5)
    project.set_circle(1, first[0].high, diameter=first[0].top_diameter / 2)
    assert project.logs(1) != first and project.logs(5) is fifth
    correct_diameters(project, DiameterCorrection(0.02, 0, 0.1, 0.5))
    log = project.logs(5)[0]
    assert log.top_diameter == pytest.approx(
        0.92 * (project.tree(5).automatic.taper.diameter_at(log.high) + 0.02), 1e-3
    )
    with pytest.raises(InputError, match="list of"):
        project.set_assortments([{"name": "Saw"}])
    with Project.open(project.path, read_only=True) as again:
        assert again.assortments == TABLE and len(again.history) == 4
    while project.undo():
        pass
    assert project.assortments == project.logs(1) == ()


def test_every_file_gives_the_same_logs(project, out, read):
    project.set_assortments(TABLE)
    write(project, out, "csv,xlsx,gpkg,html")
    logs, (total, saw, _) = read("logs.csv"), read("log_totals.csv")
    columns = "tree_id log assortment from_m to_m length_m top_diameter_cm sweep_cm_per_m volume_m3 value"
    assert " ".join(logs[0]).startswith(columns)
    assert {(log["assortment"], log["bark"]) for log in logs} == {("'=Saw <b>", "under"), ("Pulp", "over")}
    for rows, column in ((logs, "value"), (read("trees.csv"), "log_value")):
        assert sum(float(row[column]) for row in rows) == pytest.approx(float(total["value"]), abs=0.02)
    layers = {name: raw.read(out / "inventory.gpkg", layer=name) for name in ("logs", "log_totals")}
    assert len(layers["logs"][2]) == len(logs) and layers["log_totals"][3][1][0] == len(logs)
    page = (out / "report.html").read_text("utf-8")
    assert "=Saw &lt;b&gt;" in page and f"{float(saw['volume_m3']):.2f}" in page
    write_assortments(TABLE, out / "saved.csv")
    assert read_assortments(out / "inventory.xlsx") == read_assortments(out / "saved.csv") == TABLE

    write(project, out, imperial=True)
    assert float(read("logs.csv")[0]["length_ft"]) == pytest.approx(float(logs[0]["length_m"]) / 0.3048, abs=0.01)
    sweep = float(logs[0]["sweep_cm_per_m"]) * 0.12
    assert float(read("logs.csv")[0]["sweep_in_per_ft"]) == pytest.approx(sweep, abs=0.002)
    per_acre = float(total["value_per_ha"]) * 0.404686
    assert float(read("log_totals.csv")[0]["value_per_acre"]) == pytest.approx(per_acre, 1e-5)


def test_logs_that_no_longer_hold_are_removed_but_not_a_file_of_the_users(project, out, read):
    project.set_assortments([Assortment("Mast", [30], 50, 100)])
    write(project, out, "csv,gpkg")
    assert read("logs.csv") == [] and read("log_totals.csv")[0]["logs"] == "0"
    project.set_assortments(None)
    (out / "log_totals.csv").write_text("my own")
    write(project, out)
    assert not (out / "logs.csv").exists() and (out / "log_totals.csv").read_text() == "my own"
