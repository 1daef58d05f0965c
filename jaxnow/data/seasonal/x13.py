"""Adjustment by the Census Bureau's X-13ARIMA-SEATS, a program that the user installs."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from jaxnow.data.calendar import Floats
from jaxnow.errors import DataError

_NAMES = ("x13as", "x13as_ascii", "x13ashtml", "x13as_html")
# The program holds 65 years, its forecasts included.
_MOST_YEARS = 60
_YEARS_FOR_CALENDAR_EFFECTS = 7
_MISSING = -99999
_SECONDS = 120
_SPEC = """\
series {{ start = {year}.{period} period = {per_year} file = "series.dat" format = "free" }}
transform {{ function = {function} }}
{regression}
arima {{ model = (0 1 1)(0 1 1) }}
estimate {{ maxiter = 5000 }}
outlier {{ types = all }}
x11 {{ save = (d11) }}
"""


def find_program() -> Path:
    """The program in X13PATH, which names it or its folder; without that variable, on the PATH."""
    place = os.path.expanduser(os.environ.get("X13PATH", ""))
    found = [shutil.which(place)] if os.path.isfile(place) else []
    found += [shutil.which(name, path=place or None) for name in _NAMES]
    if program := next(filter(None, found), None):
        return Path(program).absolute()
    where = f"in X13PATH ({place})" if place else "on the PATH"
    raise DataError(
        f'seasonal = "x13" needs the Census Bureau\'s X-13ARIMA-SEATS, and there is none {where}. Install it '
        "with `conda install -c conda-forge x13as`, or from https://www.census.gov/data/software/x13as.html, "
        "and put it on the PATH or name its folder in X13PATH. seasonal = true needs no other program."
    )


def adjust(program: Path, first: int, values: Floats, per_year: int, in_logs: bool) -> Floats:
    """X-11's adjusted series, after an airline model with trading days, Easter and outliers."""
    skipped = max(len(values) - _MOST_YEARS * per_year, 0)
    skipped += int(np.isnan(values[skipped:]).argmin())
    used = values[skipped:]
    # The program's formats and its code for a missing value suit numbers of ordinary size.
    unit = float(np.nanmax(np.abs(used))) / 1000 or 1.0
    spec = _SPEC.format(
        year=1970 + (first + skipped) // per_year,
        period=(first + skipped) % per_year + 1,
        per_year=per_year,
        function="log" if in_logs else "none",
        regression="regression { aictest = (td easter) }"
        * (len(used) >= _YEARS_FOR_CALENDAR_EFFECTS * per_year),
    )
    with tempfile.TemporaryDirectory(prefix="jaxnow-x13-") as scratch:
        folder = Path(scratch)
        (folder / "series.spc").write_text(spec)
        np.savetxt(folder / "series.dat", np.where(np.isnan(used), _MISSING, used / unit), "%.12f")
        said = _run(program, folder)
        table = folder / "series.d11"
        adjusted = np.loadtxt(table, skiprows=2, usecols=1, ndmin=1) if table.exists() else np.empty(0)
    if len(adjusted) != len(used):
        reason = re.search(r"ERROR:(.*?)(\n\s*\n|$)", said, re.S)
        detail = " ".join((reason[1] if reason else said[-300:]).split()).rstrip(".")
        raise DataError(
            f"{program.name} gave no adjusted series: {detail or 'no reason'}. Try seasonal = true."
        )
    return np.r_[np.full(skipped, np.nan), np.where(np.isnan(used), np.nan, adjusted * unit)]


def _run(program: Path, folder: Path) -> str:
    try:
        done = subprocess.run(
            [program, "series"], cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=_SECONDS
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise DataError(f"Cannot run {program}: {error}.") from None
    return (done.stdout + done.stderr).decode(errors="replace")
