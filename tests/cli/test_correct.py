import json
import shutil

import pytest

from tests.surveys import TREES, with_leads, with_result, without_tops
from tlsviewer.project.project import Project


def test_a_correction_is_fitted_saved_and_carried(command, table, surveyed_path, thin_list, small_plot, tmp_path):
    saved, out = tmp_path / "scanner.json", tmp_path / "out"
    assert "keeps no field list" in command("correct", surveyed_path).err
    facts = json.loads(command("correct", surveyed_path, thin_list, "--save", saved, "--json").out)
    assert facts["links"] == TREES and facts["rmse_after_cm"] < 0.3 < 2.8 < facts["rmse_before_cm"]
    assert "Diameters are corrected" in command("plot", surveyed_path).err
    assert "as scanned again" in command("correct", surveyed_path, "--remove").err

    shutil.copytree(small_plot.folder, tmp_path / "plots" / "a")
    refused = command("campaign", tmp_path / "plots", "--out", out, "--diameter-correction", thin_list)
    assert refused.status == 1 and "not a diameter correction" in refused.err and not out.exists()
    assert command("campaign", tmp_path / "plots", "--out", out, "--diameter-correction", saved).status == 0
    dbh = sorted(float(row["dbh_cm"]) for row in table(out / "trees.csv"))
    assert dbh == pytest.approx(sorted(100 * small_plot.dbh - 3), abs=0.5)
    assert "tape.csv" in table(out / "plots.csv")[0]["notes"]


def test_the_totals_say_what_they_lack(command, table, measured_path, tmp_path):
    path = shutil.copytree(measured_path, tmp_path / "plot.tlsproj")
    with Project.open(path) as project:
        with_leads(project)
        without_tops(project, list(project.trees)[:2])
        with_result(project, notes=("The cloud is odd.",))
    said = command("export", path, "--out", tmp_path, "--format", "csv,html").err
    assert "The cloud is odd." in said and "leave out 2 of 5 counted trees" in said
    (row,) = table(tmp_path / "stand.csv")
    assert (row["trees_without_volume"], row["possible_stems"]) == ("2", "2")
    assert 0 < float(row["basal_area_without_volume_m2_per_ha"]) < float(row["basal_area_m2_per_ha"])
    report = (tmp_path / "report.html").read_text("utf-8")
    assert all(words in report for words in ("lacks 2 trees", "2 possible stems", "The cloud is odd."))
    assert "lacks 2 trees" in command("plot", path).out
    refused = command("plot", path, "--estimate-heights")
    assert refused.status == 1 and "there are 3 in the scans" in refused.err
