"""The SDMX services of the ECB, Eurostat and the Bundesbank.

sdmx1 writes the queries and reads the messages. They travel through `Web`, for its retries and limits.
"""

from __future__ import annotations

import functools
import gzip
import html
import io
import re
from collections.abc import Sequence
from typing import Any, NamedTuple
from xml.etree import ElementTree

from jaxnow.data.download import store
from jaxnow.data.download.store import Download
from jaxnow.data.download.web import DownloadError, NoSeriesError, Reply, ServiceError, Web, connect
from jaxnow.data.messages import listing
from jaxnow.data.readers import limits
from jaxnow.data.readers.labels import HALF_YEARS, is_half_year
from jaxnow.data.readers.numbers import is_number
from jaxnow.errors import OptionError

Row = tuple[str, str, str]

_GENERIC = "application/vnd.sdmx.genericdata+xml;version=2.1"
_POLLS, _SECONDS_BETWEEN_POLLS = 60, 10


class _Service(NamedTuple):
    agency: str
    accept: str
    example: str


SERVICES: dict[str, _Service] = {
    "ecb": _Service("ECB", _GENERIC, "EXR.M.USD.EUR.SP00.A"),
    "eurostat": _Service("ESTAT", "*/*", "namq_10_gdp.Q.CLV10_MEUR.SCA.B1GQ.DE"),
    "bundesbank": _Service("BBK", _GENERIC, "BBEX3.D.USD.EUR.BB.AC.000"),
}


def download(result: Download, source: str, names: Sequence[str], url: str | None, timeout: float) -> None:
    import sdmx

    service = SERVICES[source]
    queries = {name: _flow_and_key(name, service) for name in names}
    client = sdmx.Client(service.agency)
    address = url or client.source.url
    order_of = functools.cache(lambda flow: _structure_order(web, address, flow))

    def query_of(name: str) -> str:
        return ".".join(queries[name]).rstrip(".")

    def fetch(name: str) -> None:
        flow, key = queries[name]
        request: Any = client.get("data", flow, key=key or None, dry_run=True)
        reply = web.get(address + request.url.removeprefix(client.source.url), accept=service.accept)
        if re.search(rb"<(\w+:)?queued>", reply.content[:2000]):
            reply = _await_extraction(web, address, reply)
        found = _series(_content(reply))
        # Eurostat lists a series' dimensions in another order than its keys have.
        order = order_of(flow) if source == "eurostat" and found else None
        rows = [
            (".".join([flow, *_in_key_order(codes, order, key)]), period, value)
            for codes, observations in found
            for period, value in observations
        ]
        store.keep_todays_vintage(result, query_of(name), _without_half_years(rows, result))

    with connect(timeout) as web:
        store.each(result, names, fetch, query_of)


def _flow_and_key(name: str, service: _Service) -> tuple[str, str]:
    found = re.fullmatch(r"(\w[\w$@-]*)(?:[./]([\w$@*+.-]*))?", name, re.ASCII)
    if not found:
        raise OptionError(f"{name!r} is not a dataflow followed by a series key, like {service.example}.")
    return found[1], found[2] if (found[2] or "").strip(".") else ""


def _element(tag: str, content: bytes) -> str:
    """The text of the first such element in a status or error message."""
    found = re.search(
        rf"<(?:\w+:)?{tag}(?: [^>]*)?>\s*([^<\s][^<]*)<", content[:20_000].decode(errors="replace")
    )
    return " ".join(html.unescape(found[1]).split())[:300] if found else ""


def _await_extraction(web: Web, address: str, queued: Reply) -> Reply:
    """Eurostat queues a large request, and serves it from another address once it is ready."""
    job, queue = _element("id", queued.content), address.removesuffix("/sdmx/2.1") + "/1.0/async"
    if not re.fullmatch(r"[\w-]+", job):
        raise DownloadError("the request was queued without a usable number. Try again.")
    for _ in range(_POLLS):
        web.wait(_SECONDS_BETWEEN_POLLS)
        status = _element("status", _content(web.get(f"{queue}/status/{job}")))
        if status == "AVAILABLE":
            return web.get(f"{queue}/data/{job}")
        if status not in ("SUBMITTED", "PROCESSING"):
            raise DownloadError(f"the queued request ended as {status or 'unknown'}. Try again.")
    raise DownloadError("the request is still queued. Try again later, or ask for fewer series.")


def _content(reply: Reply) -> bytes:
    if reply.status == 200:
        return reply.content
    said = _element("faultstring", reply.content) or _element("Text", reply.content)
    if reply.status in (401, 403):
        raise ServiceError(f"the service refuses access (HTTP status {reply.status}).")
    meaning = {
        400: "the service cannot follow the key. It needs one code for each dimension, in order",
        404: "no series matches. Check the dataflow and the key",
        413: "too much data for one request. Narrow the key",
    }.get(reply.status, f"the service answered with HTTP status {reply.status}")
    # Eurostat refuses with 400 a code that its dataflow lacks, such as a country that does not report.
    absent = reply.status == 404 or (reply.status == 400 and "INVALID_QUERY_DIMENSION_VALUE" in said)
    raise (NoSeriesError if absent else DownloadError)(f"{meaning}." + (f" It says: {said}" if said else ""))


def _structure_order(web: Web, address: str, flow: str) -> list[str] | None:
    """The dimensions of a dataflow's keys in order, or None if the service does not give them."""
    try:
        reply = web.get(f"{address}/datastructure/ESTAT/{flow}/latest", {"references": "none"})
        root = ElementTree.fromstring(_unzipped(reply.content))
        dimensions = root.findall(".//{*}DimensionList/{*}Dimension")
        dimensions.sort(key=lambda dimension: int(dimension.get("position", 0)))
    except (ElementTree.ParseError, ValueError, OSError, EOFError):
        return None
    return [dimension.get("id", "").lower() for dimension in dimensions]


def _in_key_order(codes: dict[str, str], order: list[str] | None, key: str) -> list[str]:
    """A series' codes in the structure's order or, failing that, in the one that fits the query's key."""
    if order is not None and sorted(order) == sorted(codes):
        return [codes[dimension] for dimension in order]
    served = list(codes.values())
    if list(codes)[-1:] == ["freq"]:
        served.reverse()
    places = [set(place.upper().split("+")) - {"", "*"} for place in key.split(".")]
    if all(not asked or code.upper() in asked for asked, code in zip(places, served, strict=False)):
        return served
    placed = {}
    for position, asked in enumerate(places):
        if (code := next((code for code in served if code.upper() in asked), None)) is not None:
            served.remove(code)
            placed[position] = code
    for position, code in placed.items():
        served.insert(position, code)
    return served


def _without_half_years(rows: list[Row], result: Download) -> list[Row]:
    halves = {name: period for name, period, _ in rows if is_half_year(period)}
    kept = [row for row in rows if row[0] not in halves]
    if halves and not kept:
        raise DownloadError(
            f"its periods are half-years, such as {next(iter(halves.values()))}. {HALF_YEARS}"
        )
    if halves:
        result.notes.append(f"Passed over {listing(list(halves))}. {HALF_YEARS}")
    return kept


def _unzipped(content: bytes) -> bytes:
    if content.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=io.BytesIO(content)).read(limits.FILE_BYTES)
    return content


def _series(content: bytes) -> list[tuple[dict[str, str], list[tuple[str, str]]]]:
    """Each series' codes by dimension, and its periods and values."""
    import sdmx

    try:
        content = _unzipped(content)
        message: Any = sdmx.read_sdmx(io.BytesIO(content))
        rows = [
            (
                {str(dimension).lower(): str(code.value) for dimension, code in key.values.items()},
                [
                    (str(item.dimension[0].value), str(item.value))
                    for item in items
                    if is_number(str(item.value))
                ],
            )
            for data_set in message.data
            for key, items in data_set.series.items()
        ]
    except Exception:  # The parser has no error class of its own.
        rows = None
    if not rows and (said := _element("faultstring", content) or _element("Text", content)):
        absent = re.search("no.results", said, re.IGNORECASE)
        raise (NoSeriesError if absent else DownloadError)(f"the service sent no data. It says: {said}")
    if rows is None:
        raise DownloadError("the answer is not a complete SDMX data message.")
    return rows
