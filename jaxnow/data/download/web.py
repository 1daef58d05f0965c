"""HTTP requests with time-outs, a size limit and bounded retries, which never reveal a key."""

from __future__ import annotations

import contextlib
import datetime as dt
import logging
from collections.abc import Iterator, Mapping
from email.utils import parsedate_to_datetime
from time import monotonic, sleep
from typing import NamedTuple
from urllib.parse import urlsplit

import requests
import urllib3

from jaxnow.data.readers import limits
from jaxnow.errors import JaxnowError

ATTEMPTS = 5
_ATTEMPTS_UNANSWERED = 2
_PASSING = frozenset({408, 429, 500, 502, 503, 504})
_LONGEST_WAIT = 120
# FRED counts requests by the minute, so the waits after a 429 must add up to more than one.
_FIRST_WAIT, _FIRST_WAIT_WHEN_LIMITED = 1, 5
_TIMEOUTS_FOR_A_TRANSFER = 30
_TIMEOUTS = (requests.Timeout, urllib3.exceptions.TimeoutError, TimeoutError)
_URL_LOGGERS = ("urllib3.connectionpool", "urllib3.connection", "urllib3.poolmanager")


class DownloadError(JaxnowError):
    """A service did not deliver what was asked for."""


class NoSeriesError(DownloadError):
    """A service works, and has no such series."""


class ServiceError(DownloadError):
    """A service is out of reach or refuses this user, so further requests are pointless."""


class ServerError(DownloadError):
    """A service failed on one request, and may yet answer the next."""

    def __init__(self, message: str, status: int = 500) -> None:
        super().__init__(message)
        self.status = status


class Reply(NamedTuple):
    status: int
    content: bytes


class Web:
    """Requests to one service, at least `pause` seconds apart."""

    def __init__(
        self, session: requests.Session, timeout: float, pause: float, secret: str, by_hand: str
    ) -> None:
        self._session, self._timeout, self._pause, self._secret = session, timeout, pause, secret
        self._last = -pause
        self.by_hand = f" Files downloaded by hand from {by_hand} load as they are." if by_hand else ""

    def hide(self, text: str) -> str:
        return text.replace(self._secret, "<key>") if self._secret else text

    def wait(self, seconds: float) -> None:
        if seconds > 0:
            sleep(seconds)

    def get(self, url: str, params: Mapping[str, str | int] | None = None, accept: str = "*/*") -> Reply:
        """The reply, whatever its status, once it is no passing fault."""
        host, unanswered = urlsplit(url).hostname, 0
        for attempt in range(ATTEMPTS):
            self.wait(self._last + self._pause - monotonic())
            self._last = monotonic()
            wait: float | None = _FIRST_WAIT * 2**attempt
            status = None
            # A library's error quotes the URL with the key, so only its kind leaves this block.
            try:
                reply, asked = self._request(url, params, accept)
            except (requests.RequestException, urllib3.exceptions.HTTPError, TimeoutError) as error:
                fault, passing = _describe(error, self._timeout)
                wait = wait if passing else None
                unanswered += isinstance(error, _TIMEOUTS)
            else:
                if reply.status not in _PASSING:
                    return reply
                fault, status = f"it answered with HTTP status {reply.status}", reply.status
                if reply.status == 429:
                    fault, wait = "it limits the rate of requests", _FIRST_WAIT_WHEN_LIMITED * 2**attempt
                wait = wait if asked is None else asked
            if wait is not None and wait > _LONGEST_WAIT:
                raise ServiceError(f"{host} asks for a pause of {wait:.0f} seconds. Try again after it.")
            if wait is None:
                raise ServiceError(f"Cannot download from {host}: {fault}.{self.by_hand}")
            if attempt == ATTEMPTS - 1 or unanswered == _ATTEMPTS_UNANSWERED:
                break
            self.wait(wait)
        message = f"Gave up on {host} after {attempt + 1} attempts: {fault}. Try again later.{self.by_hand}"
        raise ServiceError(message) if status is None or status == 429 else ServerError(message, status)

    def _request(
        self, url: str, params: Mapping[str, str | int] | None, accept: str
    ) -> tuple[Reply, float | None]:
        deadline = monotonic() + _TIMEOUTS_FOR_A_TRANSFER * self._timeout
        content = bytearray()
        with self._session.get(
            url, params=params, headers={"Accept": accept}, timeout=self._timeout, stream=True
        ) as response:
            # read1 returns what has arrived, so a server that trickles cannot outlast the deadline.
            while chunk := response.raw.read1(2**20, decode_content=True):
                content += chunk
                limits.check_file("The download", len(content))
                if monotonic() > deadline:
                    raise TimeoutError
            return Reply(response.status_code, bytes(content)), _seconds(response.headers.get("Retry-After"))


@contextlib.contextmanager
def connect(timeout: float, pause: float = 0.0, secret: str = "", by_hand: str = "") -> Iterator[Web]:
    """Open a session that hides `secret`. `by_hand` is the page to name if the service cannot be reached."""

    def keep_out(record: logging.LogRecord) -> bool:
        record.msg, record.args = web.hide(record.getMessage()), ()
        return True

    with requests.Session() as session:
        # The user agent stays the library's own: some hosts leave one that they do not know hanging.
        web = Web(session, timeout, pause, secret, by_hand)
        for name in _URL_LOGGERS:
            logging.getLogger(name).addFilter(keep_out)
        try:
            yield web
        finally:
            for name in _URL_LOGGERS:
                logging.getLogger(name).removeFilter(keep_out)


def _describe(error: Exception, timeout: float) -> tuple[str, bool]:
    """What went wrong, and whether another attempt could succeed."""
    if isinstance(error, requests.exceptions.SSLError):
        return "no secure connection. Behind a proxy, point REQUESTS_CA_BUNDLE at its certificate", False
    if isinstance(error, _TIMEOUTS):
        return f"it was too slow for a --timeout of {timeout:g} seconds", True
    if isinstance(error, requests.ConnectionError):
        return "no connection. Check the network, and HTTPS_PROXY if you use a proxy", True
    if isinstance(error, urllib3.exceptions.ProtocolError | urllib3.exceptions.DecodeError):
        return "the transfer broke off", True
    return f"the request failed ({type(error).__name__})", False


def _seconds(retry_after: str | None) -> float | None:
    """Retry-After holds seconds or a date."""
    if retry_after is None:
        return None
    try:
        if retry_after.strip().isdecimal():
            return float(retry_after)
        return (parsedate_to_datetime(retry_after) - dt.datetime.now(dt.UTC)).total_seconds()
    except (ValueError, TypeError):
        return None
