"""The run's result and the edits on it, kept in step with the database."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import Any

from tlsviewer.errors import InputError
from tlsviewer.model.inventory import Inventory
from tlsviewer.model.tree import Tree
from tlsviewer.project.history.audit_trail import AuditRow, Edit, Event, Update
from tlsviewer.project.history.changes import AddTree, Change, Proposal, SetCrown
from tlsviewer.project.history.replay import Outcome, Outlook, Replay
from tlsviewer.project.storage.folder import ProjectFolder
from tlsviewer.project.tree_numbers import Place, renumber


class EditLog:
    """A method that changes something is called within `folder.changing()`, and returns what listeners are told."""

    def __init__(self, folder: ProjectFolder) -> None:
        self._folder, self._database = folder, folder.database
        self.load()

    def load(self) -> None:
        database = self._database
        with database.reading():
            self.issued: tuple[Place, ...] = database.get("numbers", ())  # every tree number ever given
            self.run_inputs: tuple[Any, ...] = database.get("run on", ())  # see `Project.is_stale`
            stored = database.inventory(), database.edits("applied"), database.edits("undone"), database.get("figures")
        self._replay = Replay(*stored)

    @property
    def outcome(self) -> Outcome:
        return self._replay.outcome

    @property
    def next_number(self) -> int:
        return max((place.number for place in self.issued), default=0) + 1

    def preview(self, changes: Sequence[Change]) -> dict[int, Tree | None]:
        """The trees that the changes touch, as they would leave them. Nothing is stored."""
        with self._folder.mutex:
            return self._replay.preview(changes)

    def outlook(self, changes: Sequence[Change]) -> Outlook:
        with self._folder.mutex:
            return self._replay.outlook(changes)

    def commit(self, proposal: Proposal) -> Update:
        additions = [change for change in proposal.changes if isinstance(change, AddTree)]
        added = tuple(Place.of(tree) for tree in self.preview(additions).values() if tree is not None)

        def store() -> Edit:
            with self._database.writing():
                edit = self._database.add_edit(self._event(proposal.label), proposal.changes)
                if added:
                    self._database.put("numbers", (*self.issued, *added))
            self.issued += added
            return edit

        return self._replay.add(proposal.changes, store)

    def undo(self) -> Update:
        self._marked(self.outcome.history[-1], "undone", "Undo")
        return self._replay.undo()

    def redo(self) -> Update:
        edit = self.outcome.undone[0]
        return self._replay.add(edit.changes, lambda: self._marked(edit, "applied", "Redo"), redone=True)

    def adopt(self, inventory: Inventory, inputs: tuple[Any, ...] = ()) -> Update:
        """Replace the automatic result in one transaction, and replay the edits on it."""
        before = self.outcome
        with self._database.reading():
            withdrawn = self._withdrawn()
        trees, issued = renumber(inventory.trees, self.issued, before.trees, self.next_number, withdrawn)
        inventory = replace(inventory, trees=trees)
        replay = Replay(inventory, before.history, before.undone)
        with self._database.writing():
            self._database.put_inventory(inventory)
            self._database.put("numbers", issued)
            self._database.put("run on", inputs)
            self.log(f"Run the method {inventory.settings.method}: {len(trees)} trees")
        self._replay, self.issued, self.run_inputs = replay, issued, inputs
        return self._replaced(before)

    def renumber(self, new: Mapping[int, int], rewritten: Callable[[Change, Mapping[int, int]], Change]) -> Update:
        """Give trees new numbers in the result, and through `rewritten` in every change."""
        before = self.outcome
        if before.inventory is None or not new:
            return Update()
        trees = (replace(tree, number=new.get(tree.number, tree.number)) for tree in before.inventory.trees)
        issued = tuple(place._replace(number=new.get(place.number, place.number)) for place in self.issued)
        with self._database.writing():
            self._database.put_inventory(replace(before.inventory, trees=tuple(sorted(trees, key=lambda t: t.number))))
            self._database.put("numbers", issued)
            for edit in (*before.history, *before.undone):
                self._database.rewrite(edit, [rewritten(change, new) for change in edit.changes])
            self.log("Renumber trees: " + ", ".join(f"{number} to {new[number]}" for number in sorted(new)))
        self.load()
        return self._replaced(before)

    def amend_crowns(self, fields: Mapping[int, Mapping[str, Any]]) -> None:
        """Set those fields of the crown that each tree's last such edit gave it. This is no undo step."""
        waiting = dict(fields)
        with self._database.writing():
            for edit in reversed(self.outcome.history):
                changes = list(edit.changes)
                for place, change in reversed(list(enumerate(changes))):
                    if isinstance(change, AddTree | SetCrown) and change.tree in waiting:
                        changes[place] = replace(change, crown=replace(change.crown, **waiting.pop(change.tree)))
                if changes != list(edit.changes):
                    self._database.rewrite(edit, changes)
        self.load()

    def erase_result(self) -> None:
        """Within a transaction of the caller's, who then calls `load`."""
        self._database.put_inventory(None)
        self._database.put("numbers", ())

    def keep_figures(self) -> None:
        """Store the corrected trees' figures, so that the next opening need not measure them."""
        if figures := self._replay.new_figures():
            with suppress(InputError), self._database.writing():  # They can be measured again.
                self._database.put("figures", figures)

    def audit_trail(self) -> list[AuditRow]:
        with self._folder.mutex, self._database.reading():
            outcome = self.outcome
            rows = [AuditRow(*event, (), "") for event in self._database.events()]
            states = dict.fromkeys(outcome.history, "applied") | dict.fromkeys(outcome.orphans, "tree not found")
            states |= dict.fromkeys([*outcome.undone, *self._database.edits("abandoned")], "undone")
        rows += [AuditRow(edit.time, edit.operator, edit.label, edit.trees, state) for edit, state in states.items()]
        timed = sorted(((datetime.fromisoformat(row.time), row) for row in rows), key=lambda pair: pair[0])
        return [row._replace(time=time.isoformat(timespec="seconds")) for time, row in timed]

    def log(self, label: str) -> None:
        """Add a line to the audit trail, within a transaction of the caller's."""
        self._database.add_event(self._event(label))

    def _withdrawn(self) -> set[int]:
        """The numbers of added trees that were undone or deleted, and that the last run did not find either."""
        outcome = self.outcome
        edits = (*outcome.history, *outcome.undone, *self._database.edits("abandoned"))
        added = {change.tree for edit in edits for change in edit.changes if isinstance(change, AddTree)}
        found = {tree.number for tree in outcome.inventory.trees} if outcome.inventory else set()
        return added - found - outcome.trees.keys()

    def _event(self, label: str) -> Event:
        return Event.now(self.outcome.records.get("plot", {}).get("operator", ""), label)

    def _marked(self, edit: Edit, state: str, verb: str) -> Edit:
        with self._database.writing():
            self._database.mark(edit, state)
            self.log(f"{verb}: {edit.label}")
        return edit

    def _replaced(self, before: Outcome) -> Update:
        return Update(frozenset({*before.trees, *self.outcome.trees}), points=True, terrain=True, inventory=True)
