import pytest

from tests.surveys import with_leads, with_result
from tlsviewer.project.project import Project


def test_a_lead_closes_when_a_tree_stands_on_it(project):
    missed = with_leads(project)
    thick, thin = project.open_leads
    assert project.add_at_lead(thick).dbh == pytest.approx(missed.dbh, abs=0.005)
    assert project.open_leads == (thin,)
    project.undo()
    assert project.open_leads == (thick, thin)


def test_a_lead_that_cannot_be_traced_becomes_a_doubted_tree(project):
    with_leads(project)
    tree = project.add_at_lead(project.open_leads[1])
    assert tree.needs_review and not tree.stem.slices["edited"].any() and len(project.open_leads) == 1


def test_a_dismissal_stays_with_its_place(project):
    with_leads(project)
    project.dismiss_lead(project.open_leads[1])
    with_result(project, leads=project.inventory.leads[::-1] + (0.1, 0, 0, 0))
    with Project.open(project.path, read_only=True) as again:
        assert [round(lead.diameter, 1) for lead in again.open_leads] == [0.4]
    project.undo()
    assert len(project.open_leads) == 2
