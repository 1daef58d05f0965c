"""The `download` key of a source: what `jaxnow update` fetches into its folder."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Feed:
    """The arguments of `download`.

    Attributes:
        optional: whether a query that the publisher has never answered with data is no failure.
    """

    source: str
    series: tuple[str, ...] = ()
    url: str | None = None
    timeout: float | None = None
    optional: bool = False

    def covers(self, name: str) -> bool:
        """Whether a query can bring the series. In a key, `+` means "or" and an empty place "any"."""
        return not self.series or any(_asks_for(query, name) for query in self.series)


def _asks_for(query: str, name: str) -> bool:
    places, codes = (text.upper().replace("/", ".").split(".") for text in (query, name))
    return len(places) <= len(codes) and all(
        place in ("", "*") or code in place.split("+") for place, code in zip(places, codes, strict=False)
    )
