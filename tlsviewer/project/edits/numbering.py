"""Giving trees other numbers, in the result and in every edit."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from tlsviewer.errors import InputError
from tlsviewer.project.core import ProjectCore
from tlsviewer.project.history.audit_trail import Update
from tlsviewer.project.history.changes import Change, SetRecord
from tlsviewer.project.matching.field_record import LINKS, renumbered_links


class Renumbering(ProjectCore):
    def renumber_trees(self, numbers: Mapping[int, int], reserved: int = 0) -> None:
        """Give the trees in `numbers` their new ones. Any other tree up to `reserved`, or in the way, moves above it.

        It is no edit and cannot be undone: the audit trail lists the old and new numbers.
        """
        if len(set(numbers.values())) < len(numbers) or min(numbers.values(), default=1) < 1:
            raise InputError("Each tree needs a number of its own, from 1 up.")
        with self._changing():
            inventory, before = self.inventory, frozenset(self.trees)
            new = {self.tree(number).number: wanted for number, wanted in numbers.items()}
            taken = set(new.values())
            free = max([reserved, self._next_number() - 1, *taken]) + 1
            for place in sorted(self._issued):
                if place.number not in new and (place.number <= reserved or place.number in taken):
                    new[place.number], free = free, free + 1
            new = {number: wanted for number, wanted in new.items() if number != wanted}
            if inventory is None or not new:
                return
            trees = (replace(tree, number=new.get(tree.number, tree.number)) for tree in inventory.trees)
            issued = tuple(place._replace(number=new.get(place.number, place.number)) for place in self._issued)
            with self._database.writing():
                self._database.put_inventory(replace(inventory, trees=tuple(sorted(trees, key=lambda t: t.number))))
                self._database.put("numbers", issued)
                for edit in (*self.history, *self.undone):
                    self._database.rewrite(edit, [_renumbered(change, new) for change in edit.changes])
                self._log("Renumber trees: " + ", ".join(f"{number} to {new[number]}" for number in sorted(new)))
            self._load()
        self._announce(Update(before | frozenset(self.trees), points=True, terrain=True, inventory=True))


def _renumbered(change: Any, new: Mapping[int, int]) -> Change:
    if isinstance(change, SetRecord):
        return replace(change, text=renumbered_links(change.text, new)) if change.key == LINKS else change
    values: dict[str, Any] = {name: getattr(change, name) for name in ("tree", "into", "to") if hasattr(change, name)}
    values = {name: new.get(number, number) for name, number in values.items()}
    if getattr(change, "sources", None):
        values["sources"] = tuple(new.get(number, number) for number in change.sources)
    return replace(change, **values)
