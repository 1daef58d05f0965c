"""Each hot program as compiled for an H100, and its time where JAX finds an accelerator."""

from collections.abc import Iterator
from importlib.util import find_spec

import jax

from benchmarks.accelerators.survey import survey
from benchmarks.harness import Measurement, MissingDataError, seconds
from benchmarks.programs import FAMILIES, Program, hot_programs
from jaxnow.runtime import devices, session


def _counts(family: str) -> Iterator[Measurement]:
    for found in survey("h100", family):
        if found.skipped:
            raise MissingDataError(found.skipped)
        if not found.launches:
            raise RuntimeError(f"{found.name} {found.fault}")
        beside = "counted in the text compiled for an H100"
        yield Measurement(found.name, found.launches, "launches", beside, at_most=found.most_launches)
        yield Measurement(found.name, found.bytes_moved / 1e6, "MB moved", beside)
        yield Measurement(found.name, found.memory / 1e6, "MB of working memory", "the compiler's figure")


def timed(program: Program) -> Measurement:
    with session():
        compiled, arguments = jax.jit(program.function), jax.device_put(program.arguments)
        elapsed = seconds(lambda: jax.block_until_ready(compiled(*arguments)))
    return Measurement(program.name, 1e3 * elapsed, "ms", f"timed on {devices()[0].device_kind}")


def run() -> Iterator[Measurement]:
    has_compiler = any(find_spec(f"jax_cuda{version}_plugin") for version in (12, 13))
    has_device = devices()[0].platform != "cpu"
    if not (has_compiler or has_device):
        raise MissingDataError(
            "needs an accelerator, or for counts alone JAX's CUDA plugin: see docs/running.md"
        )
    missing = None
    for family in FAMILIES:
        for wanted, found in (
            (has_compiler, _counts(family)),
            (has_device, map(timed, hot_programs(family))),
        ):
            try:
                yield from found if wanted else ()
            except MissingDataError as reason:
                missing = reason
    if missing:
        raise missing
