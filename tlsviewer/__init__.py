"""Forest inventory from laser scans. docs/python.md describes these names; all others may change."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tlsviewer.version import __version__ as __version__

if TYPE_CHECKING:
    from tlsviewer.api import run
    from tlsviewer.errors import Cancelled, InputError
    from tlsviewer.export import write
    from tlsviewer.model.assortment import Assortment
    from tlsviewer.model.plot import Plot
    from tlsviewer.model.scan import ReadOptions
    from tlsviewer.model.settings import Settings
    from tlsviewer.progress import Progress
    from tlsviewer.project.history.lasso import Prism
    from tlsviewer.project.project import Project
    from tlsviewer.project.settings_file import read_settings
    from tlsviewer.readers import describe

__all__ = [
    "Assortment",
    "Cancelled",
    "InputError",
    "Plot",
    "Prism",
    "Progress",
    "Project",
    "ReadOptions",
    "Settings",
    "describe",
    "read_settings",
    "run",
    "write",
]

# Each is imported when it is first used, so that a command loads only what it needs.
_MODULES = {
    "Assortment": "model.assortment",
    "Cancelled": "errors",
    "InputError": "errors",
    "Plot": "model.plot",
    "Prism": "project.history.lasso",
    "Progress": "progress",
    "Project": "project.project",
    "ReadOptions": "model.scan",
    "Settings": "model.settings",
    "describe": "readers",
    "read_settings": "project.settings_file",
    "run": "api",
    "write": "export",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
