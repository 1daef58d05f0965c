"""The parts of a target, as a spec's `[components]` lists them."""

from __future__ import annotations

from collections.abc import Container, Mapping
from dataclasses import dataclass, replace

from jaxnow.data.calendar import FREQUENCY_NAMES
from jaxnow.errors import DataError

KINDS = ("growth", "change")


@dataclass(frozen=True)
class Component:
    """A part of the target.

    Attributes:
        indicators: the series that track it.
        sign: 1, or -1 for a part that is subtracted, such as imports.
        kind: "growth", or "change" for a flow that can be negative, such as inventory investment.
        weight: its share of the target, where its levels are an index and do not tell.
    """

    indicators: tuple[str, ...] = ()
    sign: int = 1
    kind: str = "growth"
    weight: float | None = None

    def among(self, names: Container[str]) -> Component:
        """The same part with only those indicators that are among `names`."""
        return replace(self, indicators=tuple(name for name in self.indicators if name in names))


def check_components(
    components: Mapping[str, Component], frequencies: Mapping[str, str], target: str | None
) -> None:
    """Parts are other series of the target's frequency, and none is its own indicator."""
    for name, component in components.items():
        if name == target:
            raise DataError(f"{name} is the target, so it cannot be one of its own [components].")
        if name in component.indicators:
            raise DataError(f"The component {name} lists itself among its indicators.")
        if target is not None and frequencies.get(name, frequencies[target]) != frequencies[target]:
            raise DataError(
                f"The component {name} is {FREQUENCY_NAMES[frequencies[name]]}, and the target {target} is "
                f"{FREQUENCY_NAMES[frequencies[target]]}. Give them one `frequency`, or list {name} among "
                "a component's indicators."
            )
