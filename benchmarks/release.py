"""A compiled fit of each family, beside the same fit by the release d967de2.

Each version lives in a process of its own, and the two take turns, so that a busy machine slows both.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.desk import RELEASE, packages
from benchmarks.harness import Measurement, data_folder

FITS = (
    ("germany20", "2019-06-27", "dma:models=4096,history=0"),
    ("us_large", "2019-05-15", "dfm:history=0"),
    ("germany_large", "2019-07-15", "midas-pool:history=0"),
    ("germany20", "2019-06-27", "sparse:chains=2,warmup=500,draws=500,thin=10"),
    ("us_var", "2018-02-15", "mf-tvp-sv-var:prior=paper,chains=2,warmup=0,draws=150,thin=4"),
)
ROUNDS = 3

_FITTER = """
import sys, time, jaxnow as jn
from jaxnow.cache import clear_memory
for line in sys.stdin:
    spec, date, model = line.rstrip().split("\\t")
    data = jn.load(spec).as_of(date)
    clear_memory()
    with jn.settings(cache=False, progress=False):
        start = time.perf_counter()
        jn.parse_model(model).fit(data)
    print(time.perf_counter() - start, flush=True)
"""


def _fitter(package: Path) -> Any:
    places = {"PYTHONPATH": str(package), "JAXNOW_CACHE_DIR": str(package / "cache")}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    return subprocess.Popen([sys.executable, "-P", "-c", _FITTER], env=os.environ | places, **pipes)


def _seconds(fitters: list[Any], request: str) -> list[float]:
    for fitter in fitters:
        print(request, file=fitter.stdin)
    return [float(fitter.stdout.readline()) for fitter in fitters]


def run() -> Iterator[Measurement]:
    specs = data_folder()
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        fitters = [stack.enter_context(_fitter(package)) for package in packages(Path(folder))]
        for name, date, model in FITS:
            request = f"{specs / name}.toml\t{date}\t{model}"
            _seconds(fitters, request)  # compiles
            rounds = [[_seconds([fitter], request)[0] for fitter in fitters] for _ in range(ROUNDS)]
            before, now = map(min, zip(*rounds, strict=True))
            beside = f"{now:.2f} s, and {before:.2f} s at {RELEASE}"
            yield Measurement(f"{model} on {name}", now / before, "times as long", beside, at_most=1.05)
