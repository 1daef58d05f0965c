"""What a first `components` nowcast takes, and the next morning's."""

import tempfile

from benchmarks.harness import Measurement, data_folder, whole_process


def run() -> list[Measurement]:
    command = "-m", "jaxnow", "nowcast", data_folder() / "us_components.toml", "--model", "components"
    with tempfile.TemporaryDirectory() as folder:
        first, later = (
            whole_process(*command, "--as-of", date, env={"JAXNOW_CACHE_DIR": folder})
            for date in ("2019-10-24", "2019-10-25")
        )
    return [
        Measurement(
            "`components`, empty cache",
            first.seconds,
            "s",
            "7 parts on 21 dates, compiling included",
            at_most=15,
        ),
        Measurement("`components`, the next day", later.seconds, "s", "21 other dates, compiled already"),
    ]
