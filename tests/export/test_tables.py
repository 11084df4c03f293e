from dataclasses import replace

import numpy as np
import openpyxl
import pytest

from tlsviewer import export
from tlsviewer.export import workbook
from tlsviewer.export.options import FORMATS, ExportOptions
from tlsviewer.export.results import Results
from tlsviewer.export.table import Table
from tlsviewer.export.tables import trees_table
from tlsviewer.model.boundary import CircleBoundary
from tlsviewer.model.plot import Plot
from tlsviewer.project.project import Project

FIXED_COLUMNS = {
    "trees.csv": "tree_id,x,y,z,dbh_cm,dbh_sd_cm,height_m,volume_m3,lean_deg,crown_base_m,crown_area_m2,species,"
    "needs_review,review_reasons,reviewed,edited,counted",
    "stem_curves.csv": "tree_id,height_m,x,y,z,diameter_cm,extrapolated",
    "slices.csv": "tree_id,height_m,x,y,z,diameter_cm,fitter,points,residual_mm,rim_share,status,reason",
}
FORMULAS = ["=1+1", "+SUM(A1)", "-2", "@cmd", '=HYPERLINK("x";"y")']


def numbers(rows, name):
    return np.array([float(row[name] or "nan") for row in rows])


def test_the_three_files_start_with_the_promised_columns_and_overlay_the_scans(project, small_plot, out, read):
    export.write(project, out)
    assert all((out / name).read_text("utf-8").startswith(header) for name, header in FIXED_COLUMNS.items())
    trees, curves, slices = map(read, FIXED_COLUMNS)
    assert [int(tree["tree_id"]) for tree in trees] == list(project.trees)
    for tree in trees:
        x, y, z = (float(tree[axis]) for axis in "xyz")
        true = small_plot.nearest(x, y)
        assert (x, y, z) == pytest.approx((*small_plot.xy[true], small_plot.ground_z[true]), abs=0.1)
        assert float(tree["dbh_cm"]) == pytest.approx(100 * small_plot.dbh[true], abs=1.5)
        curve = [row for row in curves if row["tree_id"] == tree["tree_id"]]
        heights, diameters = numbers(curve, "height_m"), numbers(curve, "diameter_cm")
        assert 0 < np.diff(heights).min() <= np.diff(heights).max() <= 0.5
        assert np.interp([1.3, 6], heights, diameters) == pytest.approx(
            [float(tree["dbh_cm"]), float(tree["diameter_at_6m_cm"])], abs=0.1
        )
        for rows in (curve, [row for row in slices if row["tree_id"] == tree["tree_id"]]):
            assert numbers(rows, "z") - numbers(rows, "height_m") == pytest.approx(z, abs=0.002)


def test_edits_and_the_plot_reach_the_tables(project, out, read):
    first, second, third, *_ = project.trees
    automatic = project.tree(first).dbh
    project.set_circle(first, 1.3, diameter=0.5)
    project.delete_trees([second])
    project.describe_trees([third], species="Björk")
    tree = project.tree(third)
    boundary = CircleBoundary(tree.x, tree.y, 1)
    project.set_plot(Plot("Ås 7", "2024-05-17", "KL", boundary, densities={"Björk": 500}))
    export.write(project, out)

    trees = {int(row["tree_id"]): row for row in read("trees.csv")}
    assert second not in trees
    assert str(second) not in {row["tree_id"] for row in read("slices.csv") + read("stem_curves.csv")}
    assert (trees[first]["edited"], trees[first]["automatic_dbh_cm"]) == ("1", f"{100 * automatic:.2f}")
    assert float(trees[first]["dbh_cm"]) == pytest.approx(100 * project.tree(first).dbh, abs=0.005)
    assert {row["dbh_from"] for row in trees.values()} == {"curve"}
    assert [number for number, row in trees.items() if row["counted"] == "1"] == [third]
    assert [trees[third][name] for name in ("plot", "survey_date", "operator")] == ["Ås 7", "2024-05-17", "KL"]
    assert float(trees[third]["stem_carbon_kg"]) == pytest.approx(0.47 * 500 * tree.volume, abs=0.01)
    assert trees[first]["stem_biomass_kg"] == ""
    whole, birch = read("stand.csv")
    assert (whole["species"], birch["species"], whole["area_from"]) == ("(all)", "Björk", "boundary")
    assert float(whole["basal_area_m2_per_ha"]) == pytest.approx(1e4 * tree.dbh**2 / 4, abs=0.001)
    assert np.nansum(numbers(read("diameter_classes.csv"), "trees")) == 2


def test_semicolons_decimal_commas_and_imperial_units(project, out, read):
    project.describe_trees(list(project.trees), notes='a; b. c\n"d"')
    export.write(project, out, decimal_comma=True, imperial=True)
    row, tree = read("trees.csv", ";", "utf-8-sig")[0], next(iter(project.trees.values()))
    assert row["notes"] == 'a; b. c\n"d"'
    assert row["dbh_in"] == f"{tree.dbh / 0.0254:.3f}".replace(".", ",")
    assert row["volume_ft3"] == f"{tree.volume * 35.314667:.3f}".replace(".", ",")
    assert not [name for name in row if name.endswith(("_cm", "_m", "_m2", "_m3", "_ha", "_kg"))]


def test_per_hectare_figures_convert_by_the_published_factors():
    metric = {"a_m2_per_ha": [1000.0], "b_m3_per_ha": [1000.0], "c_t_per_ha": [1000.0], "d_per_ha": [1000.0]}
    columns = Table(metric, imperial=True).columns
    assert list(columns) == ["a_ft2_per_acre", "b_ft3_per_acre", "c_short_tons_per_acre", "d_per_acre"]
    assert np.ravel(list(columns.values())) == pytest.approx([4356, 14291.3, 446.09, 404.686], rel=1e-5)


def test_a_methods_own_figures_become_further_columns(project):
    results = Results(project, ExportOptions())
    first = results.trees[0]
    stem, crown = replace(first.stem, extras={"dbh_rule": "c", "x": 1.0}), replace(first.crown, extras={"hull_m2": 2.5})
    results.trees = [replace(first, stem=stem, crown=crown), results.trees[1]]
    columns = trees_table(results).columns
    assert columns["dbh_rule"].tolist() == ["c", ""]
    assert columns["hull_m2"] == pytest.approx([2.5, np.nan], nan_ok=True)
    assert columns["x"][0] > 1000


def test_a_column_after_the_methods_own_says_where_each_dbh_comes_from(project):
    results = Results(project, ExportOptions())
    tree = results.trees[0]
    own_fit = replace(tree, stem=replace(tree.stem, dbh=0.3, extras={"dbh_rule": "c"}), dbh=0.3)
    results.trees = [tree, own_fit, replace(tree, dbh=np.nan)]
    columns = trees_table(results).columns
    assert list(columns).index("dbh_from") == list(columns).index("dbh_rule") + 1
    assert columns["dbh_from"].tolist() == ["curve", "method", ""]


def test_text_never_becomes_a_formula(project, out, read):
    for number, text in zip(project.trees, [*FORMULAS, "007\x07"], strict=True):
        project.describe_trees([number], notes=text)
    export.write(project, out, "csv,xlsx")
    assert [row["notes"] for row in read("trees.csv")][:5] == [f"'{text}" for text in FORMULAS]
    header, *rows = openpyxl.load_workbook(out / "inventory.xlsx")["trees"].rows
    cells = [row[[cell.value for cell in header].index("notes")] for row in rows]
    assert [(cell.value.strip(), cell.data_type) for cell in cells] == [(text, "s") for text in [*FORMULAS, "007"]]


def test_the_workbook_equals_the_csv_files_and_continues_a_long_table(project, out, read, monkeypatch):
    chosen = list(project.trees)[1:3]
    monkeypatch.setattr(workbook, "SHEET_ROWS", 50)
    export.write(project, out, ["xlsx", "csv"], trees=chosen)
    book = openpyxl.load_workbook(out / "inventory.xlsx")
    for name in ("trees", "slices", "stand"):
        sheets = [list(sheet.values) for sheet in book if sheet.title.rstrip("_0123456789") == name]
        rows = [dict(zip(sheet[0], row, strict=True)) for sheet in sheets for row in sheet[1:]]
        for cells, texts in zip(rows, read(f"{name}.csv"), strict=True):
            assert cells == {
                key: (text if isinstance(cells[key], str) else float(text)) if text else None
                for key, text in texts.items()
            }
    assert "slices_2" in book
    assert [int(row["tree_id"]) for row in read("trees.csv")] == chosen
    assert read("stand.csv")[0]["trees"] == "6"


def test_a_plot_without_trees_gives_every_file(bare_plot, tmp_path, out, read):
    with Project.create(tmp_path / "bare") as project:
        project.add_scans(bare_plot.scans)
        project.run()
        written = export.write(project, out, FORMATS)
    assert {path.name for path in written} == {name for one in FORMATS.values() for name in one.files} - {
        "tree_clouds",
        "side_views",
    }
    assert read("trees.csv") == []
    assert read("stand.csv")[0]["stems_per_ha"] == ""
