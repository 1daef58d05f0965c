"""Factor blocks: sets of series that share factors of their own, beside the global ones."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from jaxnow.data.dataset import Dataset
from jaxnow.errors import ModelError, OptionError, nearest

GLOBAL = "global"
EVERY_GROUP = "groups"


class FactorBlock(NamedTuple):
    name: str
    series: tuple[str, ...]

    def __str__(self) -> str:
        return f"{self.name}[{' '.join(self.series)}]"


def frozen_blocks(model: str, blocks: Any) -> str | tuple[FactorBlock, ...]:
    """The option `blocks` of the model of that name, in a hashable form."""
    if isinstance(blocks, str):
        return blocks
    if isinstance(blocks, tuple) and all(isinstance(block, FactorBlock) for block in blocks):
        return blocks or ""
    if not isinstance(blocks, Mapping) or any(
        isinstance(series, str) or not isinstance(series, Iterable) for series in blocks.values()
    ):
        raise OptionError(
            f"{model}: blocks must be {EVERY_GROUP!r}, groups joined by '+', or a mapping from each block's "
            f"name to a list of its series, not {blocks!r}."
        )
    return tuple(FactorBlock(str(name), tuple(series)) for name, series in blocks.items()) or ""


def resolve_blocks(
    model: str, option: str | tuple[FactorBlock, ...], data: Dataset, monthly: list[str], factors: int
) -> tuple[list[FactorBlock], list[str]]:
    """The blocks that `option` means on these data, and notes.

    A block needs more usable `monthly` series than it has `factors`.
    """
    groups: dict[str, tuple[str, ...]] = {}
    for name, info in data.info.items():
        if info.group:
            groups[info.group] = (*groups.get(info.group, ()), name)
    if not isinstance(option, str):
        blocks = list(option)
    elif option and not groups:
        raise OptionError(
            f"{model}: blocks are made of groups, and no series has one. Set `group` in the spec file."
        )
    else:
        wanted = (
            list(groups) if option == EVERY_GROUP else [name.strip() for name in option.split("+") if name]
        )
        for name in wanted:
            if name not in groups:
                raise OptionError(f"{model}: no group is called {name!r}.{nearest(name, groups)}")
        blocks = [FactorBlock(name, groups[name]) for name in dict.fromkeys(wanted)]

    for block in blocks:
        if block.name == GLOBAL:
            raise OptionError(f"{model}: the block {GLOBAL!r} holds every series. Give yours another name.")
        for name in block.series:
            if name not in data.names:
                raise OptionError(
                    f"{model}: block {block.name} names an unknown series {name!r}."
                    f"{nearest(name, data.names)}"
                )
    small = [block.name for block in blocks if len(set(block.series) & set(monthly)) <= factors]
    reason = f"fewer than {factors + 1} usable monthly series"
    if small and option != EVERY_GROUP:
        raise ModelError(f"{model}: block {small[0]} has {reason} on {data.date:%Y-%m-%d}.")
    notes = [f"No factor of their own, with {reason}: {', '.join(small)}."] if small else []
    return [block for block in blocks if block.name not in small], notes
