"""Giving trees other numbers, in the result and in every edit."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from tlsviewer.errors import InputError
from tlsviewer.project.history.changes import Change, SetRecord
from tlsviewer.project.matching.field_record import LINKS, renumbered_links
from tlsviewer.project.state import ProjectState


def new_numbers(state: ProjectState, numbers: Mapping[int, int], reserved: int) -> dict[int, int]:
    """Old number to new, for the trees in `numbers`, and for any other that is in the way or up to `reserved`."""
    if len(set(numbers.values())) < len(numbers) or min(numbers.values(), default=1) < 1:
        raise InputError("Each tree needs a number of its own, from 1 up.")
    new = {state.tree(number).number: wanted for number, wanted in numbers.items()}
    taken = set(new.values())
    free = max([reserved, state.next_number - 1, *taken]) + 1
    for place in sorted(state.edits.issued):
        if place.number not in new and (place.number <= reserved or place.number in taken):
            new[place.number], free = free, free + 1
    return {number: wanted for number, wanted in new.items() if number != wanted}


def renumbered(change: Any, new: Mapping[int, int]) -> Change:
    if isinstance(change, SetRecord):
        return replace(change, text=renumbered_links(change.text, new)) if change.key == LINKS else change
    values: dict[str, Any] = {name: getattr(change, name) for name in ("tree", "into", "to") if hasattr(change, name)}
    values = {name: new.get(number, number) for name, number in values.items()}
    if getattr(change, "sources", None):
        values["sources"] = tuple(new.get(number, number) for number in change.sources)
    return replace(change, **values)
