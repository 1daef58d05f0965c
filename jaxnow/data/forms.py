"""The forms in which a series is published."""

from __future__ import annotations

from dataclasses import dataclass

FORMS = {"level": "levels"}


@dataclass(frozen=True)
class Stated:
    """What a spec says that a series is. None leaves the matter to be recognised from the data."""

    form: str | None = None
    cumulative: bool | None = None
    seasonal: bool | str | None = None
    scale: float = 1.0
    year_start: int | None = None

    @property
    def steps(self) -> tuple[tuple[str, object], ...]:
        """The keys that ask for something to be done to the published figures."""
        return tuple(
            (key, value) for key, value in vars(self).items() if value and (key, value) != ("scale", 1)
        )
