from html.parser import HTMLParser

from tlsviewer import export
from tlsviewer.export import report
from tlsviewer.model.boundary import RectangleBoundary
from tlsviewer.model.plot import Plot

HOSTILE = '<script>alert("x")</script>{{ 7*7 }}'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def test_the_report_shows_the_stand_each_tree_the_edits_and_the_settings(project, out):
    project.set_circle(next(iter(project.trees)), 1.3, diameter=0.5)
    export.write(project, out, "html")
    page = Page(out / "report.html")
    for words in (
        "alpha hull",
        "Lorey's height",
        "Before editing",
        project.history[0].label,
        "Slice spacing",
        "EPSG:25835",
    ):
        assert words in page.text
    cards = [attributes["id"] for tag, attributes in page.tags if tag == "article"]
    assert cards == [f"tree-{number}" for number in project.trees]
    bark = [attributes["d"] for _, attributes in page.tags if attributes.get("class") == "dots bark"]
    assert len(bark) == 6
    assert min(path.count("M") for path in bark) > 20
    assert not [a for _, a in page.tags if "src" in a or not a.get("href", "#").startswith("#")]


def test_users_text_stays_text(project, out, monkeypatch):
    project.set_plot(
        Plot(HOSTILE, operator=HOSTILE, boundary=RectangleBoundary(0, 0, 40, 25), densities={HOSTILE: 400})
    )
    project.describe_trees(list(project.trees), species=HOSTILE, tag=HOSTILE, notes=HOSTILE)
    chapter = report.Chapter("Field list", [HOSTILE], tables=[([HOSTILE], [[HOSTILE]])])
    monkeypatch.setattr(report, "CHAPTERS", [lambda results: chapter, lambda results: None])
    export.write(project, out, "html", imperial=True)
    page = Page(out / "report.html")
    assert "script" not in {tag for tag, _ in page.tags}
    assert HOSTILE in page.text
    assert "Field list" in page.text
    assert "24 /acre" in page.text
    assert "alpha hull" not in page.text
