"""What can be told without an accelerator's compiler. `.ci/accelerators` runs the real ones."""

import contextlib
import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from benchmarks.accelerators.costs import CompiledText, Cost
from benchmarks.harness import MissingDataError
from benchmarks.programs import FAMILIES, hot_programs
from jaxnow.runtime import session
from jaxnow.runtime.batches import wide_mapping

UNFIT = {
    "a float64 LU": r"@LuDecomposition.*xf64>",
    "complex arithmetic in double precision": r"complex<f64>",
}

COMPILED = """HloModule example

%update (whole: f64[100,4], row: f64[1,4], t: s64[]) -> f64[100,4] {
  %whole = f64[100,4]{1,0} parameter(0)
  %row = f64[1,4]{1,0} parameter(1)
  %t = s64[] parameter(2)
  ROOT %new = f64[100,4]{1,0} dynamic-update-slice(%whole, %row, %t, %t)
}

%body (state: (s64[], f64[100,4], f64[1,4])) -> (s64[], f64[100,4], f64[1,4]) {
  %state = (s64[], f64[100,4]{1,0}, f64[1,4]{1,0}) parameter(0)
  %i = s64[] get-tuple-element(%state), index=0
  %all = f64[100,4]{1,0} get-tuple-element(%state), index=1
  %one = f64[1,4]{1,0} get-tuple-element(%state), index=2
  %copied = f64[1,4]{1,0} copy(%one)
  %written = f64[100,4]{1,0} fusion(%all, %copied, %i), kind=kLoop, calls=%update
  ROOT %next = (s64[], f64[100,4]{1,0}, f64[1,4]{1,0}) tuple(%i, %written, %copied)
}

%test (state: (s64[], f64[100,4], f64[1,4])) -> pred[] {
  ROOT %go = pred[] constant(true)
}

ENTRY %main (start: (s64[], f64[100,4], f64[1,4])) -> (s64[], f64[100,4], f64[1,4]) {
  %start = (s64[], f64[100,4]{1,0}, f64[1,4]{1,0}) parameter(0)
  %a = (s64[]) while(%start), condition=%test, body=%body, backend_config={"known_trip_count":{"n":"100"}}
  ROOT %b = (s64[]) while(%a), condition=%test, body=%body, metadata={op_name="search"}
}
"""


def unfit_for_a_tpu(function, *arguments):
    """A call back to the host fails in the lowering itself."""
    with session(), wide_mapping():
        text = jax.jit(function).trace(*arguments).lower(lowering_platforms=("tpu",)).as_text()
    return [name for name, pattern in UNFIT.items() if re.search(pattern, text)] + beyond_float32(text)


def beyond_float32(text):
    """A TPU's compiler turns these into zero or infinity. JAX's own stand-in for infinity may stay."""
    found = {abs(float(value)) for value in re.findall(r"dense<(-?\d\.\d+[eE][-+]\d+)> : \S*f64>", text)}
    least, most = float(np.finfo(np.float32).tiny), float(np.finfo(np.float32).max)
    return sorted(value for value in found if 0 < value < least or most < value < np.finfo(float).max)


@pytest.mark.parametrize("family", FAMILIES)
def test_hot_programs_lower_to_what_a_tpu_has(family):
    found = {}
    with contextlib.suppress(MissingDataError):
        for program in hot_programs(family):
            unfit = unfit_for_a_tpu(program.function, *program.arguments)
            # bayes-dfm never runs on a TPU, so it may keep the floor of its densities.
            allowed = [1e-75] if program.name.startswith("bayes-dfm") else []
            found[program.name] = [fault for fault in unfit if fault not in allowed]
    assert found and not any(found.values()), found


def test_the_check_sees_what_a_tpu_lacks():
    def careless(matrix):
        return jnp.linalg.inv(matrix), jnp.linalg.eigh(matrix * 1j), matrix.clip(1e-300, 1e60)

    assert unfit_for_a_tpu(careless, np.eye(3)) == [*UNFIT, 1e-300, 1e60]


def test_launches_and_bytes_are_counted_through_loops():
    step = 2 * 32 + (32 + 8 + 32)  # the copy; the row and its index read, and the row written in place
    assert CompiledText(COMPILED).cost() == Cost(101 * 2, 101 * step, ("search",))
