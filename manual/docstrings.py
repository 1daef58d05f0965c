"""A Griffe extension that reads the package's docstrings as they are meant."""

import inspect
import re
from typing import Any

import griffe

import jaxnow

_SHARED_ENTRY = re.compile(r"^ {4}(\w+)((?:, \w+)+):(.*(?:\n {8}.*)*)", re.MULTILINE)


class AsMeant(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring is None:
            return
        # A model's docstring gains the options of its bases when it is imported.
        if obj.is_class and obj.name in jaxnow.__all__:
            public = getattr(jaxnow, obj.name)
            if public.__module__ == obj.module.path:
                obj.docstring.value = inspect.cleandoc(public.__doc__)
        obj.docstring.value = _SHARED_ENTRY.sub(_apart, obj.docstring.value)


def _apart(entry: re.Match[str]) -> str:
    """Griffe would take the second name of `draws, warmup: text` for a type."""
    first, others, text = entry.groups()
    return f"    {first}:{text}" + "".join(f"\n    {name}: see `{first}`." for name in others.split(", ")[1:])
