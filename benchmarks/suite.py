"""The suite's first nowcast on the sample, beside that of the release."""

import tempfile
from pathlib import Path

from benchmarks.desk import RELEASE, packages
from benchmarks.harness import Measurement, whole_process


def run() -> list[Measurement]:
    def first_nowcast(package: Path) -> float:
        places = {"PYTHONPATH": str(package), "JAXNOW_CACHE_DIR": str(package / "cache")}
        return whole_process("-P", "-m", "jaxnow", "nowcast", "--model", "suite", env=places).seconds

    with tempfile.TemporaryDirectory() as folder:
        released, present = map(first_nowcast, packages(Path(folder)))
    beside = f"{RELEASE}, {released:.0f} s"
    return [
        Measurement("suite: first nowcast, with an empty cache", present, "s"),
        Measurement("suite: first nowcast", released / present, "times as fast", beside, at_least=1),
    ]
