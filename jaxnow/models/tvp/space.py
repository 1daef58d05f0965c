"""The model space: which series each model holds (Eraslan and Schröder, 3.2)."""

import functools
from dataclasses import dataclass

import numpy as np

from jaxnow.data.panel import Panel
from jaxnow.errors import OptionError
from jaxnow.files import digest
from jaxnow.models.tvp.inputs import member_slots
from jaxnow.runtime.capacity import require_memory

MOST_MODELS = 2**22
CORE_SERIES = 3
_LEAST_OVERLAP = 8
_BITS_IN_A_NUMBER = 62


@dataclass(frozen=True, eq=False)
class ModelSpace:
    """The models of `dma`, as subsets of `names` that all hold the series `fixed`.

    Attributes:
        masks: (models, series), smallest models first, so that neighbours in a batch are of one size.
        members: the same as the kernels take it.
    """

    names: tuple[str, ...]
    fixed: tuple[str, ...]
    masks: np.ndarray
    members: np.ndarray
    key: str

    def __len__(self) -> int:
        return len(self.masks)

    @property
    def optional(self) -> np.ndarray:
        return ~np.isin(self.names, self.fixed)


@functools.lru_cache(maxsize=2)
def model_space(
    names: tuple[str, ...], target: str, core: tuple[str, ...], models: int | str, seed: int
) -> ModelSpace:
    """Every subset of the optional series or, where those are more than `models`, a seeded sample."""
    fixed = (target, *core)
    optional = ~np.isin(names, fixed)
    bits = int(optional.sum())
    count = 2**bits if isinstance(models, str) else min(models, 2**bits)
    if count > MOST_MODELS:
        raise OptionError(
            f"dma: {bits} optional series make 2^{bits} models. models={models} asks for too many: the "
            f"limit is {MOST_MODELS:,}. "
            "Ask for a sample, such as models=65536, or for fewer series, such as preselect=19."
        )
    require_memory(8 * count * len(names), f"{count:,} models of {len(names)} series", "Use fewer of either.")
    masks = np.ones((count, len(names)), bool)
    masks[:, optional] = _subsets(bits, count, np.random.default_rng(seed))
    masks = masks[np.argsort(masks.sum(1, dtype=np.int16), kind="stable")]
    return ModelSpace(
        names, fixed, masks, member_slots(masks, names.index(target)), digest(names, np.packbits(masks))
    )


def _subsets(bits: int, count: int, random: np.random.Generator) -> np.ndarray:
    """Distinct rows of `bits` flags. The first 62 flags already tell the rows apart."""
    coded = min(bits, _BITS_IN_A_NUMBER)
    numbers = (
        np.arange(count) if count == 2**coded else np.sort(random.choice(2**coded, count, replace=False))
    )
    flags = np.unpackbits(numbers.astype("<u8").view(np.uint8).reshape(count, 8), 1, coded, "little")
    return np.hstack([flags.astype(bool), random.random((count, bits - coded)) < 0.5])


def most_correlated(panel: Panel, names: tuple[str, ...], factors: int) -> tuple[str, ...]:
    """The three monthly indicators among `names` that are most correlated with the target, of either sign.

    Where they are too few for `factors`, the best quarterly and annual ones make up the three.
    """
    target = panel.data.by_period(panel.target)
    target = target[~target.index.isin(list(panel.left_out_periods))]

    def strength(name: str) -> float:
        pair = target.align(panel.data.by_period(name), join="inner")
        usable = len(pair[0]) >= _LEAST_OVERLAP and pair[0].std() > 0 and pair[1].std() > 0
        return abs(pair[0].corr(pair[1])) if usable else -1

    def ranked(among: tuple[str, ...]) -> list[str]:
        candidates = [name for name in names if name in among and name != panel.target]
        return sorted(candidates, key=strength, reverse=True)

    core = ranked(panel.monthly)
    return tuple((core if len(core) + 1 >= factors else core + ranked(panel.low_frequency))[:CORE_SERIES])
