"""Run the benchmarks on whatever device JAX finds: `python -m benchmarks [NAME ...]`."""

import argparse
import os
import sys
from importlib import import_module

from benchmarks.harness import Measurement, MissingDataError
from jaxnow.runtime.overview import describe, overview

QUICK = (
    "dma",
    "first_run",
    "news",
    "backtest",
    "midas",
    "dfm",
    "components",
    "sparse",
    "bayes_dfm",
    "var",
    "reading",
    "seasonal",
)
SLOW = ("release", "daily", "desk", "suite", "scale", "precision", "functional", "gpu")


def row(found: Measurement) -> str:
    bounds = [
        f"{sign} {bound:g}"
        for sign, bound in (("≥", found.at_least), ("≤", found.at_most))
        if bound is not None
    ]
    target = f"{', '.join(bounds)}: {'met' if found.met else 'MISSED'}" if bounds else ""
    value = f"{found.value:,.0f}" if abs(found.value) >= 1000 else f"{found.value:.3g}"
    return f"| {found.name} | {value} {found.unit} | {found.baseline} | {target} |"


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"default: {', '.join(QUICK)}; also {', '.join(SLOW)}"
    )
    names = parser.parse_args().names or QUICK
    if unknown := set(names) - {*QUICK, *SLOW}:
        parser.error(f"no benchmark is named {', '.join(unknown)}")
    print(*describe(overview()), "", "| Figure | Measured | Beside | Target |", "|---|--:|---|---|", sep="\n")
    missed = 0
    for name in names:
        try:
            for found in import_module(f"benchmarks.{name}").run():
                print(row(found), flush=True)
                missed += not found.met
        except MissingDataError as reason:
            print(f"| {name} | skipped | {reason} | |")
    return int(missed > 0)


if __name__ == "__main__":
    # The commands that are timed whole need the accelerator's memory too.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    sys.exit(main())
