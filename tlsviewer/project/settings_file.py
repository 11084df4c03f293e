"""Settings as a TOML file and as a reference page, both from their one declaration."""

import codecs
import difflib
import json
import tomllib
from collections.abc import Iterator
from itertools import groupby
from os import PathLike
from pathlib import Path
from typing import Any

from tlsviewer.errors import InputError, writing
from tlsviewer.model.settings import Settings
from tlsviewer.model.settings.declaration import Declared, declarations

LARGEST_FILE = 1_000_000  # bytes; all settings with their help take under 50 kB

PAGE_HEAD = """# Settings

<!-- Written by `tlsviewer settings --reference`. Change tlsviewer/model/settings/, not this page. -->

The defaults suit an ordinary plot. Change a setting in the window's Settings panel, or put it in a TOML file for
`tlsviewer run --settings FILE.toml`. The file needs only what differs from the defaults:

```toml
[measuring]
breast_height = 1.37
further_heights = [4, 6]
```

`tlsviewer settings > FILE.toml` writes a file with every setting and its help, and `tlsviewer settings PROJECT` one
with a project's values. A name that is not listed here, or a value out of range, is refused.
"""


def read_settings(path: str | PathLike[str], base: Settings | None = None) -> Settings:
    """The settings of a TOML file. What it leaves out comes from `base`, or from the defaults."""
    values = dict(_flattened(_parsed(Path(path))))
    known = [declared.key for declared in declarations(Settings)]
    for key in (key for key in values if key not in known):
        alike = [name for name in known if name.endswith(f".{key.rsplit('.')[-1]}")]
        alike = alike or difflib.get_close_matches(key, known, 1)
        hint = f'did you mean "{alike[0]}"?' if alike else "`tlsviewer settings` lists them."
        raise InputError(f"Cannot use {path}: there is no setting named {json.dumps(key, ensure_ascii=False)}; {hint}")
    try:
        return (base or Settings()).changed(values)
    except InputError as error:
        raise InputError(f"Cannot use {path}: {error}") from None


def write_settings(path: str | PathLike[str], settings: Settings) -> None:
    draft = Path(f"{path}.new")
    with writing(path):
        try:
            draft.write_text(settings_toml(settings), encoding="utf-8")
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def settings_toml(settings: Settings) -> str:
    lines = ["# tlsviewer settings. Whatever is left out keeps its default."]
    for table, members in _tables():
        lines += ["", f"[{table}]"] if table else []
        for declared in members:
            lines.append(f"# {declared.label}: {declared.help} ({_allowed(declared)})")
            lines.append(f"{declared.key.rsplit('.')[-1]} = {json.dumps(settings.value(declared.key))}")
    return "\n".join(lines) + "\n"


def reference_page() -> str:
    lines = [PAGE_HEAD.rstrip()]
    for table, members in _tables():
        lines += ["", f"## {members[0].section}", ""]
        if table:
            lines += [f"`[{table}]` {' '.join((type(Settings().value(table)).__doc__ or '').split())}".rstrip(), ""]
        lines += ["| In the window | In the file | Default | Allowed | Meaning |", "|---|---|---|---|---|"]
        for declared in members:
            name, default = declared.key.rsplit(".")[-1], json.dumps(declared.default)
            lines.append(f"| {declared.label} | `{name}` | `{default}` | {_allowed(declared)} | {declared.help} |")
    return "\n".join(lines) + "\n"


def _tables() -> list[tuple[str, list[Declared]]]:
    """The top level first, as TOML demands."""

    def table_of(declared: Declared) -> str:
        return declared.key.rpartition(".")[0]

    order = list(dict.fromkeys(["", *map(table_of, declarations(Settings))]))
    ordered = sorted(declarations(Settings), key=lambda declared: order.index(table_of(declared)))
    return [(table, list(members)) for table, members in groupby(ordered, table_of)]


def _allowed(declared: Declared) -> str:
    if declared.bounds:
        return f"{declared.bounds[0]:g} to {declared.bounds[1]:g} {declared.unit}".rstrip()
    return ", ".join(declared.choices) or "true or false"


def _parsed(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {(error.strerror or str(error)).lower()}.") from error
    if len(data) > LARGEST_FILE:
        raise InputError(f"Cannot read {path}: it is too large to be a settings file.")
    # Windows PowerShell redirects output as UTF-16. In any other code page only comments hold more than ASCII.
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return tomllib.loads(data.decode("utf-16" if is_wide else "utf-8-sig", "replace"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"Cannot read {path}: it is not valid TOML ({error}).") from None


def _flattened(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        if isinstance(value, dict) and prefix.count(".") < 4:
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value
