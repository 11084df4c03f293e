"""The open project's field comparison and growth, worked out once for each state of its trees."""

import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from tlsviewer.analysis.comparison import Comparison
from tlsviewer.project.matching.field_record import EARLIER, MATCH
from tlsviewer.project.project import Project
from tlsviewer.ui.session import Session

if TYPE_CHECKING:
    from tlsviewer.analysis.growth import Growth

_kept: WeakKeyDictionary[Project, tuple[object, dict[Callable[..., Any], Any]]] = WeakKeyDictionary()


def comparison(session: Session) -> Comparison | None:
    if session.project is None or session.project.record(MATCH) is None:
        return None
    from tlsviewer.project.matching.field import project_comparison

    return _once(session.project, project_comparison)


def growth(session: Session) -> "Growth | None":
    if session.project is None or session.project.record(EARLIER) is None:
        return None
    from tlsviewer.project.matching.growth import project_growth

    return _once(session.project, project_growth)


def without_flags(note: str) -> str:
    """A note ends with the command line's option in brackets, which the window has no use for."""
    return re.sub(r" \(--[\w-]+\)", "", note)


def _once(project: Project, work_out: Callable[..., Any]) -> Any:
    trees = project.trees  # every edit, also of a record, replaces it
    if project not in _kept or _kept[project][0] is not trees:
        _kept[project] = trees, {}
    results = _kept[project][1]
    if work_out not in results:
        results[work_out] = work_out(project)
    return results[work_out]
