"""The options that settle what a file leaves ambiguous."""

from __future__ import annotations

import codecs
from dataclasses import dataclass

from jaxnow.errors import OptionError


@dataclass(frozen=True)
class ReadOptions:
    """None leaves the matter to be worked out from the file."""

    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    fiscal_year_start: int | None = None
    fiscal_year_named_by: str | None = None

    def __post_init__(self) -> None:
        if self.date_order not in (None, "dmy", "mdy"):
            raise OptionError(f"date_order must be dmy or mdy, not {self.date_order!r}.")
        if self.decimal not in (None, ".", ","):
            raise OptionError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        if self.fiscal_year_start not in (None, *range(1, 13)):
            raise OptionError(
                f"fiscal_year_start must be a month from 1 to 12, not {self.fiscal_year_start}."
            )
        if self.fiscal_year_named_by not in (None, "start", "end"):
            raise OptionError(
                f"fiscal_year_named_by must be start or end, not {self.fiscal_year_named_by!r}."
            )
        if self.fiscal_year_named_by and not self.fiscal_year_start:
            raise OptionError("fiscal_year_named_by needs fiscal_year_start, the month in which years begin.")
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "a".encode(self.encoding)
            except (LookupError, ValueError):
                raise OptionError(
                    f"Unknown encoding {self.encoding!r}. Use a name such as utf-8 or cp1252."
                ) from None


def remedy(option: str, value: str) -> str:
    """How to set an option, on the command line and in a spec."""
    return f"--{option.replace('_', '-')} '{value}' ({option} = \"{value}\" in a spec's [[source]])"
