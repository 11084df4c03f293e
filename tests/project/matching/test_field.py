import numpy as np
import pytest

from tests.surveys import FIELD_TURN, GROWTH, TREES
from tlsviewer.analysis.growth import GONE, NEW, SURVIVED
from tlsviewer.errors import InputError
from tlsviewer.progress import Progress
from tlsviewer.project.matching import field, georeference
from tlsviewer.project.matching.field_record import DISAGREES, MATCH
from tlsviewer.project.matching.georeference import ControlPoint
from tlsviewer.project.matching.growth import carry_numbers, carry_species, match_surveys
from tlsviewer.project.project import Project
from tlsviewer.readers.field_lists.table import ListOptions


@pytest.fixture
def kept(surveyed_path, crew_list):
    with Project.open(surveyed_path) as project:
        field.keep_field_list(
            project, field.fit_project(project, crew_list, ListOptions(), field.Counting(), Progress())
        )
        yield project


def links(project):
    return {tag: int(number) for number, tag in field.project_comparison(project).summary()["links"]}


def disagreeing(project):
    return [n for n, tree in project.trees.items() if any(doubt.kind == DISAGREES for doubt in tree.doubts)]


def test_the_list_is_placed_and_its_faults_are_found(kept, surveyed_plot):
    facts = field.project_comparison(kept).summary()
    assert facts["confident"] and facts["rotation_deg"] == pytest.approx(FIELD_TURN, abs=0.5)
    assert (facts["matched"], facts["omitted"], facts["committed"]) == (TREES - 1, 1, 1)
    for tag, number in links(kept).items():
        tree = kept.tree(number)
        assert surveyed_plot.nearest(*kept.frame.to_world(np.array([tree.x, tree.y]))) == int(tag) - 100
    assert disagreeing(kept) == [links(kept)["101"]] and kept.review_order()[0] == links(kept)["101"]
    assert not any(tree.edited for tree in kept.trees.values())


def test_links_by_hand_are_edits_that_survive_a_run(kept):
    before, tags = links(kept), field.project_comparison(kept).field.tags
    field.set_link(kept, tags.index("101"), None)
    assert "101" not in links(kept) and not disagreeing(kept)
    field.set_link(kept, tags.index("999"), before["102"])
    kept.run()
    with Project.open(kept.path, read_only=True) as again:
        assert links(again)["999"] == before["102"] and not {"101", "102"} & set(links(again))
    kept.undo(), kept.undo()
    assert links(kept) == before
    kept.delete_trees(before["102"])
    assert field.project_comparison(kept).summary()["omitted"] == 2


def test_copying_gives_species_and_tags_and_no_measurement(kept):
    number = links(kept)["101"]
    dbh = kept.tree(number).dbh
    assert field.copy_from_field(kept) == TREES - 1
    assert (kept.tree(number).species, kept.tree(number).tag, kept.tree(number).dbh) == ("<b>Larch", "101", dbh)
    kept.undo()
    assert not kept.tree(number).species


def test_a_lost_list_is_placed_by_two_links(kept):
    before, tags = links(kept), field.project_comparison(kept).field.tags
    lost = {"motion": {"rotation_deg": 0, "shift": [3, 3]}, "doubt": "it is lost"}
    kept.set_record(MATCH, kept.record(MATCH) | lost, "Lose the list")
    assert not disagreeing(kept)
    for refused in (field.copy_from_field, field.place_by_links):
        with pytest.raises(InputError):
            refused(kept)
    for tag in ("100", "105"):
        field.set_link(kept, tags.index(tag), before[tag])
    field.place_by_links(kept)
    assert links(kept) == before and not field.project_comparison(kept).doubt


def test_georeferencing_moves_trees_edits_and_links_together(kept):
    before, crs = links(kept), "EPSG:2263"
    points = [
        ControlPoint("", (x, y, 1.0), (1e6 - 1.01 * y / 0.3048006, 2e5 + 1.01 * x / 0.3048006, 50.0))
        for x, y in ((0, 0), (10, 0), (0, 10))
    ]
    placed = georeference.georeference(kept, points, crs, scaled=True)
    georeference.place_project(kept, placed)
    assert (kept.frame.rotation_deg, kept.frame.scale, placed.rmse) == pytest.approx((90, 1.01, 0), abs=1e-5)
    assert kept.frame.units == "us-ft" and kept.frame.to_world(np.array(points[1].local)) == pytest.approx(
        points[1].world
    )
    assert links(kept) == before and field.project_comparison(kept).rotation_deg == pytest.approx(
        FIELD_TURN + 90, abs=0.5
    )
    assert georeference.georeference(kept, points, crs, scaled=False).rmse == pytest.approx(0.0667, abs=0.001)
    kept.undo()
    assert kept.frame.crs_name == "EPSG:25835"


@pytest.mark.parametrize(
    ("world", "cause"),
    [([(0, 0), (0, 20), (10, 0)], "mirror"), ([(0, 0), (66, 0), (0, 33)], "3.30 times"), ([(0, 0)] * 3, "apart")],
)
def test_control_points_that_cannot_be_right_are_refused(kept, world, cause):
    pairs = zip([(0, 0), (20, 0), (0, 10)], world, strict=True)
    points = [ControlPoint("", (*own, 0), (*xy, np.nan)) for own, xy in pairs]
    with pytest.raises(InputError, match=cause):
        georeference.georeference(kept, points, None, scaled=False)


def test_growth_and_fates(first_survey, second_survey_path):
    with Project.open(first_survey, read_only=True) as earlier, Project.open(second_survey_path) as later:
        growth, doubt = match_surveys(earlier, later, Progress())
    assert not doubt and growth.motion.rotation_deg == pytest.approx(90, abs=0.2)
    assert [growth.count(fate) for fate in (SURVIVED, GONE, NEW)] == [TREES - 2, 2, 1]
    assert growth.mean_change("dbh")[0] == pytest.approx(GROWTH, abs=0.004)
    assert growth.mean_change("height")[0] == pytest.approx(1, abs=0.4) and growth.mean_change("volume")[0] > 0
    change, sd = growth.change("dbh")
    assert np.sum(np.abs(change - GROWTH) < 2 * sd) >= 0.8 * (TREES - 2)


def test_numbers_and_species_carry_over_and_edits_stay_on_their_trees(kept, second_survey_path, crew_list):
    field.copy_from_field(kept)
    with Project.open(second_survey_path) as later:
        field.keep_field_list(later, field.fit_project(later, crew_list, ListOptions(), field.Counting(), Progress()))
        field.set_link(later, len(field.project_comparison(later).field) - 1, 3)
        later.describe_trees(3, notes="forked")
        later.describe_trees(4, notes="undone")
        later.undo()
        places = {"forked": later.tree(3).x, "undone": later.tree(4).x}
        carry_numbers(later, match_surveys(kept, later, Progress())[0])
        later.redo()
        later.run()
        assert {tree.notes: tree.x for tree in later.trees.values() if tree.notes} == places
        assert later.tree(links(later)["999"]).notes == "forked"
        growth = match_surveys(kept, later, Progress())[0]
        before, after = (rows["number"] for rows in growth.rows)
        assert all(
            now == then or not now or (not then and now > TREES) for then, now in zip(before, after, strict=True)
        )
        carry_species(later, growth)
        assert all(tree.species == kept.tree(n).species for n, tree in later.trees.items() if n in kept.trees)
