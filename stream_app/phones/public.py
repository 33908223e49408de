"""The page and the feed that need no token. They exist only where `[public]` is enabled."""

import json
import math
from collections.abc import Mapping
from functools import partial
from itertools import count
from string import Template
from typing import NamedTuple
from urllib.parse import parse_qsl

from aiohttp import web
from jinja2 import PackageLoader

from stream_app.console.compressed import Compressed
from stream_app.console.templating import ENVIRONMENT
from stream_app.errors import ReliefError
from stream_app.intake.addresses.geocoder import Candidate
from stream_app.phones.guide import Advice, Facts, Guide
from stream_app.phones.open_sites import OpenSite, Shares, open_sites
from stream_app.phones.situations import Current, Situations
from stream_app.planners.display import SheetContext
from stream_app.service.background_process import BackgroundProcess
from stream_app.service.service import Service
from stream_app.web.access import Permission, requires
from stream_app.web.bodies import read_body

_TEMPLATES = ENVIRONMENT.overlay(loader=PackageLoader("stream_app.phones"), cache_size=1)
_POLICY = "default-src 'self'; img-src data:; base-uri 'none'; form-action 'self'"
_CACHED = {"Cache-Control": "public, max-age=15"}
_FOR_ANY_SITE = {"Access-Control-Allow-Origin": "*", "Cross-Origin-Resource-Policy": "cross-origin"}
_LARGEST_FORM_BYTES, _LONGEST_ADDRESS = 4096, 200
_MOST_WAITING = 50
_GUIDE_SECONDS, _GUIDE_IDLE_SECONDS = 600, 3600  # Its first answer waits for the map to be read.


class _Published(NamedTuple):
    current: Current
    facts: Facts
    files: dict[str, Compressed]
    """The feed, and the page in each language, once each has been asked for."""


class PublicRoutes:
    def __init__(self, service: Service, situations: Situations) -> None:
        self._service, self._situations = service, situations
        folders = {name: edits.in_force.folder for name, edits in service.edits.items()}
        self._folders = {name: f for name, f in folders.items() if f.settings.public.enabled}
        self._guide = BackgroundProcess(partial(Guide, self._folders), _GUIDE_IDLE_SECONDS)
        self._published: dict[str, _Published] = {}
        self._numbers, self._waiting = count(), 0

    async def close(self, _: web.Application) -> None:
        self._guide.close()

    @requires(Permission.PUBLIC)
    async def sites(self, request: web.Request) -> web.Response:
        """The open PODs and shelters as GeoJSON. It is there only if `[public]` is enabled."""
        current, facts, files = self._latest(request)
        if "feed" not in files:
            collection = {"type": "FeatureCollection", "as_of": current.plan.as_of.isoformat()}
            text = json.dumps(collection | {"features": [*map(_feature, facts.sites)]})
            files["feed"] = Compressed.of(text.encode(), "application/geo+json")
        return files["feed"].response(request, _CACHED | _FOR_ANY_SITE)

    @requires(Permission.PUBLIC)
    async def page(self, request: web.Request) -> web.Response:
        """The public's page of open PODs and shelters."""
        published = self._latest(request)
        language = _language(request, published.current.incident.public_words)
        if (name := f"page in {language}") not in published.files:
            published.files[name] = _page(published, language)
        headers = {"Content-Security-Policy": _POLICY, "Vary": "Accept-Encoding, Accept-Language"}
        return published.files[name].response(request, headers | _CACHED)

    @requires(Permission.PUBLIC)
    async def where_to_go(self, request: web.Request) -> web.Response:
        """The same page, with the way from an address or a position. Neither is kept."""
        published = self._latest(request)
        language = _language(request, published.current.incident.public_words)
        body = await read_body(request, _LARGEST_FORM_BYTES)
        form = dict(parse_qsl(body.decode(errors="replace")))
        typed = form.get("address", "")[:_LONGEST_ADDRESS]
        try:
            advice = await self._advice(published, _position_in(form) or typed)
        except ReliefError:
            advice = None
        page = _page(published, language, typed=typed, advice=advice, is_busy=advice is None)
        headers = {"Content-Security-Policy": _POLICY, "Cache-Control": "no-store"}
        response = page.response(request, headers)
        response.set_status(503 if advice is None else 200)
        return response

    async def _advice(self, published: _Published, start: Candidate | str) -> Advice | None:
        if self._waiting >= _MOST_WAITING:
            return None
        name, facts = published.current.incident.id, published.facts
        ask = partial(self._guide.call, _GUIDE_SECONDS, Guide.advise, name)
        self._waiting += 1
        try:
            advice: Advice | None = await ask(facts.number, start) or await ask(facts, start)
        finally:
            self._waiting -= 1
        return advice

    def _latest(self, request: web.Request) -> _Published:
        if (name := request.match_info["incident"]) not in self._folders:
            raise web.HTTPNotFound(text="there is no public page for this incident")
        current, known = self._situations.of(name), self._published.get(name)
        if known is None or known.current is not current:
            edits, roads = self._service.edits[name].in_force.edits, current.situation.roads
            facts = Facts(
                next(self._numbers), edits, roads, open_sites(current), Shares.of(current)
            )
            known = self._published[name] = _Published(current, facts, {})
        return known


def _feature(site: OpenSite) -> dict[str, object]:
    properties = site._asdict()
    point = {"type": "Point", "coordinates": [properties.pop("lon"), properties.pop("lat")]}
    return {"type": "Feature", "id": site.id, "geometry": point, "properties": properties}


def _position_in(form: Mapping[str, str]) -> Candidate | None:
    try:
        lat, lon = float(form["lat"]), float(form["lon"])
    except (KeyError, ValueError):
        return None
    is_on_earth = math.isfinite(lat + lon) and abs(lat) <= 90 and abs(lon) <= 180
    return Candidate(form.get("label", "")[:_LONGEST_ADDRESS], lat, lon) if is_on_earth else None


def _language(request: web.Request, known: Mapping[str, object]) -> str:
    """The language that the address names, or else the first known one of the browser's."""
    accepted = request.headers.get("Accept-Language", "").split(",")
    tags = (
        tag.partition(";")[0].strip().lower() for tag in (request.query.get("lang", ""), *accepted)
    )
    wanted = (each for tag in tags for each in (tag, tag.partition("-")[0]))
    return next((each for each in wanted if each in known), "en")


def _page(
    published: _Published,
    language: str,
    typed: str = "",
    advice: Advice | None = None,
    is_busy: bool = False,
) -> Compressed:
    incident, plan, _ = published.current
    settings, words = incident.settings, incident.public_words[language]
    page = _TEMPLATES.get_template("public.html").render(
        say=lambda key, **values: Template(words[key]).safe_substitute(values),
        distance=SheetContext(incident, plan, settings.console.units == "miles").length,
        language=language,
        languages={tag: each["language"] for tag, each in incident.public_words.items()},
        settings=settings,
        as_of=f"{plan.as_of.astimezone(settings.zone):%Y-%m-%d %H:%M}",
        knows_roads=bool(incident.roads),
        sites=published.facts.sites,
        typed=typed,
        advice=advice,
        is_busy=is_busy,
    )
    return Compressed.of(page.encode(), "text/html; charset=utf-8")
