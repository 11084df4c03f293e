"""The options that correct diameters, fill missing heights and cut logs, which `run`, `campaign` and `plot` share."""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tlsviewer.cli.options import Command
from tlsviewer.errors import InputError
from tlsviewer.progress import Progress

if TYPE_CHECKING:
    from tlsviewer.analysis.diameter_correction import DiameterCorrection
    from tlsviewer.model.assortment import Assortment
    from tlsviewer.project.project import Project

_OPTIONS = (
    click.option(
        "--diameter-correction",
        metavar="FILE",
        help='Correct the diameters by a file from `correct --save`, or "none".',
    ),
    click.option(
        "--estimate-heights/--no-estimate-heights",
        default=None,
        help="Fill missing heights from the stand's height curve, or empty them again.",
    ),
    click.option(
        "--assortments", metavar="FILE", help='Cut logs by this CSV file or workbook; or "example", or "none".'
    ),
)


@dataclass(frozen=True)
class AdjustingChoices:
    """What is not given stays as the project has it."""

    correction: "DiameterCorrection | None" = None
    remove_correction: bool = False
    estimate_heights: bool | None = None
    assortments: "tuple[Assortment, ...] | None" = None

    def apply(self, project: "Project", progress: Progress, strict: bool = False) -> list[str]:
        """Each is an edit. Unless `strict`, heights that cannot be estimated cost only a note, which is returned."""
        if self == AdjustingChoices():
            return []
        from tlsviewer.project.matching import correction, heights

        if self.assortments is not None:
            project.set_assortments(self.assortments)
        if self.remove_correction:
            correction.remove_correction(project)
        elif self.correction:
            if (before := project.adjustments.correction) and before != self.correction:
                progress.note(f"This replaces the project's correction {before.name}.")
            correction.correct_diameters(project, self.correction)
        if self.estimate_heights is False:
            heights.remove_estimates(project)
        elif self.estimate_heights:
            try:
                if not heights.estimate_heights(project):
                    progress.note("No tree lacks a height that could be estimated.")
            except InputError as error:
                if strict:
                    raise
                progress.note(str(error))
                return [str(error)]
        return []


def _assortments(choice: str | None) -> "tuple[Assortment, ...] | None":
    if choice is None:
        return None
    from tlsviewer.readers.assortments import EXAMPLE, read_assortments

    return () if choice == "none" else read_assortments(EXAMPLE if choice == "example" else Path(choice))


def adjusting_options(command: Command) -> Command:
    """Adds the options, and hands them to the command as `adjusted`. A faulty file is refused before any work."""

    @functools.wraps(command)
    def gathered(*arguments: Any, diameter_correction: str | None, estimate_heights: bool | None, **rest: Any) -> Any:
        correction, remove = None, diameter_correction == "none"
        if diameter_correction is not None and not remove:
            from tlsviewer.project.correction_file import read_correction

            correction = read_correction(Path(diameter_correction))
        adjusted = AdjustingChoices(correction, remove, estimate_heights, _assortments(rest.pop("assortments")))
        return command(*arguments, adjusted=adjusted, **rest)

    return functools.reduce(lambda decorated, option: option(decorated), reversed(_OPTIONS), gathered)
