"""What the project remembers of who did what, and when."""

import getpass
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from tlsviewer.project.history.changes import Change


class Event(NamedTuple):
    """Something that is not an edit, but belongs in the audit trail: an import, a run, an undo."""

    time: str  # ISO 8601, local, with its offset
    operator: str
    label: str

    @classmethod
    def now(cls, operator: str, label: str) -> "Event":
        return cls(
            datetime.now().astimezone().isoformat(timespec="microseconds"),
            *map(_storable, (operator or _login(), label)),
        )


@dataclass(frozen=True, eq=False)
class Edit:
    """One gesture, and one undo step."""

    id: int
    time: str
    operator: str
    label: str  # such as "Tree 17: reject the slice at 1.30 m"
    changes: tuple[Change, ...]

    @property
    def trees(self) -> tuple[int, ...]:
        """The numbers of the trees that it names."""
        return tuple(dict.fromkeys(number for change in self.changes for number in change.named()))


class AuditRow(NamedTuple):
    time: str
    operator: str
    action: str
    trees: tuple[int, ...]
    state: str  # "applied", "undone" or "tree not found" for an edit; empty for an event


@dataclass(frozen=True)
class Update:
    """What a listener is told."""

    trees: frozenset[int] = frozenset()  # changed, added or gone
    points: bool = False  # `tree_numbers` gives other answers
    terrain: bool = False
    records: frozenset[str] = frozenset()  # keys, such as "plot" or "frame"
    settings: bool = False
    scans: bool = False  # the store is another
    inventory: bool = False  # a run has replaced everything


def _storable(text: str) -> str:
    """A file's name may hold bytes that are not UTF-8."""
    return text.encode(errors="replace").decode()


def _login() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):
        return ""
