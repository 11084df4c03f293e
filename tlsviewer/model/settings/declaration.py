"""How a setting is declared, once, for the form, the TOML file and the reference page."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, get_args

from pydantic import BaseModel, ConfigDict, Field


class SettingsGroup(BaseModel):
    """A group of settings. Its docstring is its help."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


def setting(default: Any, label: str, help: str, unit: str = "", bounds: tuple[float, float] | None = None) -> Any:
    """A value of type bool, int, float, a Literal of strings, or tuple[float, ...]. Numbers need bounds."""
    limits: dict[str, Any] = {"ge": bounds[0], "le": bounds[1]} if bounds and not isinstance(default, tuple) else {}
    extra: dict[str, Any] = {"unit": unit, "bounds": bounds}
    return Field(default, title=label, description=help, json_schema_extra=extra, **limits)


def settings_group(kind: type[SettingsGroup], label: str) -> Any:
    return Field(default_factory=kind, title=label)


@dataclass(frozen=True)
class Declared:
    key: str  # such as "stems.slice_step"
    section: str  # the label of its section
    label: str
    help: str
    unit: str
    bounds: tuple[float, float] | None
    choices: tuple[str, ...]
    default: Any


def declarations(kind: type[SettingsGroup], prefix: str = "", title: str = "Method") -> Iterator[Declared]:
    for name, info in kind.model_fields.items():
        if isinstance(info.annotation, type) and issubclass(info.annotation, SettingsGroup):
            yield from declarations(info.annotation, f"{prefix}{name}.", info.title or name)
        else:
            extra: Any = info.json_schema_extra
            choices = tuple(choice for choice in get_args(info.annotation) if isinstance(choice, str))
            label, help = info.title or name, info.description or ""
            yield Declared(prefix + name, title, label, help, extra["unit"], extra["bounds"], choices, info.default)
