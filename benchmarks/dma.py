"""All 65,536 models, whole process, beside plain NumPy and the arithmetic limit of the device."""

import time
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

import jaxnow as jn
from benchmarks import reference
from benchmarks.harness import Measurement, MissingDataError, data_folder, seconds, whole_process
from jaxnow.models.tvp.batch import forecast_models
from jaxnow.models.tvp.inputs import TVPInputs
from jaxnow.models.tvp.space import model_space
from jaxnow.runtime import session

BASELINE_FITS = 40
KERNEL_FITS = 16_384
# Eraslan and Schröder forecast twice a month, from September 2006 to May 2019.
PAPER_DATES = 2 * 153


def sources() -> list[Path]:
    """The German panel or, where it is absent, the bundled sample, which is as wide."""
    try:
        return [data_folder() / "germany20.toml"]
    except MissingDataError:
        return []


def operations(months: int, series: float, factors: int = 3, lags: int = 5) -> float:
    """Floating-point operations of one fit, with every symmetry and zero of the method used."""
    coefficients, state = factors**2 * lags, factors * lags
    dynamics = (2 + factors + 1) * coefficients**2 + 4 * state**2 * factors
    measurement = series * (5 * factors**2 + 10 * factors + 10)
    return months * (dynamics + measurement) + min(months, 80) * 10 * state**2 * factors + 9 * series**3


def peak_operations() -> float:
    """Operations a second in a large matrix product: the most that this device does in float64."""
    size = 2048
    with session():
        matrix, product = jnp.ones((size, size)), jax.jit(jnp.matmul)
        on_device = seconds(lambda: product(matrix, matrix).block_until_ready(), 3)
    on_host = np.ones((size, size))
    return 2 * size**3 / min(on_device, seconds(lambda: on_host @ on_host, 3))


def run() -> list[Measurement]:
    data, model = jn.load(*sources()), jn.DMA()
    space = model_space(data.names, data.target, data.core, "all", 0)
    chosen = np.random.default_rng(0).permutation(len(space))
    frame, periods = data.frame, list(data.periods)

    def numpy_fits(models: np.ndarray) -> list[float]:
        times = []
        for mask in space.masks[models]:
            start = time.perf_counter()
            reference.forecast(
                frame.loc[:, mask],
                [n for n in frame.columns[mask] if n in data.quarterly],
                data.target,
                periods,
            )
            times.append(time.perf_counter() - start)
        return times

    # Half of the baseline runs before the command and half after, as a machine's speed drifts.
    times = numpy_fits(chosen[: BASELINE_FITS // 2])
    whole = whole_process(
        "-m", "jaxnow", "nowcast", *sources(), "--model", "dma:models=all,history=0", "--no-cache"
    )
    plain = float(np.median(times + numpy_fits(chosen[BASELINE_FITS // 2 : BASELINE_FITS])))
    inputs, members = (
        TVPInputs(model.prepare(data), data.names, model.factors, model.lags),
        space.members[np.sort(chosen[:KERNEL_FITS])],
    )
    kernel = {}
    for precision in (64, 32):
        with jn.settings(precision=precision, progress=False):
            kernel[precision] = seconds(lambda: forecast_models([inputs], members, model.decays), 1) / len(
                members
            )
    work, peak = operations(len(frame), space.masks.sum(1).mean()), peak_operations()
    baseline, name = f"plain NumPy, {1e3 * plain:.0f} ms a model", f"dma, {len(space):,} models"
    return [
        Measurement(
            f"{name}, whole process",
            plain * len(space) / whole.seconds,
            "times",
            f"{whole.seconds:.1f} s; {baseline}",
            at_least=200,
        ),
        Measurement(f"{name}, peak memory", whole.peak_gigabytes, "GB", at_most=2),
        *(
            Measurement(
                f"dma, compiled kernel in float{bits}",
                plain / each,
                "times",
                f"{1e3 * each:.3f} ms a model; {baseline}",
            )
            for bits, each in kernel.items()
        ),
        Measurement(
            "dma, arithmetic limit in float64",
            plain * peak / work,
            "times",
            f"{work / 1e6:.1f} MFLOP a model at {peak / 1e9:.0f} GFLOP/s",
        ),
        Measurement(
            "The paper's exercise, extrapolated",
            PAPER_DATES * whole.seconds / 3600,
            "hours",
            f"{PAPER_DATES} dates at the whole-process rate; five days in the paper",
        ),
    ]
