import openpyxl
import pytest
from pyogrio import raw

from tlsviewer import export
from tlsviewer.analysis import tree_figures
from tlsviewer.analysis.tree_figures import CARD, CROWNS, REPORT, Figure, Listed
from tlsviewer.model.plot import Plot


def slenderness(tree, context):
    return tree.height / tree.dbh


def density(tree, context):
    return context.plot.density(tree.species)


@pytest.fixture(autouse=True)
def two_more_lines(monkeypatch):
    added = (
        Figure("density_kg_per_m3", "Density", density, CARD, decimals=0),
        Figure("slenderness", "Slenderness", slenderness, CROWNS | REPORT | CARD, Listed("H/D", "888")),
    )
    monkeypatch.setattr(tree_figures, "FIGURES", (*tree_figures.FIGURES, *added))


def test_one_line_puts_a_figure_in_all_six_places(analyst, tmp_path):
    tree, out = analyst.session.tree, tmp_path / "out"
    value, row = tree.height / tree.dbh, list(analyst.project.trees).index(tree.number)
    export.write(analyst.project, out, "xlsx,gpkg,html")

    assert list(analyst.exported()[tree.number].items())[-1] == ("slenderness", round(value, 3))
    header, *rows = openpyxl.load_workbook(out / "inventory.xlsx")["trees"].values
    assert (header[-1], rows[row][-1]) == ("slenderness", round(value, 3))
    for layer in ("stems", "crowns"):
        about, _, _, columns = raw.read(out / "inventory.gpkg", layer=layer)
        assert about["fields"][-1] == "slenderness"
        assert columns[-1][columns[0] == tree.number].tolist() == [round(value, 3)]
        assert ("density_kg_per_m3" in about["fields"]) == (layer == "stems")
    assert f"m³ · Slenderness {value:.1f}</p>" in (out / "report.html").read_text("utf-8")
    model = analyst.panel("Trees").model
    column = [column.title for column in model.columns].index("H/D")
    assert model.data(model.index(model.numbers.index(tree.number), column)) == f"{value:.0f}"
    assert analyst.panel("Tree").figures.text().endswith(f"Slenderness {value:.1f}")


def test_the_card_follows_a_figure_that_depends_on_the_plot(analyst):
    card = analyst.panel("Tree")
    assert "Density –" in card.figures.text()
    analyst.session.edit(lambda project: project.set_plot(Plot(densities={"": 450})))
    assert "Density 450 kg/m³" in card.figures.text()
