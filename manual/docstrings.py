"""A Griffe extension for the package's way of writing docstrings."""

import re
from typing import Any

import griffe

_SEVERAL_NAMES = re.compile(r"^ {4}\w+(, \w+)+:", re.MULTILINE)


class SharedEntries(griffe.Extension):
    """Keeps `draws, warmup: text` as one entry. Griffe would take what follows the space for a type."""

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            text = obj.docstring.value
            obj.docstring.value = _SEVERAL_NAMES.sub(lambda found: found[0].replace(", ", ",\xa0"), text)
