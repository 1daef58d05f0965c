"""The `jaxnow` command."""

import sys
from collections.abc import Callable
from typing import Annotated

import typer

import jaxnow
from jaxnow.cli import (
    backtest,
    devices,
    diagnose,
    download,
    init,
    inspect,
    news,
    nowcast,
    report,
    tune,
    update,
)
from jaxnow.cli.console import fail
from jaxnow.cli.groups import with_groups
from jaxnow.config import own_process
from jaxnow.errors import JaxnowError

COMMANDS: tuple[Callable[..., None], ...] = (
    nowcast.nowcast,
    news.news,
    backtest.backtest,
    report.report,
    update.update,
    inspect.inspect,
    init.init,
    download.download,
    tune.tune,
    diagnose.diagnose,
    devices.devices,
)
_USAGE_ERROR = 2

app = typer.Typer(
    help="Nowcast GDP from ragged monthly and quarterly data. Start with `jaxnow nowcast`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in COMMANDS:
    app.command(_command.__name__)(with_groups(_command))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"jaxnow {jaxnow.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    pass


def run(arguments: list[str]) -> int:
    """Run one command and return its exit status."""
    try:
        app(arguments, prog_name="jaxnow")
    except SystemExit as stop:
        return int(stop.code or 0)
    except JaxnowError as error:
        fail(str(error))
        return _USAGE_ERROR
    except OSError as error:
        fail(f"{error.filename}: {error.strerror}." if error.filename else str(error))
        return _USAGE_ERROR
    return 0


def main() -> None:
    own_process()
    for stream in (sys.stdout, sys.stderr):
        # A narrow code page must not turn a series' name into a crash.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    sys.exit(run(sys.argv[1:]))
