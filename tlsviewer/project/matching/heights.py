"""Filling missing heights from the stand's height curve, or from the heights of a linked field list."""

from dataclasses import asdict, replace

from tlsviewer.analysis.height_estimates import estimates_from_scans, fit_estimates, lacks_height
from tlsviewer.errors import InputError
from tlsviewer.model.tree import Tree
from tlsviewer.project.history.adjustments import ESTIMATES
from tlsviewer.project.matching.field import project_comparison
from tlsviewer.project.project import Project


def estimate_heights(project: Project) -> int:
    """One edit. The scans' own heights give the curve if they can, and else the crew's. Returns how many it fills."""
    if project.inventory is None:
        raise InputError(f"{project.path} has no trees yet: run it first.")
    trees, cloud = list(project.trees.values()), project.inventory.calibration
    lacking = [tree for tree in trees if lacks_height(tree)]
    if not lacking:
        return 0
    name, crews = _field_heights(project)
    estimates = estimates_from_scans(trees, cloud)
    if isinstance(estimates, str):
        cause = f"{estimates}; link a field list that has heights"
        if crews:
            known = [tree for tree in crews if tree.status == "live"]
            unlisted = [tree for tree in lacking if tree not in crews]
            from_field = fit_estimates(known, [crews[tree] for tree in known], unlisted, cloud, name)
            cause, estimates = f"{estimates}, and {from_field}", from_field
        if isinstance(estimates, str):
            raise InputError(f"The missing heights of {project.path} cannot be estimated: {cause}.")
    estimates = replace(estimates, from_field=tuple((t.x, t.y, crews[t]) for t in lacking if t in crews))
    label = f"Estimate the missing heights from {estimates.heights:,} heights of {estimates.source}"
    project.set_record(ESTIMATES, asdict(estimates), label)
    return len(lacking)


def remove_estimates(project: Project) -> None:
    project.set_record(ESTIMATES, None, "Remove the estimated heights")


def _field_heights(project: Project) -> tuple[str, dict[Tree, float]]:
    """The list's name, and the crew's height of each linked tree. One below the stem that the scans show is a slip."""
    comparison = project_comparison(project)
    if comparison is None or comparison.doubt:
        return "", {}
    field, tags = comparison.field, comparison.trees.tags
    pairs = ((project.tree(int(tags[tree])), float(field.height[row])) for tree, row in comparison.links.tolist())
    return field.name, {t: height for t, height in pairs if t.dbh > 0 and height > t.stem.slices["z"][-1] - t.z}
