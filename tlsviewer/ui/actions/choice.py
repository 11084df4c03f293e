"""An entry of a submenu that is filled when it opens."""

from collections.abc import Callable
from typing import NamedTuple

from tlsviewer.ui.session import Session


class Choice(NamedTuple):
    title: str
    run: Callable[[Session], object]
    checked: bool | None = None
    waits: str = ""  # why it is disabled
