"""Mock services on loopback, which keep to the documented limits of the real ones."""

import contextlib
import http.server
import json
import threading
from urllib.parse import parse_qsl, unquote, urlsplit

KEY = "0123456789abcdef" * 2


class Server(http.server.ThreadingHTTPServer):
    """`answer(path, query)` gives (status, body[, headers]). Whatever is in `faults` is served first."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.requests, self.faults, self.closing = [], [], threading.Event()
        self.answer, self.agents = lambda path, query: (404, ""), set()

    def serve(self, files):
        self.answer = lambda path, query: (200, files[path]) if path in files else (404, "<html></html>")


class _Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        address = urlsplit(self.path)
        path, query = unquote(address.path), dict(parse_qsl(address.query))
        self.server.requests.append((path, query, self.headers["Accept"]))
        self.server.agents.add(self.headers["User-Agent"])
        reply = self.server.faults.pop(0) if self.server.faults else self.server.answer(path, query)
        if reply == "hang":
            self.server.closing.wait(10)
        if reply in ("hang", "drop"):
            return
        status, body, headers = (*reply, {})[:3]
        body = body.encode() if isinstance(body, str) else body
        self.send_response(status)
        for name, value in ({"Content-Length": len(body)} | headers).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *arguments):
        pass


@contextlib.contextmanager
def running():
    with Server() as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()


def fred(series, page=100_000, most_vintages=2000):
    """FRED's API over {ID: [(date, value, first day, last day)]}."""

    def refusal(message):
        return 400, json.dumps({"error_code": 400, "error_message": f"Bad Request.  {message}"})

    def answer(path, query):
        if query["api_key"] != KEY:
            return refusal(f"The value {query['api_key']} for variable api_key is not registered.")
        if query["series_id"] not in series:
            return refusal("The series does not exist.")
        rows = series[query["series_id"]]
        days = sorted({row[2] for row in rows})
        start, end = (query.get(name, "9999-01-01") for name in ("realtime_start", "realtime_end"))
        if path == "/series/vintagedates":
            field, items, limit = "vintage_dates", days, 10_000
        elif sum(start <= day <= end for day in days) > most_vintages:
            return refusal("This exceeds the maximum number of vintage dates allowed.")
        else:
            field, limit = "observations", 100_000
            items = [
                {"realtime_start": max(a, start), "realtime_end": min(b, end), "date": date, "value": value}
                for date, value, a, b in sorted(rows)
                if a <= end and b >= start
            ]
        if int(query["limit"]) > limit or query["file_type"] != "json":
            return refusal("Variable limit is out of range.")
        return 200, json.dumps({"count": len(items), field: items[int(query["offset"]) :][:page]})

    return answer


def eurostat(flow, dimensions, series, served=None):
    """Eurostat's data and structure of a dataflow. Its data list the dimensions last to first."""
    listed = "".join(f'<s:Dimension id="{name}" position="{i + 1}"/>' for i, name in enumerate(dimensions))
    schemas = "http://www.sdmx.org/resources/sdmxml/schemas/v2_1"
    structure = f"""<m:Structure xmlns:m="{schemas}/message" xmlns:s="{schemas}/structure"><m:Structures>
<s:DataStructures><s:DataStructure id="{flow.upper()}"><s:DataStructureComponents><s:DimensionList>{listed}
<s:TimeDimension id="TIME_PERIOD" position="{len(dimensions) + 1}"/></s:DimensionList>
</s:DataStructureComponents></s:DataStructure></s:DataStructures></m:Structures></m:Structure>"""

    def answer(path, query):
        if path.startswith(f"/data/{flow}"):
            return 200, sdmx_message(series, dimensions, served or dimensions[::-1])
        return (200, structure) if path == f"/datastructure/ESTAT/{flow}/latest" else (404, "")

    return answer


def sdmx_message(series, dimensions=("FREQ", "REF_AREA"), served=None):
    """A generic SDMX-ML 2.1 data message of {"M.DE": {period: value}}, in the order `served`."""
    body = ""
    for key, observations in series.items():
        named = dict(zip(dimensions, key.split("."), strict=True))
        codes = "".join(f'<g:Value id="{name}" value="{named[name]}"/>' for name in served or dimensions)
        body += f"<g:Series><g:SeriesKey>{codes}</g:SeriesKey>"
        for period, value in observations.items():
            stated = "" if value is None else f'<g:ObsValue value="{value}"/>'
            body += f'<g:Obs><g:ObsDimension value="{period.replace("Q", "-Q")}"/>{stated}</g:Obs>'
        body += "</g:Series>"
    schemas = "http://www.sdmx.org/resources/sdmxml/schemas/v2_1"
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<m:GenericData xmlns:m="{schemas}/message" xmlns:c="{schemas}/common" xmlns:g="{schemas}/data/generic">
<m:Header><m:ID>1</m:ID><m:Test>false</m:Test><m:Prepared>2019-08-20T10:00:00</m:Prepared><m:Sender id="X"/>
<m:Structure structureID="S" dimensionAtObservation="TIME_PERIOD">
<c:Structure><Ref agencyID="X" id="S" version="1.0"/></c:Structure></m:Structure></m:Header>
<m:DataSet structureRef="S">{body}</m:DataSet></m:GenericData>"""
