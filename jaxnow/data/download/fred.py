"""Single series from the St. Louis Fed's API: today's vintage (FRED) or all of them (ALFRED)."""

from __future__ import annotations

import datetime as dt
import json
import os
import re
from collections.abc import Sequence
from typing import Any

from jaxnow.data.download import store
from jaxnow.data.download.store import Download
from jaxnow.data.download.web import DownloadError, NoSeriesError, ServiceError, Web, connect
from jaxnow.errors import OptionError

ADDRESS = "https://api.stlouisfed.org/fred"
_PAGES = "https://fred.stlouisfed.org/series"
KEY_VARIABLE = "FRED_API_KEY"
# The service allows two requests a second, pages of these sizes, and 2,000 vintages in one request.
_PAUSE = 0.55
_PAGE_SIZES = {"observations": 100_000, "vintagedates": 10_000}
_VINTAGES_IN_A_REQUEST = 1900
_MOST_PAGES = 100
_OPEN_END = "9999-12-31"


def download(result: Download, names: Sequence[str], archival: bool, url: str | None, timeout: float) -> None:
    names = [part.upper() for name in names for part in name.split(",") if part]
    for name in names:
        if not re.fullmatch(r"\w{1,60}", name, re.ASCII):
            raise OptionError(f"{name!r} is not a FRED series ID. They look like GDPC1 or INDPRO.")
    if not names:
        raise OptionError("Name the series to download, such as GDPC1.")
    key = _key()
    page = f"https://alfred.stlouisfed.org/series?seid={names[0]}" if archival else f"{_PAGES}/{names[0]}"
    with connect(timeout, _PAUSE, key, page) as web:
        api = _Api(web, url or ADDRESS, key)
        store.each(result, names, lambda name: (_all_vintages if archival else _current)(api, name, result))


def _key() -> str:
    key = os.environ.get(KEY_VARIABLE, "").strip()
    if not key:
        raise OptionError(
            f"FRED and ALFRED need an API key in the environment variable {KEY_VARIABLE}. "
            "It is free: https://fred.stlouisfed.org/docs/api/api_key.html"
        )
    if not re.fullmatch(r"[a-z0-9]{32}", key):
        raise OptionError(f"{KEY_VARIABLE} must hold 32 lower-case letters and digits, without quotes.")
    return key


class _Api:
    def __init__(self, web: Web, address: str, key: str) -> None:
        self._web, self._address, self._key = web, address, key

    def vintage_dates(self, name: str) -> list[dt.date]:
        try:
            return sorted(map(dt.date.fromisoformat, self._pages("vintagedates", "vintage_dates", name, {})))
        except (TypeError, ValueError) as error:
            if isinstance(error, DownloadError):
                raise
        raise DownloadError("FRED's list of vintages cannot be read.")

    def observations(self, name: str, fields: Sequence[str], **window: str) -> list[Any]:
        rows = self._pages("observations", "observations", name, window)
        if not all(isinstance(row, dict) and row.keys() >= set(fields) for row in rows):
            raise DownloadError("FRED's answer lacks dates or values.")
        return [(name, *(row[field] for field in fields)) for row in rows]

    def _pages(self, endpoint: str, field: str, name: str, window: dict[str, str]) -> list[Any]:
        rows: list[Any] = []
        counts = set()
        for _ in range(_MOST_PAGES):
            paging = {"limit": str(_PAGE_SIZES[endpoint]), "offset": str(len(rows))}
            answer = self._ask(endpoint, {"series_id": name} | window | paging)
            page, count = answer.get(field), answer.get("count")
            if not isinstance(page, list) or not isinstance(count, int):
                raise DownloadError("FRED's answer is not a list of observations.")
            rows += page
            counts.add(count)
            if len(counts) > 1:
                raise DownloadError("it was updated during the download. Try again.")
            if len(rows) >= count:
                return rows
            if not page:
                break
        raise DownloadError(f"FRED delivered only {len(rows):,} of its {count:,} rows.")

    def _ask(self, endpoint: str, params: dict[str, str]) -> dict[str, Any]:
        reply = self._web.get(
            f"{self._address}/series/{endpoint}", params | {"file_type": "json", "api_key": self._key}
        )
        try:
            answer = json.loads(self._web.hide(reply.content.decode(errors="replace")))
        except ValueError:
            answer = None
        if not isinstance(answer, dict):
            raise ServiceError(
                f"The answer (HTTP status {reply.status}) is not FRED's. Is a proxy in the way?"
                + self._web.by_hand
            )
        if reply.status == 200:
            return answer
        message = " ".join(str(answer.get("error_message", f"HTTP status {reply.status}.")).split())[:300]
        if "api_key" in message or reply.status in (401, 403, 423):
            raise ServiceError(f"FRED refuses the key in {KEY_VARIABLE}: {message}")
        if "not exist in ALFRED" in message:
            raise DownloadError("ALFRED has no vintages of it. Try the source fred.")
        raise (NoSeriesError if "does not exist" in message else DownloadError)(f"FRED says: {message}")


def _current(api: _Api, name: str, result: Download) -> None:
    rows = api.observations(name, ("date", "value"))
    store.keep_todays_vintage(result, name, [row for row in rows if row[2] != "."])


def _all_vintages(api: _Api, name: str, result: Download) -> None:
    """A window cuts each value's time of validity at its ends, so consecutive windows join up."""
    starts = api.vintage_dates(name)[::_VINTAGES_IN_A_REQUEST]
    ends = [*(str(start - dt.timedelta(days=1)) for start in starts[1:]), _OPEN_END]
    fields = ("date", "value", "realtime_start", "realtime_end")
    rows = []
    for start, end in zip(starts, ends, strict=False):
        rows += api.observations(name, fields, realtime_start=str(start), realtime_end=end)
    if not rows:
        raise DownloadError("ALFRED has no vintages of it. Try the source fred.")
    content = store.table(("series", *fields), rows)
    store.read_back(f"{name}.csv", content)
    held = result.folder / f"{name}.csv"
    if held.exists() and (earlier := held.read_bytes()).count(b"\n") > content.count(b"\n"):
        store.keep(result, backup := f"{name}.before-{store.today()}.bak", earlier)
        result.notes.append(
            f"ALFRED now has less of {name} than before. The earlier file is kept as {backup}."
        )
    store.keep(result, held.name, content)
