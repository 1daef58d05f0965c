"""Where and how models run. Nothing here changes a result beyond rounding."""

import contextlib
import contextvars
import dataclasses
from collections.abc import Iterator
from typing import Any

from jaxnow.errors import OptionError, nearest

DEFAULT_MODEL = "dma"
DESK_HISTORY_DAY = 15
DEVICES = ("auto", "cpu", "gpu", "cuda", "tpu")


@dataclasses.dataclass(frozen=True)
class Settings:
    device: str = "auto"
    precision: int = 64
    scheduler: str | None = None
    cache: bool = True
    progress: bool = True

    def __post_init__(self) -> None:
        if self.device not in DEVICES:
            raise OptionError(
                f"Unknown device {self.device!r}; use one of {', '.join(DEVICES)}."
                + nearest(self.device, DEVICES)
            )
        if self.precision not in (32, 64):
            raise OptionError(f"The precision must be 64 or 32, not {self.precision!r}.")


_ACTIVE: contextvars.ContextVar[Settings] = contextvars.ContextVar("jaxnow_settings")
_owned = False


def own_process() -> None:
    """Declare that this process is the `jaxnow` command, which may set JAX up for good."""
    global _owned
    _owned = True


def owns_process() -> bool:
    return _owned


def current() -> Settings:
    return _ACTIVE.get(None) or Settings()


@contextlib.contextmanager
def settings(**changes: Any) -> Iterator[Settings]:
    """Within the block, run models with other settings: `with jn.settings(device="gpu"): ...`.

    Keyword Args:
        device (str): "auto", "cpu", "gpu" or "tpu".
        precision (int): 64 or 32 bits.
        scheduler (str | None): the address of a Dask scheduler, or "local" to start one.
        cache (bool): if False, the cache on disk is neither read nor written.
        progress (bool): whether long work shows its progress on standard error.
    """
    known = [field.name for field in dataclasses.fields(Settings)]
    for name in changes.keys() - known:
        raise OptionError(f"Unknown setting {name!r}.{nearest(name, known)}")
    token = _ACTIVE.set(dataclasses.replace(current(), **changes))
    try:
        yield current()
    finally:
        _ACTIVE.reset(token)
