import json

import numpy as np
import openpyxl
import pytest

import tlsviewer
from tests.surveys import TREES, with_result, without_tops
from tlsviewer.analysis.stand import stand_of
from tlsviewer.errors import InputError
from tlsviewer.export.notes import measuring_notes
from tlsviewer.model.inventory import CORRECT_DIAMETERS
from tlsviewer.progress import Progress
from tlsviewer.project.correction_file import read_correction, write_correction
from tlsviewer.project.matching import field
from tlsviewer.project.matching.correction import correct_diameters, fit_to_links, remove_correction
from tlsviewer.project.matching.heights import estimate_heights, remove_estimates
from tlsviewer.project.project import Project
from tlsviewer.readers.field_lists.table import ListOptions


@pytest.fixture
def taped(surveyed_path, thin_list):
    with Project.open(surveyed_path) as project:
        fit = field.fit_project(project, thin_list, ListOptions(), field.Counting(), Progress())
        field.keep_field_list(project, fit)
        yield project


def figures(project, name="dbh"):
    return np.array([getattr(tree, name) for tree in project.trees.values()])


def stand(project):
    return stand_of(project.trees.values(), project.plot, project.settings)


def test_a_correction_is_one_edit_that_every_figure_follows(taped, exported, row_of, tmp_path):
    files, before, dbh, volume = exported(taped), stand(taped).total, figures(taped), figures(taped, "volume")
    correction = fit_to_links(taped).fit.correction
    correct_diameters(taped, correction)
    assert figures(taped) == pytest.approx(dbh - 0.03, abs=0.002) and (figures(taped, "volume") < 0.9 * volume).all()
    assert stand(taped).total.basal_area < 0.85 * before.basal_area and not figures(taped, "edited").any()
    tree, row = taped.tree(1), row_of(taped, 1)
    assert tree.taper.diameter_at(1.3) == pytest.approx(tree.dbh) and tree.taper.diameter.min() >= 0
    assert np.median(figures(taped, "dbh_sd")) == pytest.approx(correction.sd, rel=0.05)
    assert float(row["dbh_correction_cm"]) == pytest.approx(-3, abs=0.2) and "tape.csv" in row["diameter_correction"]
    assert float(row["automatic_dbh_cm"]) == pytest.approx(100 * dbh[0], abs=0.01)
    assert exported(taped)["slices.csv"] == files["slices.csv"]
    assert fit_to_links(taped).fit.correction == correction

    tlsviewer.write(taped, tmp_path, "xlsx,html", trees=[1])
    assert any("tape.csv" in note for (note,) in openpyxl.load_workbook(tmp_path / "inventory.xlsx")["notes"].values)
    assert "Diameters are corrected by" in (tmp_path / "report.html").read_text("utf-8")
    with_result(taped)
    with Project.open(taped.path, read_only=True) as again:
        assert figures(again) == pytest.approx(dbh - 0.03, abs=0.002)
    remove_correction(taped)
    assert exported(taped) == files
    taped.undo(), taped.undo()
    assert exported(taped) == files


def test_the_advice_to_correct_diameters_goes_while_they_are_corrected(taped):
    with_result(taped, notes=("Another note.", f"The rings are thick. {CORRECT_DIAMETERS}"))
    correct_diameters(taped, fit_to_links(taped).fit.correction)
    assert measuring_notes(taped) == ["Another note."]
    taped.undo()
    assert len(measuring_notes(taped)) == 2


def test_a_circle_on_the_points_is_corrected_and_a_typed_diameter_is_not(taped):
    taped.set_circle(1, 1.3, diameter=0.25, typed=True)
    linked = fit_to_links(taped)
    assert (linked.typed, linked.fit.correction.links) == (1, TREES - 1)
    correct_diameters(taped, linked.fit.correction)
    assert taped.set_circle(1, 1.3, (0.002, 0)).dbh == pytest.approx(0.25, abs=1e-4)
    assert taped.preview_circle(2, 1.3, diameter=0.25).dbh == pytest.approx(0.22, abs=0.002)
    assert taped.set_circle(2, 1.3, diameter=0.25).dbh == pytest.approx(0.22, abs=0.002)


def test_a_faulty_file_is_refused_by_its_cause_and_no_other_file_is_replaced(taped, thin_list, tmp_path):
    correction, path = fit_to_links(taped).fit.correction, tmp_path / "scanner.json"
    write_correction(correction, path)
    assert read_correction(path).to_json() == correction.to_json()
    sound = json.loads(path.read_text())
    for text, cause in (
        (json.dumps(sound)[:80], "cut short"),
        ("[1]", "not a diameter correction"),
        (json.dumps(sound | {"offset_cm": float("nan")}), '"offset_cm" is not a number'),
        (json.dumps(sound | {"slope": -1}), '"slope" must be from'),
        (json.dumps(sound | {"format": 2}), "format"),
        (json.dumps({name: value for name, value in sound.items() if name != "sd_cm"}), 'lacks "sd_cm"'),
    ):
        path.write_text(text)
        with pytest.raises(InputError, match=f"scanner.json.*{cause}"):
            read_correction(path)
    with pytest.raises(InputError, match="is no diameter correction"):
        write_correction(correction, thin_list)
    assert thin_list.read_text().startswith("tag,")


def test_missing_heights_are_counted_and_then_estimated_and_marked(taped, row_of):
    field.remove_field_list(taped)
    whole, heights = stand(taped).total, figures(taped, "height")
    without_tops(taped, (2, 5, 9))
    lacking = stand(taped).total.without_volume
    assert lacking.trees == 3 and lacking.share == pytest.approx(lacking.basal_area / stand(taped).total.basal_area)
    assert estimate_heights(taped) == 3
    total = stand(taped).total
    assert figures(taped, "height") == pytest.approx(heights, abs=1) and total.estimated == lacking
    assert total.volume == pytest.approx(whole.volume, rel=0.03) and not total.without_volume.trees
    assert [row_of(taped, n)["height_from"] for n in (1, 2)] == ["scan", "curve"]
    assert not taped.set_top(2, taped.tree(2).z + 11).height_estimate
    remove_estimates(taped)
    assert stand(taped).total.without_volume.trees == 2


def test_in_a_cut_cloud_only_the_crews_heights_will_do(taped):
    heights = figures(taped, "height")
    without_tops(taped, [number for number, tree in taped.trees.items() if tree.height > 10.5], ceiling=10.5)
    estimate_heights(taped)
    assert set(figures(taped, "height_estimate")) == {"", "field"}
    assert figures(taped, "height") == pytest.approx(heights, abs=0.6)
    assert field.project_comparison(taped).total.height.pairs == np.sum(heights <= 10.5)
    taped.undo(), field.remove_field_list(taped)
    with pytest.raises(InputError, match="cloud is cut off"):
        estimate_heights(taped)
    without_tops(taped, range(4, TREES + 1))
    with pytest.raises(InputError, match="a curve takes 6 heights"):
        estimate_heights(taped)
