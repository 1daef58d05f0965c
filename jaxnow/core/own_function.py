"""A function that the user wrote, as an option of a model."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self

from jaxnow.files import digest


@dataclass(frozen=True)
class OwnFunction:
    """Compilations, checkpoints and backtests know it by `name`, which changes when the function does."""

    name: str
    function: Callable[..., Any] = field(compare=False)

    @classmethod
    def of(cls, function: Callable[..., Any]) -> Self:
        if isinstance(function, cls):
            return function
        name = getattr(function, "__name__", type(function).__name__)
        return cls(f"{name}@{digest(*_contents(function, set()))[:8]}", function)

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)

    def __str__(self) -> str:
        return self.name


def _contents(value: Any, seen: set[int]) -> list[Any]:
    """A function's code and what it refers to, down through the other functions of its own module."""
    if inspect.iscode(value):
        return [value.co_code, value.co_names, *(p for c in value.co_consts for p in _contents(c, seen))]
    if isinstance(value, functools.partial):
        given = value.func, *value.args, *value.keywords, *value.keywords.values()
        return [content for part in given for content in _contents(part, seen)]
    if not inspect.isfunction(value):
        return [value]
    seen.add(id(value))
    used = inspect.getclosurevars(value)
    parts = [*_contents(value.__code__, seen), value.__defaults__, value.__kwdefaults__]
    for other in (*used.nonlocals.values(), *used.globals.values()):
        is_library = inspect.isfunction(other) and other.__module__ != value.__module__
        if not (is_library or inspect.ismodule(other) or id(other) in seen):
            parts += _contents(other, seen)
    return parts
