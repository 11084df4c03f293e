"""Prints what scripts may rely on. first_release.json is its output at commit cff0c37, and is never made again."""

import inspect
import json

import tlsviewer
from tlsviewer.cli import program


def parameters(function):
    """Name, kind and, where it is a plain value, the default."""

    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return repr(value) if isinstance(value, int | float | str | tuple | None) else "optional"

    return [
        f"{p.name} {p.kind.name.lower()} {default(p.default)}" for p in inspect.signature(function).parameters.values()
    ]


def public_names():
    names = {}
    for name in tlsviewer.__all__:
        value = getattr(tlsviewer, name)
        is_described = name not in ("Settings", "InputError", "Cancelled")
        names[name] = parameters(value) if is_described else []
        if isinstance(value, type) and is_described:
            for member in (member for member in dir(value) if not member.startswith("_")):
                found = getattr(value, member)
                skipped = inspect.isfunction(found) and not isinstance(
                    inspect.getattr_static(value, member), staticmethod
                )
                names[f"{name}.{member}"] = parameters(found)[skipped:] if callable(found) else []
    return names


def flags():
    return {
        name: [flag for p in c.params for flag in (*p.opts, *p.secondary_opts)] for name, c in program.commands.items()
    }


def settings(values=None, prefix=""):
    values = tlsviewer.Settings().model_dump() if values is None else values
    return [
        key
        for name, value in values.items()
        for key in (settings(value, f"{prefix}{name}.") if isinstance(value, dict) else [prefix + name])
    ]


if __name__ == "__main__":
    print(json.dumps({"names": public_names(), "flags": flags(), "settings": settings()}, indent=1))
