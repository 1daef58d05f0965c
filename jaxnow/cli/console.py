"""Results go to standard output; notes and errors to standard error. Users' text is never markup."""

import json
from collections.abc import Iterable
from typing import Any

from rich.console import Console

_PIPE_WIDTH = 160


def show(*things: Any) -> None:
    """Print text or Rich objects as a result."""
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = max(console.width, _PIPE_WIDTH)
    for thing in things:
        console.print(thing, soft_wrap=isinstance(thing, str))


def show_json(value: Any) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def note(text: str, style: str = "dim") -> None:
    Console(stderr=True, markup=False, highlight=False, emoji=False).print(text, style=style, soft_wrap=True)


def notes(texts: Iterable[str]) -> None:
    for text in texts:
        note(f"Note: {text}")


def warnings(texts: Iterable[str]) -> None:
    for text in texts:
        note(f"Warning: {text}", style="yellow")


def present(found: Any, as_json: bool, texts: Iterable[str] = ()) -> None:
    """Print notes, then something that has both a table and `to_dict`, and last its warnings."""
    notes(texts)
    if as_json:
        show_json(found.to_dict())
    else:
        show(found)
    warnings(getattr(found, "warnings", ()))


def fail(message: str) -> None:
    note(f"Error: {message}", style="red")
