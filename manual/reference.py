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
    """Each class with the defaults of its options, then the bases that explain the shared ones."""
    models = [item for name in jaxnow.__all__ if _is_model(item := getattr(jaxnow, name))]
    models.remove(jaxnow.Model)
    for model in models:
        yield _entry(model, members=["functional"] if "functional" in vars(model) else False)
        names = [f"`{name}`" for name, named in MODELS.items() if named.load() is model]
        bases = [f"[`{base.__name__}`][{_path(base)}]" for base in _bases(model)]
        defaults = [f"`{field.name}={field.default!r}`" for field in dataclasses.fields(model) if _has(field)]
        yield f"**As text:** {', '.join(names)}." if names else ""
        yield f"**Defaults:** {', '.join(defaults)}. **Further options:** {', '.join(bases)}."
    shared = dict.fromkeys(base for model in models for base in _bases(model) if base not in models)
    yield "## Shared options"
    for base in sorted(shared, key=lambda base: len(base.__mro__)):
        yield _entry(base, heading_level=3, members=None if base is jaxnow.Model else False)


def _functional() -> Iterator[str]:
    for name in sorted(jaxnow.functional.__all__, key=str.lower):
        if callable(item := getattr(jaxnow.functional, name)):
            yield _entry(item)
        else:
            yield f"## `{name}`\n\n`{item!r}`"


def _is_model(item: Any) -> bool:
    return inspect.isclass(item) and issubclass(item, jaxnow.Model)


def _bases(model: type) -> list[type]:
    return [base for base in model.__mro__[1:] if _is_model(base) and "Attributes:" in (base.__doc__ or "")]


def _has(field: dataclasses.Field[Any]) -> bool:
    return field.default is not dataclasses.MISSING and len(repr(field.default)) < 40


def _path(item: Any) -> str:
    item = inspect.unwrap(item)
    return f"{item.__module__}.{item.__qualname__}"


def _entry(item: Any, **options: Any) -> str:
    """An instruction for mkdocstrings."""
    given = {"heading_level": 2} | {name: value for name, value in options.items() if value is not None}
    return f"::: {_path(item)}\n    options: {given}"
