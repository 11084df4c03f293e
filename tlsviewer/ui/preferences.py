"""What is remembered between starts: the layout, some display choices, recent projects and the user's species."""

from contextlib import suppress
from datetime import datetime
from pathlib import Path

import platformdirs
from PySide6.QtCore import QSettings

RECENT_PROJECTS = 8


def stored() -> QSettings:
    file = platformdirs.user_config_path("tlsviewer", appauthor=False) / "window.ini"
    return QSettings(str(file), QSettings.Format.IniFormat)


def text(key: str, default: str = "") -> str:
    return str(stored().value(key, default))


def texts(key: str) -> list[str]:
    value = stored().value(key) or []
    return [str(item) for item in value] if isinstance(value, list) else [str(value)]


def put(key: str, value: object) -> None:
    stored().setValue(key, value)


def recent_projects() -> list[Path]:
    return [path for path in map(Path, texts("recent")) if path.is_dir()]


def remember_project(path: Path) -> None:
    put("recent", [str(one) for one in dict.fromkeys([path, *recent_projects()])][:RECENT_PROJECTS])


def projects_folder() -> Path:
    """Where new projects go. Not beside the scans, which often lie on a slow or write-protected drive."""
    documents = platformdirs.user_documents_path()
    usual = documents / "tlsviewer" if documents.is_dir() else platformdirs.user_data_path("tlsviewer", appauthor=False)
    return Path(text("projects folder") or usual)


def log_fault(report: str) -> Path:
    """Keep the traceback of a fault in the program where the user can find it, and return the file."""
    log = platformdirs.user_log_path("tlsviewer", appauthor=False) / "faults.log"
    with suppress(OSError):
        log.parent.mkdir(parents=True, exist_ok=True)
        with log.open("a", encoding="utf-8") as file:
            file.write(f"{datetime.now():%Y-%m-%d %H:%M:%S}\n{report}\n")
    return log
