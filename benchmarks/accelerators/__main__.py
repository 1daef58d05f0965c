"""Compile every hot program for an accelerator; fail if one does not compile or exceeds its limits."""

import argparse
import sys
from pathlib import Path

from benchmarks.accelerators.survey import survey
from benchmarks.programs import FAMILIES


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accelerators", description=__doc__)
    parser.add_argument("target", choices=("h100", "tpu"))
    parser.add_argument("families", nargs="*", metavar="FAMILY", help=f"default: {', '.join(FAMILIES)}")
    parser.add_argument("--plugins", type=Path, help="the folder in which the compiler is installed")
    arguments = parser.parse_args()
    faults = 0
    for family in arguments.families or FAMILIES:
        for found in survey(arguments.target, family, arguments.plugins):
            figures = [f"{found.launches:,} launches", f"{found.bytes_moved / 1e6:,.1f} MB moved"]
            parts = [
                *(figures if found.launches else ()),
                found.memory and f"{found.memory / 1e6:,.1f} MB of memory",
                found.skipped and f"SKIPPED: {found.skipped}",
                found.fault and f"FAILED: {found.fault}",
            ]
            print(
                f"{arguments.target}: {found.name}: {', '.join(filter(None, parts)) or 'compiles'}",
                flush=True,
            )
            faults += bool(found.fault)
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
