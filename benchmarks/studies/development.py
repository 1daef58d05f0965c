"""Backtests on the years before the reported ones, where settings may be chosen.

US GDP is in true vintages. All else is one later vintage, replayed along its ragged edge.
"""

import argparse
import re
import tarfile
import tempfile
from pathlib import Path

import pandas as pd

import jaxnow as jn
from benchmarks.harness import data_folder

WINDOWS = {
    "us_large": ("1980Q1", "1999Q4"),
    "us_var": ("1975Q1", "2007Q4"),
    "germany_large": ("2000Q1", "2005Q4"),
}

_ARCHIVE = "us/fred_md_vintages.tar.xz"
_VINTAGES = {"us_large": "2004-01.csv", "us_var": "2008-03.csv"}  # 2004-01 first has real consumption
_WIDE_PANEL_MONTHS = 300


def development_data(spec: str, end: str) -> jn.Dataset:
    """The series of `spec`, up to the quarter after `end`."""
    folder = data_folder().resolve()
    text = (folder / f"{spec}.toml").read_text()
    with tempfile.TemporaryDirectory() as scratch:
        if spec in _VINTAGES:
            with tarfile.open(folder / _ARCHIVE) as archive:
                archive.extract(_VINTAGES[spec], scratch, filter="data")
            # Inflation has a trend before 1985, so prices keep FRED-MD's second differences.
            text = text.replace(_ARCHIVE, _VINTAGES[spec]).replace('dlog2 = "dlog", ', "")
        else:
            text = text.replace('.tar.xz"', '.tar.xz"\nreplay = true')
        path = Path(scratch, "spec.toml")
        path.write_text(re.sub(r'path = "(?=\w+/)', f'path = "{folder.as_posix()}/', text))
        data = jn.load(path, start="1960-01" if spec in _VINTAGES else None)
    data = data.as_of((pd.Period(end) + 1).end_time.normalize())
    return data.window(_WIDE_PANEL_MONTHS) if spec == "us_large" else data


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("spec", choices=WINDOWS)
    parser.add_argument("folder")
    parser.add_argument("models", nargs="+")
    parser.add_argument("--window", nargs=2, metavar="QUARTER", help="another first and last quarter")
    parser.add_argument("--horizons", nargs="+", type=int, default=[1, 0, -1])
    asked = parser.parse_args()
    start, end = asked.window or WINDOWS[asked.spec]
    data, actual = development_data(asked.spec, end), "second" if asked.spec == "us_var" else "first"
    run = jn.backtest(
        data, asked.models, start, end, horizons=asked.horizons, actual=actual, out=asked.folder
    )
    print(run.scores()[["n", "rmse", "bias", "crps", "coverage_90"]].round(3).to_string())


if __name__ == "__main__":
    main()
