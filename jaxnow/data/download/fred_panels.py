"""FRED-MD and FRED-QD (McCracken and Ng): a file a month, and archives of the older ones."""

from __future__ import annotations

import re
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import numpy as np

from jaxnow.data.calendar import day_number, last_month, month_of, period_of
from jaxnow.data.download import store
from jaxnow.data.download.store import Download
from jaxnow.data.download.web import DownloadError, ServerError, ServiceError, Web, connect
from jaxnow.data.messages import listing
from jaxnow.data.readers.containers import Unpacker
from jaxnow.data.readers.publishers import split_date
from jaxnow.errors import DataError, OptionError

ADDRESS = "https://www.stlouisfed.org/-/media/project/frbstl/stlouisfed/research/fred-md"
PAGE = "https://www.stlouisfed.org/research/economists/mccracken/fred-databases"
_PAUSE = 0.25
_MONTHS_OF_DELAY = 3
_MOST_SINGLE_FILES_FIRST = 12
_RECONSTRUCTIONS = "historical_fred-md.zip"


class _Panel(NamedTuple):
    folder: str
    first: str
    first_archived: str
    """The month that begins the archive which the publisher lengthens each year."""


PANELS: dict[str, _Panel] = {
    "fred-md": _Panel("monthly", "1999-08", "2015-01"),
    "fred-qd": _Panel("quarterly", "2018-05", "2018-05"),
}


def download(result: Download, source: str, vintages: str | None, url: str | None, timeout: float) -> None:
    wanted = None if vintages is None else _months(vintages, source)
    with connect(timeout, _PAUSE, by_hand=PAGE) as web:
        site = _Site(web, url or ADDRESS, source, result)
        try:
            if wanted is None:
                site.current()
            else:
                site.vintages(wanted)
        except (DownloadError, DataError) as error:
            result.failures.append(f"{source}: {error}")


def _month(date: object) -> int:
    return int(month_of(day_number(str(date))))


def _months(text: str, source: str) -> list[int]:
    first, now = _month(PANELS[source].first), _month(store.today())
    month = r"\d{4}-(?:0[1-9]|1[0-2])"
    span = re.fullmatch(rf"({month})?(\.\.)?({month})?", ".." if text == "all" else text)
    if not span or not any(span.groups()) or (span[3] and not span[2]):
        raise OptionError(f"--vintages must be all, a month, or a range like 2015-01..2020-12, not {text!r}.")
    begin = _month(span[1]) if span[1] else first
    end = _month(span[3]) if span[3] else now if span[2] else begin
    if not (months := list(range(max(begin, first), min(end, now) + 1))):
        raise OptionError(f"{source} has no vintage in {text}. They run from {PANELS[source].first} to now.")
    return months


class _Site:
    def __init__(self, web: Web, address: str, source: str, result: Download) -> None:
        self._web, self._address, self._source, self._result = web, address, source, result
        self._panel, self._now = PANELS[source], _month(store.today())

    def current(self) -> None:
        """The newest monthly file. current.csv comes last, as it has at times stayed months behind."""
        months = range(self._now, self._now - _MONTHS_OF_DELAY, -1)
        month, content = next(((m, content) for m in months if (content := self._single(m))), (None, None))
        content = content or self._file(f"{self._panel.folder}/current.csv")
        if content is None:
            raise DownloadError(
                f"the publisher's site has no current file at the known addresses.{self._web.by_hand}"
            )
        taken = "current.csv" if month is None else f"the vintage of {period_of(month, 'M')}"
        newest = _last_month(self._name(store.today()), content)
        held = max(self._result.folder.glob(f"{self._source}_*.csv"), default=None)
        # Stored under today's date, an older file would withdraw the newest months.
        if held is not None and month != self._now and newest < _last_month_held(held):
            raise DownloadError(
                f"the newest file found is {taken}, which is older than {held.name}.{self._web.by_hand}"
            )
        store.keep(self._result, self._name(store.today()), content)
        if month != self._now:
            self._result.notes.append(
                f"Found no file for {period_of(self._now, 'M')}, so took {taken}, whose data end in "
                f"{period_of(newest, 'M')}. {PAGE} shows whether there is a newer one."
            )

    def vintages(self, months: list[int]) -> None:
        wanted = {m for m in months if not (self._result.folder / self._name(period_of(m, "M"))).exists()}
        if held := len(months) - len(wanted):
            self._result.notes.append(f"{held} of these vintages were here already.")
        steps = [self._from_single_files, self._from_archives]
        for step in steps if len(wanted) <= _MOST_SINGLE_FILES_FIRST else steps[::-1]:
            step(wanted)
        late = {month for month in wanted if month > self._now - _MONTHS_OF_DELAY}
        if late and len(wanted) < len(months):
            self._result.notes.append(f"Not published yet: {_named(late)}.")
            wanted -= late
        if wanted:
            raise DownloadError(
                f"the publisher's site has no vintage of {_named(wanted)}.{self._web.by_hand}"
            )

    def _from_single_files(self, wanted: set[int]) -> None:
        for month in sorted(wanted):
            try:
                content = self._single(month) if month >= _month(self._panel.first_archived) else None
            except ServerError as error:
                if error.status != 500:
                    raise
                wanted.discard(month)
                self._result.failures.append(f"{self._source} {period_of(month, 'M')}: {error}")
                continue
            if content:
                self._keep_vintage(month, content, wanted)

    def _from_archives(self, wanted: set[int]) -> None:
        split, year = _month(self._panel.first_archived), store.today().year
        if any(month < split for month in wanted):
            self._unpack(_RECONSTRUCTIONS, wanted)
        for last in range(year - 1, year - 4, -1):
            name = f"historical-vintages-of-{self._source}-{self._panel.first_archived}-to-{last}-12.zip"
            if not any(split <= month <= _month(last) for month in wanted) or self._unpack(name, wanted):
                return

    def _unpack(self, name: str, wanted: set[int]) -> bool:
        if (archive := self._file(name)) is None:
            return False
        for entry in Unpacker().entries(name, name, archive):
            path = PurePosixPath(entry.name)
            day = split_date(path.stem)[1]
            if path.suffix.lower() == ".csv" and day is not None and (month := int(month_of(day))) in wanted:
                self._keep_vintage(month, entry.content, wanted)
        return True

    def _single(self, month: int) -> bytes | None:
        """The publisher has named these files in four ways; a corrected file comes first."""
        year, number = str(period_of(month, "M")).split("-")
        kind = self._source[-2:]
        names = (
            f"{year}-rev-{number}-{kind}",
            f"{year}-{number}-{kind}",
            f"{self._source}_{year}m{number}",
            f"{year}-{number}",
        )
        return next(filter(None, (self._file(f"{self._panel.folder}/{name}.csv") for name in names)), None)

    def _file(self, path: str) -> bytes | None:
        reply = self._web.get(f"{self._address}/{path}")
        if reply.status not in (200, 404, 410):
            raise ServiceError(
                f"the publisher's site refuses {path} with HTTP status {reply.status}.{self._web.by_hand}"
            )
        is_page = reply.content.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<")
        return reply.content if reply.status == 200 and reply.content and not is_page else None

    def _name(self, date: object) -> str:
        return f"{self._source}_{date}.csv"

    def _keep_vintage(self, month: int, content: bytes, wanted: set[int]) -> None:
        wanted.discard(month)
        try:
            self._keep(str(period_of(month, "M")), content)
        except (DownloadError, DataError) as error:
            self._result.failures.append(f"{self._source} {period_of(month, 'M')}: {error}")

    def _keep(self, date: str, content: bytes) -> None:
        """Keep a file as published, once it has been read back."""
        _last_month(self._name(date), content)
        store.keep(self._result, self._name(date), content)


def _last_month(name: str, content: bytes) -> int:
    """The month in which a panel's data end, or an error if it is not one."""
    series = [found for found in store.read_back(name, content) if len(found.values)]
    if not any(found.code for found in series):
        raise DownloadError("the file lacks its transformation codes.")
    ends = (found.first + int(np.flatnonzero(~np.isnan(found.values))[-1]) for found in series)
    return max(int(last_month(end, found.frequency)) for end, found in zip(ends, series, strict=True))


def _last_month_held(path: Path) -> float:
    try:
        return _last_month(path.name, path.read_bytes())
    except (OSError, DataError, DownloadError):
        return -np.inf


def _named(months: set[int]) -> str:
    return listing([str(period_of(month, "M")) for month in sorted(months)])
