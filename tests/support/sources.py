"""A loopback server that acts as each source that can be polled, by that source's documents.

Every source lists the same `rows`: a number for each record, with a value that an edit changes.
"""

import hashlib
import json
import re
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import parse_qsl, urlsplit

from tests.support import feeds as f

SECRET = "s3cret/+key"
PAGE = 2
QUICK_FAULTS = ("truncate", "error", "error page")
FAULTS = (*QUICK_FAULTS, "throttle", "hang")
_DEMAND = 'defaults = { type = "demand", location = "35 -91" }\n'
_SECRET = 'secret_env = "SOURCE_SECRET"\n'
SOURCES = {
    "kobo": ("/api/v2/assets/aForm", _SECRET),
    "odk": ("/v1/projects/1/forms/needs", _SECRET + 'user = "desk@example.org"'),
    "survey123": ("/rest/services/needs/FeatureServer/0", _SECRET),
    "wzdx": ("/zones?key={secret}", _SECRET),
    "cifs": ("/closures.xml", ""),
    "cap": ("/alerts/active?area=AR", 'closes = "Flood Warning"'),
    "shakemap": ("/summary/4.5_day.geojson", ""),
    "csv": ("/calls.csv", 'format = "table"\n' + _DEMAND),
    "geojson": ("/items", 'format = "table"\ndefaults.type = "demand"'),
}
_TO_HOMES = {"id": 0, "relatedTableId": 1, "role": "esriRelRoleOrigin", "keyField": "globalid"}
_TO_SURVEY = {"id": 0, "role": "esriRelRoleDestination", "keyField": "parentglobalid"}
_SURVEY_TABLES = {
    "0": {"name": "survey", "relationships": [_TO_HOMES]},
    "1": {"name": "homes", "relationships": [_TO_SURVEY]},
}


class Request(NamedTuple):
    source: str
    path: str
    query: dict
    headers: dict


class Answer(NamedTuple):
    body: object
    is_last: bool = True
    """Whether a scan needs nothing after it. Faults strike here, when most has been read."""
    status: int = 200
    headers: tuple = ()


class Sources:
    def __init__(self, rows=()):
        self.rows = dict(rows)
        self.faults, self.left_the_summary = {}, set()
        self.routes = {}
        """By path: a function from a request to an answer, in place of a source's own."""
        self.requests, self.struck, self.unchanged = [], [], set()
        self.after_request = lambda request: None
        self._stopping = threading.Event()
        self._server = _Server(("127.0.0.1", 0), _Handler)
        self._server.sources = self
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()
        return self

    def __exit__(self, *_):
        self._stopping.set()
        self._server.shutdown()
        self._server.server_close()

    def settings(self, names=SOURCES, more="every_seconds = 0.3"):
        return "".join(
            f'[feeds.{name}]\nurl = "{self.url}/{name}{SOURCES[name][0]}"\n'
            f"{more}\n{SOURCES[name][1]}\n"
            for name in names
        )

    def answer(self, request):
        if request.path in self.routes:
            return self.routes[request.path](request)
        return getattr(self, f"_{request.source}")(request, sorted(self.rows.items()))

    def _kobo(self, request, rows):
        if request.headers.get("Authorization") != f"Token {SECRET}":
            return Answer({"detail": "Not found."}, status=404)
        after = json.loads(request.query.get("query", "{}")).get("_id", {}).get("$gt", 0)
        rows = [row for row in rows if row[0] > after][int(request.query.get("start", 0)) :]
        results = [
            f.kobo(_id=n, _uuid=f"k{n}-{value}", people=value)
            | {"meta/instanceID": f"uuid:k{n}-{value}", "meta/rootUuid": f"uuid:k{n}"}
            for n, value in rows[:PAGE]
        ]
        if names := json.loads(request.query.get("fields", "[]")):
            results = [{name: each.get(name) for name in names} for each in results]
        link = f"{self.url}{request.path}?start={PAGE}" if rows[PAGE:] else None
        return Answer({"count": len(rows), "next": link, "results": results}, not link)

    def _odk(self, request, rows):
        if request.path.endswith("/v1/sessions"):
            is_known = request.query == {"email": "desk@example.org", "password": SECRET}
            return Answer({"token": "session"}, False, 200 if is_known else 401)
        if request.headers.get("Authorization") != "Bearer session":
            return Answer({"code": 401.2}, status=401)
        rows = [row for row in rows if row[0] > int(request.query.get("$skiptoken", 0))]
        system = {"submissionDate": f.NOON_UTC, "edits": 0, "deletedAt": None}
        answers = {"__system": system, "type": "demand", "location": "35 -91"}
        page = {"value": [answers | {"__id": f"uuid:o{n}"} for n, _ in rows[:PAGE]]}
        for row, (_, value) in zip(page["value"], rows, strict=False):
            row |= {"home": [{"people": value}]} if request.query.get("$expand") == "*" else {}
        if rows[PAGE:]:
            query = f"%24expand=*&%24skiptoken={rows[PAGE - 1][0]}"
            page["@odata.nextLink"] = f"{self.url}{request.path}?{query}"
        return Answer(page, not rows[PAGE:])

    def _survey123(self, request, rows):
        if request.headers.get("X-Esri-Authorization") != f"Bearer {SECRET}":
            return Answer({"error": {"code": 499, "message": "Token Required"}})
        table, _, is_query = request.path.partition("FeatureServer/")[2].partition("/")
        if not is_query:
            return Answer(_SURVEY_TABLES[table], False)
        if request.query.get("returnIdsOnly") == "true":
            return Answer({"objectIdFieldName": "FID", "objectIds": [n for n, _ in rows]}, False)
        after = re.search(r"FID > (\d+)", request.query["where"])
        rows = [row for row in rows if row[0] > int(after[1] if after else 0)]
        features = [
            f.survey123(FID=n, globalid=f"{{S-{n}}}", people=None)["feature"]
            if table == "0"
            else {"attributes": {"FID": n, "ParentGlobalID": f"s-{n}", "people": value}}
            for n, value in rows[:PAGE]
        ]
        page = {"features": features, "exceededTransferLimit": bool(rows[PAGE:])}
        return Answer(page, table == "1" and not rows[PAGE:])

    def _wzdx(self, request, rows):
        zones = [f.wzdx()["features"][0] | {"id": f"z{n}"} for n, _ in rows]
        for zone, (_, value) in zip(zones, rows, strict=True):
            zone["properties"]["core_details"]["road_names"] = [str(value)]
        status = 200 if request.query.get("key") == SECRET else 403
        return Answer(f.wzdx() | {"features": zones}, status=status)

    def _cifs(self, _, rows):
        head, entry, tail = re.split("(<incident .*</incident>)", f.CIFS, flags=re.DOTALL)
        entries = [entry.replace("c1", f"c{n}").replace("Mill Road", str(v)) for n, v in rows]
        return Answer(head + "".join(entries) + tail)

    def _cap(self, request, rows):
        if "reliefstream" not in request.headers.get("User-Agent", ""):
            return Answer("", status=403)
        rows = [row for row in rows if row[0] > int(request.query.get("cursor", 0))][:PAGE]
        alerts = [f.weather_alert(f"a{n}-{v}", ends=f"2027-02-02T12:{v:02}:00Z") for n, v in rows]
        link = f"{self.url}{request.path}?cursor={rows[-1][0] if rows else 10**6}"
        return Answer({"features": alerts, "pagination": {"next": link}}, not rows)

    def _shakemap(self, request, rows):
        if "summary" in request.path:
            quakes = [
                {
                    "id": f"q{n}",
                    "geometry": {"coordinates": [-91, 35, 10]},
                    "properties": {"time": f.NOON_SECONDS * 1000, "updated": value}
                    | {
                        "types": ",origin,shakemap,",
                        "detail": f"{self.url}/shakemap/?eventid=q{n}",
                    },
                }
                for n, value in rows
                if n not in self.left_the_summary
            ]
            return Answer({"type": "FeatureCollection", "features": quakes})
        number = int((request.query.get("eventid") or request.query["grid"])[1:])
        if (value := dict(rows).get(number)) is None:
            return Answer("Event has been deleted", False, 409)
        if "grid" in request.query:
            grid = f.shakemap(*((80, 0) if value % 2 else (0, 80)), version=value)
            return Answer(grid.replace('"q1"', f'"q{number}"'), False)
        link = {"url": f"{self.url}/shakemap/product/{value}?grid=q{number}"}
        product = {"status": "UPDATE", "contents": {"download/grid.xml": link}}
        return Answer({"properties": {"products": {"shakemap": [product]}}}, False)

    def _csv(self, _, rows):
        return Answer("id,people\n" + "".join(f"{n},{value}\n" for n, value in rows))

    def _geojson(self, request, rows):
        rows = [row for row in rows if row[0] > int(request.query.get("after", 0))]
        point = {"type": "Point", "coordinates": [-91, 35]}
        features = [
            {"type": "Feature", "id": n, "geometry": point, "properties": {"people": value}}
            for n, value in rows[:PAGE]
        ]
        links = [{"rel": "next", "href": f"?after={rows[PAGE - 1][0]}"}] if rows[PAGE:] else []
        return Answer(
            {"type": "FeatureCollection", "features": features, "links": links}, not links
        )


class _Server(ThreadingHTTPServer):
    request_queue_size = 64  # With the usual 5, a source that finds it full waits for a second.


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        sources, parts = self.server.sources, urlsplit(self.path)
        query = dict(parse_qsl(parts.query))
        if self.command == "POST":
            query = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        source = parts.path.split("/")[1].replace("fdsnws", "shakemap")
        request = Request(source, parts.path, query, dict(self.headers))
        sources.requests.append(request)
        answer = sources.answer(request)
        sources.after_request(request)
        if fault := answer.is_last and sources.faults.get(source):
            sources.struck.append(source)
            answer = self._spoilt(answer, fault, source)
        body = f.as_bytes(answer.body)
        headers = {"ETag": f'"{hashlib.sha256(body).hexdigest()}"', "Content-Length": len(body)}
        headers |= dict(answer.headers)
        status = answer.status
        if status == 200 and not fault and self.headers.get("If-None-Match") == headers["ETag"]:
            status, body = 304, b""
            sources.unchanged.add(source)
        with suppress(ConnectionError):
            self.send_response(status)
            for name, value in headers.items():
                if value is not None:
                    self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(body[: len(body) // 2] if fault == "truncate" else body)

    def do_POST(self):
        self.do_GET()

    def _spoilt(self, answer, fault, source):
        if fault == "hang":
            self.server.sources._stopping.wait(60)
        if fault == "throttle" and source == "survey123":
            return Answer({"error": {"code": 429, "details": ["Retry after 1 sec"]}})
        return {
            "throttle": Answer("", status=429, headers=[("Retry-After", 1)]),
            "error": Answer("", status=503),
            "error page": Answer("<html><body>Down for maintenance</body></html>"),
        }.get(fault, answer)

    def log_message(self, *_):
        pass
