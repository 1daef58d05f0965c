"""The reference, from the package itself. `<!-- reference: NAME -->` in a page asks for a part of it."""

import dataclasses
import inspect
import re
from collections.abc import Iterator
from typing import Any

import typer

import jaxnow
from jaxnow.cli.app import app
from jaxnow.registry import MODELS

_INSTRUCTION = re.compile(r"^<!-- reference: (\w+) -->$", re.MULTILINE)


def with_reference(markdown: str) -> str:
    parts = {"commands": _commands, "python": _python, "models": _models, "functional": _functional}
    return _INSTRUCTION.sub(lambda found: "\n\n".join(parts[found[1]]()), markdown)


def _commands() -> Iterator[str]:
    for name, command in typer.main.get_command(app).commands.items():
        rows = ["| Argument | Default | Meaning |", "|---|---|---|"]
        for option in command.params:
            if not getattr(option, "hidden", False):
                flags = ", ".join(flag for flag in option.opts if flag.startswith("-"))
                usage = " ".join(filter(None, [flags, option.metavar])) or option.name.upper()
                unset = option.default is None or option.default is False
                default = "required" if option.required else "" if unset else f"`{option.default}`"
                rows.append(f"| `{usage}` | {default} | {(option.help or '').replace('|', '&#124;')} |")
        yield from (f"## `jaxnow {name}`", inspect.cleandoc(command.help), "\n".join(rows))


def _python() -> Iterator[str]:
    public = {name: getattr(jaxnow, name) for name in jaxnow.__all__}
    classes = {name: item for name, item in public.items() if inspect.isclass(item) and not _is_model(item)}
    errors = [name for name, item in classes.items() if issubclass(item, Exception)]
    sections = {
        "Functions": [name for name, item in public.items() if inspect.isfunction(item)],
        "Classes": [name for name in classes if name not in errors],
        "Errors": errors,
    }
    for title, names in sections.items():
        yield f"## {title}"
        yield from (_entry(public[name], heading_level=3) for name in names)


def _models() -> Iterator[str]:
    for name in sorted(jaxnow.__all__, key=str.lower):
        if _is_model(model := getattr(jaxnow, name)) and model is not jaxnow.Model:
            yield _entry(model, members=False)
            if texts := [f"`{text}`" for text, named in MODELS.items() if named.load() is model]:
                yield f"**As text:** {', '.join(texts)}"
            fields = filter(_has_short_default, dataclasses.fields(model))
            yield "**Defaults:** " + ", ".join(f"`{field.name}={field.default!r}`" for field in fields)
            if "functional" in vars(model):
                yield _entry(model.functional, heading_level=3)
    yield _entry(jaxnow.Model, members=["fit", "spec", "estimate", "prepare", "functional", "require"])


def _functional() -> Iterator[str]:
    for name in sorted(jaxnow.functional.__all__, key=str.lower):
        if callable(item := getattr(jaxnow.functional, name)):
            yield _entry(item)
            yield from _fields(item)
        else:
            yield f"## `{name}`\n\n`{item!r}`"


def _is_model(item: Any) -> bool:
    return inspect.isclass(item) and issubclass(item, jaxnow.Model)


def _fields(item: Any) -> Iterator[str]:
    """Those of a named tuple, with the shapes that its comments give."""
    if inspect.isclass(item) and issubclass(item, tuple):
        lines = re.findall(r"^    (\w+: .*)", inspect.getsource(item), re.MULTILINE)
        yield "```py\n" + "\n".join(lines) + "\n```"


def _has_short_default(field: dataclasses.Field[Any]) -> bool:
    return field.default is not dataclasses.MISSING and len(repr(field.default)) < 40


def _path(item: Any) -> str:
    item = inspect.unwrap(item)
    return f"{item.__module__}.{item.__qualname__}"


def _entry(item: Any, **options: Any) -> str:
    """An instruction for mkdocstrings."""
    given = {"heading_level": 2} | options
    return f"::: {_path(item)}\n    options: {given}"
