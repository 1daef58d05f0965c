"""`jaxnow download`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from jaxnow.cli import console


def download(
    source: Annotated[
        str, Argument(metavar="SOURCE", help="fred-md, fred-qd, fred, alfred, ecb, eurostat or bundesbank.")
    ],
    series: Annotated[
        list[str] | None, Argument(metavar="[SERIES]...", help="IDs such as GDPC1, or SDMX keys.")
    ] = None,
    out: Annotated[Path, Option(metavar="DIR", help="Files go into DIR/SOURCE.")] = Path("data"),
    vintages: Annotated[
        str | None, Option(metavar="all|FROM..TO", help="Past vintages of fred-md or fred-qd, by month.")
    ] = None,
    url: Annotated[
        str | None, Option(metavar="ADDRESS", help="A mirror to use instead of the service.")
    ] = None,
    timeout: Annotated[
        float | None,
        Option(metavar="SECONDS", help="The wait for an answer. Default: 60, or 20 at the St. Louis Fed."),
    ] = None,
) -> None:
    """Download data, and keep each download as a dated vintage.

    fred and alfred need an API key in the environment variable FRED_API_KEY.
    """
    from jaxnow.data import download as sources

    result = sources.download(source, series or (), out=out, vintages=vintages, url=url, timeout=timeout)
    console.show(*map(str, result.files))
    console.notes(result.notes)
    if result.failures:
        raise sources.DownloadError("\n".join([*result.failures, "Earlier downloads are unchanged."]))
