"""Downloads from publishers, each kept as a dated vintage in a folder that `load` reads."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import urlsplit

from jaxnow.data.download import fred, fred_panels, sdmx_services
from jaxnow.data.download.store import Download
from jaxnow.data.download.web import DownloadError
from jaxnow.data.feeds import Feed
from jaxnow.errors import OptionError, nearest
from jaxnow.files import StrPath

__all__ = ["SOURCES", "Download", "DownloadError", "download", "refresh"]

SOURCES = (*fred_panels.PANELS, "fred", "alfred", *sdmx_services.SERVICES)
# Its hosts answer at once or, to a client that they dislike, not at all.
_ST_LOUIS_TIMEOUT = 20.0


def download(
    source: str,
    series: str | Sequence[str] = (),
    *,
    out: StrPath = "data",
    vintages: str | None = None,
    url: str | None = None,
    timeout: float | None = None,
) -> Download:
    """Fetch series from a publisher, and keep them as a dated vintage in a folder that `load` reads.

    Args:
        source: fred-md, fred-qd, fred, alfred, ecb, eurostat or bundesbank.
        series: FRED IDs or SDMX keys. fred-md and fred-qd come whole, and take none.
        out: the files go into `out`/`source`.
        vintages: for fred-md and fred-qd: "all", "2020-03" or "2015-01..2020-12".
        url: a mirror to use in place of the service.
        timeout: the wait for an answer in seconds: by default 60, or 20 at the St. Louis Fed.

    Returns:
        The `folder`, the `files` written, `notes`, and `failures`: a series that fails does not raise.
    """
    feed = Feed(source.lower(), (series,) if isinstance(series, str) else tuple(series), url, timeout)
    return _fetched(feed, Download(Path(os.path.expanduser(out), feed.source)), vintages)


def refresh(feed: Feed, folder: Path) -> Download:
    """Fetch a spec's `download` into its folder, and keep only what has changed."""
    if folder.exists() and not folder.is_dir():
        raise OptionError(f"The path of a source with a download must be a folder, and {folder} is a file.")
    return _fetched(feed, Download(folder, only_new=True, optional=feed.optional), None)


def _fetched(feed: Feed, result: Download, vintages: str | None) -> Download:
    source, names, url, timeout = feed.source, list(dict.fromkeys(feed.series)), feed.url, feed.timeout
    if timeout is None:
        timeout = 60.0 if source in sdmx_services.SERVICES else _ST_LOUIS_TIMEOUT
    _check(source, names, vintages, url, timeout)
    url = url and url.rstrip("/")
    if source in fred_panels.PANELS:
        fred_panels.download(result, source, vintages, url, timeout)
    elif source in sdmx_services.SERVICES:
        sdmx_services.download(result, source, names, url, timeout)
    else:
        fred.download(result, names, source == "alfred", url, timeout)
    return result


def _check(source: str, names: list[str], vintages: str | None, url: str | None, timeout: float) -> None:
    if source not in SOURCES:
        raise OptionError(f"Unknown source {source!r}.{nearest(source, SOURCES)} Use {', '.join(SOURCES)}.")
    if source in fred_panels.PANELS:
        if names:
            raise OptionError(f"{source} comes as a whole. Choose series later, with --series or in a spec.")
    elif not names:
        example = sdmx_services.SERVICES[source].example if source in sdmx_services.SERVICES else "GDPC1"
        raise OptionError(f"Name the series to download, as in: jaxnow download {source} {example}")
    elif vintages is not None:
        raise OptionError("--vintages is for fred-md and fred-qd. alfred brings every vintage of a series.")
    if not 0 < timeout <= 3600:
        raise OptionError(f"--timeout must be between 0 and 3600 seconds, not {timeout:g}.")
    try:
        usable = url is None or (urlsplit(url).scheme in ("http", "https") and urlsplit(url).hostname)
    except ValueError:
        usable = False
    if not usable:
        raise OptionError("--url must be an address that begins with https:// or http://.")
