"""A part of the report that only some projects have."""

from collections.abc import Sequence
from dataclasses import dataclass

from markupsafe import Markup


@dataclass(frozen=True)
class Chapter:
    """All its text is escaped."""

    title: str
    paragraphs: Sequence[str] = ()
    charts: Sequence[tuple[str, Markup]] = ()  # a caption and `Chart.svg()`
    tables: Sequence[tuple[Sequence[str], Sequence[Sequence[str]]]] = ()  # headings and rows
