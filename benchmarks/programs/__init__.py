"""The hot programs: those in which a model spends its time.

Each module here has a function `programs()` that yields `Program`s. `.ci/accelerators` compiles them for an
H100 and a TPU, `python -m benchmarks gpu` reports their costs, and the tests read their lowered text.
"""

import pkgutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import jax

from jaxnow.runtime import session
from jaxnow.runtime.batches import wide_mapping

FAMILIES = tuple(module.name for module in pkgutil.iter_modules(__path__))


@dataclass(frozen=True)
class Program:
    """`function(*arguments)`, as an accelerator runs it.

    Attributes:
        name: what one call does, with its sizes.
        arguments: pytrees of arrays with real values, so that a device can time the call.
        most_launches: a limit for an H100, if there is one.
        host_loops: how many loops of unknown length it may have, such as EM's test of convergence.
        tpu_items: the length to which a TPU's batch, the first argument, is cut. A v5e has only 16 GB.
        takes_tpu: False if its model runs on the CPU instead.
    """

    name: str
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    most_launches: int | None = None
    host_loops: int = 0
    tpu_items: int | None = None
    takes_tpu: bool = True

    def arguments_for(self, target: str) -> tuple[Any, ...]:
        if target != "tpu" or self.tpu_items is None:
            return self.arguments
        return jax.tree.map(lambda leaf: leaf[: self.tpu_items], self.arguments[0]), *self.arguments[1:]


def hot_programs(family: str) -> Iterator[Program]:
    """The programs of one module. Those after one that needs the real data may raise `MissingDataError`."""
    found = iter(import_module(f"benchmarks.programs.{family}").programs())
    while True:
        with session(), wide_mapping():
            program = next(found, None)
        if program is None:
            return
        yield program
