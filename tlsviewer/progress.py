"""How long work reports on itself and learns that it should stop."""

import threading
from collections.abc import Callable

from tlsviewer.errors import Cancelled


class Progress:
    """`listener(stage, done, total)` and `on_note(text)` are called on the working thread; total 0 is unknown."""

    def __init__(
        self,
        listener: Callable[[str, int, int], None] | None = None,
        on_note: Callable[[str], None] | None = None,
    ) -> None:
        self._listener, self._on_note = listener, on_note
        self._cancelled = threading.Event()

    def report(self, stage: str, done: int = 0, total: int = 0) -> None:
        """Raises `Cancelled` once `cancel` has been called."""
        self.check()
        if self._listener:
            self._listener(stage, done, total)

    def note(self, text: str) -> None:
        if self._on_note:
            self._on_note(text)

    def check(self) -> None:
        if self._cancelled.is_set():
            raise Cancelled

    def cancel(self) -> None:
        """Safe from any thread."""
        self._cancelled.set()
