"""Next week's nowcast and report on the sample, as whole processes beside the release d967de2."""

import compileall
import io
import shutil
import subprocess
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import jaxnow as jn
from benchmarks.harness import Measurement, MissingDataError, whole_process

RELEASE = "d967de2"
_ROOT = Path(__file__).parents[1]
_WEEKS = ("2026-08-10", "2026-08-17", "2026-08-24")
_MONTHS, _DAYS = pd.period_range("2025-01", "2025-12", freq="M"), (5, 25)
_MODELS_COMPARED = 512


def packages(folder: Path) -> tuple[Path, Path]:
    """The release and this tree, each with its bytecode, as after an installation."""
    released, present = folder / "released", folder / "present"
    try:
        archive = subprocess.run(
            ["git", "archive", RELEASE, "jaxnow"], cwd=_ROOT, check=True, capture_output=True
        ).stdout
    except (OSError, subprocess.CalledProcessError):
        raise MissingDataError(f"it needs a git checkout that has the commit {RELEASE}") from None
    with tarfile.open(fileobj=io.BytesIO(archive)) as packed:
        packed.extractall(released, filter="data")
    shutil.copytree(_ROOT / "jaxnow", present / "jaxnow")
    compileall.compile_dir(folder, quiet=1)
    return released, present


def _mornings(package: Path, first_model: str, model: str) -> tuple[float, float, float]:
    """Seconds for a first nowcast and, after that week's report, for a later nowcast and report."""

    def seconds(command: str, model: str, date: str) -> float:
        out = ["--out", str(package / date)] if command == "report" else []
        places = {"PYTHONPATH": str(package), "JAXNOW_CACHE_DIR": str(package / "cache")}
        # -P keeps the working directory's own jaxnow off the path.
        words = "-P", "-m", "jaxnow", command, "--model", model, "--as-of", date, *out
        return whole_process(*words, env=places).seconds

    first = seconds("nowcast", first_model, _WEEKS[0])
    seconds("report", model, _WEEKS[0])
    return first, seconds("nowcast", model, _WEEKS[1]), seconds("report", model, _WEEKS[2])


def difference(models: int = _MODELS_COMPARED) -> Measurement:
    """Between the nowcasts with a fixed day and with today's, on days ten before and after the fixed one."""
    data, gaps = jn.load(), []
    for date in (f"{month}-{day:02d}" for month in _MONTHS for day in _DAYS):
        same, fixed = (jn.DMA(models=models, history_day=day).fit(data.as_of(date)) for day in ("same", 15))
        gaps.append(
            abs(same.predictive[same.nowcast_period].mean - fixed.predictive[same.nowcast_period].mean)
        )
    return Measurement(
        "Mean difference of `history_day=15` from `same`",
        float(np.mean(gaps)),
        "points",
        f"{len(gaps)} dates of 2025, {models} models; the largest is {max(gaps):.3f}",
        at_most=0.02,
    )


def run(models: int = 4096) -> list[Measurement]:
    model = f"dma:models={models}"
    with tempfile.TemporaryDirectory() as folder:
        released, present = packages(Path(folder))
        before = _mornings(released, model, model)
        now = _mornings(present, model, f"{model},history_day=15")
    names = (
        "The first nowcast",
        "Next week's nowcast, `history_day=15`",
        "Next week's report, `history_day=15`",
    )
    return [
        Measurement(
            name, old / new, "times as fast", f"{new:.1f} s, and {old:.1f} s at {RELEASE}", at_least=aim
        )
        for name, old, new, aim in zip(names, before, now, (1.5, 5, 3), strict=True)
    ] + [difference(min(models, _MODELS_COMPARED))]
