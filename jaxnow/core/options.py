"""A model's options as text, and back: `factors=2,kappa_c=0.99`."""

import dataclasses
import functools
import inspect
import math
import numbers
import re
import types
import typing
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, Self

from jaxnow.errors import OptionError, nearest

_WORDS = {
    "true": True,
    "yes": True,
    "on": True,
    "1": True,
    "false": False,
    "no": False,
    "off": False,
    "0": False,
}
_DESCRIPTIONS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


class Options:
    """The base of a dataclass of options: it knows which were given, and its docstring explains them all."""

    def __new__(cls, *arguments: Any, **options: Any) -> Self:
        made: Any = super().__new__(cls)
        # `dataclasses.replace` passes every option, which says nothing of what the user chose.
        chosen = options if len(options) < len(dataclasses.fields(made)) else ()
        object.__setattr__(made, "_named", frozenset(chosen))
        return made

    def __init_subclass__(cls) -> None:
        """Add the bases' options to the docstring, since `help` shows only the class's own."""
        own = _explained(cls)
        inherited: dict[str, str] = {}
        for base in reversed(cls.__mro__[1:]):
            inherited |= _explained(base)
        missing = dict.fromkeys(text for name, text in inherited.items() if name not in own)
        if cls.__doc__ and missing:
            cls.__doc__ = "\n".join([inspect.cleandoc(cls.__doc__), "", "Other Parameters:", *missing])

    @property
    def given_options(self) -> frozenset[str]:
        """The options that the user set, if only to their defaults. A pool leaves these alone."""
        made: Any = self
        changed = {
            item.name
            for item in dataclasses.fields(made)
            if isinstance(value := getattr(self, item.name), str | int | float) and value != item.default
        }
        return made._named | changed

    def with_options(self, **options: Any) -> Self:
        """A copy with these options set."""
        made: Any = self
        copy = dataclasses.replace(made, **options)
        object.__setattr__(copy, "_named", made._named | options.keys())
        return copy


def _explained(cls: type) -> dict[str, str]:
    """Each option's entry under "Attributes:" in the class's own docstring."""
    text = inspect.cleandoc(vars(cls).get("__doc__") or "").partition("Attributes:")[2].partition("\n\n")[0]
    entries = re.finditer(r"^    (\w+(?:, \w+)*): .*(?:\n {8}.*)*", text, re.MULTILINE)
    return {name: entry[0] for entry in entries for name in entry[1].split(", ")}


class Usual(int):
    """An option's default for a quarterly target. For another frequency the model takes one that suits it."""


def unless_usual(option: int, by_frequency: int) -> int:
    """The option if the user gave it, and otherwise the default for the target's frequency."""
    return by_frequency if isinstance(option, Usual) else option


def not_left_usual(model: Any) -> list[str]:
    """The options whose default follows the target's frequency, and for which the user gave a number."""
    return [
        field.name
        for field in dataclasses.fields(model)
        if isinstance(field.default, Usual) and not isinstance(getattr(model, field.name), Usual)
    ]


class Named(NamedTuple):
    """What a model's name stands for: a class, which `load` imports, and options that the name sets."""

    load: Callable[[], type]
    preset: Mapping[str, Any] = types.MappingProxyType({})


def build_model(text: str, names: Mapping[str, Named], seed: int | None = None) -> Any:
    """The model that `name` or `name:option=value,...` spells. A seed in the text wins over `seed`."""
    name, _, options = (part.strip() for part in text.partition(":"))
    if name.lower() not in names:
        raise OptionError(f"Unknown model {name!r}.{nearest(name, names)} The models: {', '.join(names)}.")
    load, preset = names[name.lower()]
    seeded = {} if seed is None else {"seed": seed}
    return load()(**{**preset, **seeded, **parse_options(name.lower(), load(), options)})


def split_outside_brackets(text: str, separator: str) -> list[str]:
    """The parts of `text` that are not empty. What stands in brackets belongs to a nested model."""
    parts, depth = [""], 0
    for character in text:
        depth += (character == "(") - (character == ")")
        if character == separator and depth <= 0:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts if part.strip()]


@functools.cache
def option_types(model: type) -> dict[str, tuple[Any, ...]]:
    """The types that each option of a model class may take."""
    hints = typing.get_type_hints(model)
    return {field.name: _members(hints[field.name]) for field in dataclasses.fields(model) if field.init}


def _members(hint: Any) -> tuple[Any, ...]:
    if typing.get_origin(hint) in (types.UnionType, typing.Union):
        return tuple(member for part in typing.get_args(hint) for member in _members(part))
    return (str,) if typing.get_origin(hint) is typing.Literal else (hint,)


def parse_options(name: str, model: type, text: str) -> dict[str, Any]:
    known, options = option_types(model), {}
    for item in split_outside_brackets(text, ","):
        key, equals, value = (part.strip() for part in item.partition("="))
        key = key.replace("-", "_")
        if key not in known:
            raise OptionError(
                f"{name} has no option {key!r}.{nearest(key, known)} Its options: {', '.join(known)}."
            )
        if not equals or key in options:
            raise OptionError(f"{name}: give {key} exactly one value, as {key}=VALUE.")
        options[key] = _parse_value(value, known[key])
    return options


def _parse_value(text: str, allowed: tuple[Any, ...]) -> Any:
    """The value as the narrowest allowed type. What fits none stays text, for `check_types` to refuse."""
    if type(None) in allowed and text.lower() == "none":
        return None
    for kind in (int, float):
        if kind in allowed:
            try:
                return kind(text)
            except ValueError:
                continue
    return _WORDS.get(text.lower(), text) if bool in allowed else text


def check_types(model: Any) -> None:
    """Refuse a plain option of the wrong type, and store numbers as Python's own."""
    for key, allowed in option_types(model.__class__).items():
        value = getattr(model, key)
        if isinstance(value, Usual) or not set(allowed) <= {*_DESCRIPTIONS, type(None)}:
            continue
        if isinstance(value, numbers.Real) and not isinstance(value, bool):
            kind: Any = int if isinstance(value, numbers.Integral) and int in allowed else float
            if kind in allowed and (kind is int or math.isfinite(value)):
                object.__setattr__(model, key, kind(value))
                continue
        elif isinstance(value, allowed) and (bool in allowed or not isinstance(value, bool)):
            continue
        wanted = " or ".join(_DESCRIPTIONS[kind] for kind in allowed if kind in _DESCRIPTIONS)
        raise OptionError(f"{model.name}: {key} must be {wanted}, not {value!r}.")


def check_limits(model: Any) -> None:
    """Refuse a number above the limit that the model's class, or one of its bases, sets in `upper_limits`."""
    for name, most in upper_limits(type(model)).items():
        value = getattr(model, name, None)
        if isinstance(value, int | float) and value > most:
            raise OptionError(f"{model.name}: {name} must be at most {most:,}, not {value}.")


def upper_limits(model: type) -> dict[str, float]:
    return {
        name: most
        for base in reversed(model.__mro__)
        for name, most in vars(base).get("upper_limits", {}).items()
    }


def spell(model: Any, skip: tuple[str, ...] = (), shown: Mapping[str, Any] | None = None) -> str:
    """The model's name with the options that are not at their defaults, and those `shown` as given there."""
    shown = shown or {}
    changed = [
        f"{field.name}={spell_value(shown.get(field.name, getattr(model, field.name)))}"
        for field in dataclasses.fields(model)
        if field.name not in skip and (field.name in shown or getattr(model, field.name) != field.default)
    ]
    return f"{model.name}:{','.join(changed)}" if changed else model.name


def with_spelled(text: str, model: Any, names: Iterable[str]) -> str:
    """A model's `text`, with those of its options `names` that it does not show yet."""
    items = [f"{name}={spell_value(getattr(model, name))}" for name in names]
    missing = ",".join(item for item in items if item not in re.split("[:,]", text))
    return f"{text}{',' if ':' in text else ':'}{missing}" if missing else text


def spell_value(value: Any) -> str:
    if isinstance(value, tuple | list):
        return "+".join(f"({text})" if re.search("[,+]", text) else text for text in map(spell_value, value))
    return (
        str(value).lower() if isinstance(value, bool) or value is None else str(getattr(value, "spec", value))
    )
