"""Matching a project with an earlier one of the same plot, and carrying its numbers and species over."""

from dataclasses import asdict

from tlsviewer.algorithms.matching.matcher import match_stem_maps
from tlsviewer.analysis.growth import Growth, Survey
from tlsviewer.errors import InputError
from tlsviewer.progress import Progress
from tlsviewer.project.history.changes import Describe
from tlsviewer.project.matching.field_record import EARLIER, placed_trees, stored_motion
from tlsviewer.project.project import Project


def survey_of(project: Project) -> Survey:
    if project.inventory is None:
        raise InputError(f"{project.path} has no trees to compare: run it first.")
    name = project.plot.name or f"{project.path.parent.name}/{project.path.name}"
    return Survey.of(name, project.plot.date, placed_trees(project.trees), project.inventory.calibration.height_scatter)


def match_surveys(earlier: Project, later: Project, progress: Progress) -> tuple[Growth, str]:
    """The growth between them, and why it is not to be trusted, if so. The two may be in any frames."""
    before, after = survey_of(earlier), survey_of(later)
    match = match_stem_maps(after.stem_map, before.stem_map, allow_swap=False, check=progress.check)
    growth = Growth(before, after, match.motion, match.sd)
    if growth.years < 0:
        progress.note(f"{earlier.path} is dated after {later.path}, so the growth comes out negative.")
    assert earlier.inventory and later.inventory
    for key, what in (("measuring.breast_height", "breast heights"), ("method", "methods")):
        one, other = earlier.inventory.settings.value(key), later.inventory.settings.value(key)
        if one != other:
            progress.note(f"The surveys have different {what} ({one} and {other}), which will pass for growth.")
    if bool(earlier.adjustments.correction) != bool(later.adjustments.correction):
        progress.note("Only one of the surveys has a diameter correction, which may pass for growth.")
    return growth, match.doubt


def keep_earlier_survey(project: Project, growth: Growth) -> None:
    """From now on the growth is in the window and the report, and follows the edits."""
    record = {"survey": growth.earlier.to_json(), "motion": asdict(growth.motion), "sd": growth.sd}
    project.set_record(EARLIER, record, f"Match with the earlier survey {growth.earlier.name}")


def remove_earlier_survey(project: Project) -> None:
    project.set_record(EARLIER, None, "Remove the earlier survey")


def project_growth(project: Project) -> Growth | None:
    """Since the earlier survey that the project keeps; None if it keeps none."""
    if (record := project.record(EARLIER)) is None:
        return None
    return Growth(Survey.from_json(record["survey"]), survey_of(project), stored_motion(record), record["sd"])


def carry_species(project: Project, growth: Growth) -> int:
    """Give survivors the species and tag that they had, where they have none now. Returns how many changed."""
    changes = []
    for later, earlier in growth.links.tolist():
        tree = project.tree(int(growth.later.trees["number"][later]))
        known = {"species": growth.earlier.species[earlier], "tag": growth.earlier.tags[earlier]}
        if values := {name: value for name, value in known.items() if value and not getattr(tree, name)}:
            changes.append(Describe(tree.number, values))
    project.apply(f"Carry species and tags over from {growth.earlier.name} to {len(changes)} trees", changes)
    return len(changes)


def carry_numbers(project: Project, growth: Growth) -> None:
    """Survivors get the numbers that they had. The others get numbers that the earlier survey never used."""
    now, before = growth.later.trees["number"], growth.earlier.trees["number"]
    numbers = dict(zip(now[growth.links[:, 0]].tolist(), before[growth.links[:, 1]].tolist(), strict=True))
    project.renumber_trees(numbers, reserved=int(before.max(initial=0)))
