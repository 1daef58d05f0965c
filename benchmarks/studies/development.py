"""US data for 1980 to 1999, on which settings are chosen. Every reported US study starts later.

GDP is in true vintages. The indicators are one FRED-MD vintage, replayed along its ragged edge.
"""

import tarfile
import tempfile
from pathlib import Path

import jaxnow as jn
from benchmarks.harness import data_folder

START, END = "1980Q1", "1999Q4"

_ARCHIVE = "us/fred_md_vintages.tar.xz"
_VINTAGE = "2004-01.csv"  # the first with real consumption
_LAST_DAY = "2000-03-31"  # by then 1999Q4 has had its second release


def development_data(spec: str) -> jn.Dataset:
    """The series of the US `spec`, from 1960."""
    folder = data_folder()
    text = (folder / f"{spec}.toml").read_text().replace(_ARCHIVE, _VINTAGE)
    # Inflation has a trend before 1985, so prices keep FRED-MD's second differences.
    text = text.replace('dlog2 = "dlog", ', "")
    text = text.replace('path = "us/', f'path = "{folder.resolve().as_posix()}/us/')
    with tempfile.TemporaryDirectory() as scratch, tarfile.open(folder / _ARCHIVE) as archive:
        archive.extract(_VINTAGE, scratch, filter="data")
        path = Path(scratch, "spec.toml")
        path.write_text(text)
        return jn.load(path, start="1960-01").as_of(_LAST_DAY)
