"""Refuse work that cannot fit in memory, and announce a long compilation, before either starts."""

import contextlib
import os
import sys
from pathlib import Path

from jaxnow.config import current
from jaxnow.errors import OptionError

_CONTAINER_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"
_WHERE_UNKNOWN = 2**40
_announced: set[str] = set()


def host_memory() -> int:
    """The bytes that this process may use: the machine's, or its container's if that is less."""
    sizes = [_WHERE_UNKNOWN]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        sizes = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for limit in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            sizes.append(int(Path(limit).read_text()))
    return min(sizes)


def require_memory(needed: float, work: str, remedy: str) -> None:
    """Raise an OptionError if `work` needs more bytes than there are."""
    if needed > (available := host_memory()):
        raise OptionError(
            f"{work} would need about {needed / 2**30:,.0f} GB of memory, and this machine has "
            f"{available / 2**30:,.0f} GB. {remedy}"
        )


def announce(wait: str) -> None:
    """Say once, on standard error, why nothing will happen for minutes."""
    if current().progress and wait not in _announced:
        _announced.add(wait)
        print(wait, file=sys.stderr, flush=True)
