"""The paging rules of weather alerts and of USGS's earthquakes, whose lists link to documents."""

from collections.abc import AsyncIterator, Iterator
from datetime import timedelta
from typing import Any

import numpy as np
from yarl import URL

from solvers.roads.geometry import positions, straight_km
from stream_app.errors import BadInputError
from stream_app.intake.feeds.messages import as_list, value_at
from stream_app.intake.reading.source import Source
from stream_app.intake.reading.xml_text import text_of, xml_records
from stream_app.polling.addresses import PollError
from stream_app.polling.fetcher import Page, link_from
from stream_app.polling.paging import JSON, Scan, linked, parsed

_ALERTS = "application/geo+json, application/cap+xml;q=0.9, */*;q=0.8"
_FARTHEST_QUAKE_KM = 800  # The longest ruptures reach about this far from their epicentres.
_EARLIEST_QUAKE = timedelta(days=7)  # Before the incident's start.
_DELETED, _UNKNOWN = 409, 404


async def alerts(scan: Scan) -> AsyncIterator[bytes]:
    """Reads a list of alerts, or an Atom or RSS index with a link to each."""
    scan.fetcher.use_secret()
    async for body in linked(scan, scan.fetcher.url, _ALERTS):
        if not (links := list(_links_in_index(body))):
            yield body
        for link in links:
            # An alert never changes once it is sent.
            url = link_from(scan.fetcher.url, link)
            with scan.one_document():
                yield (await scan.fetcher.get(url, "application/cap+xml, */*;q=0.8", link)).body


def _links_in_index(body: bytes) -> Iterator[str]:
    if b"<feed" not in body[:4096] and b"<rss" not in body[:4096]:
        return
    try:
        with Source(body) as source:
            root: Any = next(xml_records(source)).content
    except (BadInputError, StopIteration):
        return  # The reader says what is wrong.
    if root.find(".//alert") is None:
        for entry in [*root.findall("entry"), *root.findall("channel/item")]:
            links = sorted(entry.findall("link"), key=lambda one: "cap" not in one.get("type", ""))
            yield (
                (links[0].get("href") or text_of(entry, "link")) if links else text_of(entry, "id")
            )


async def earthquakes(scan: Scan) -> AsyncIterator[bytes]:
    """Gives the latest ShakeMap of each nearby earthquake in a summary, a search or a detail."""
    fetcher = scan.fetcher
    fetcher.use_secret()
    content = await parsed(page := await fetcher.get(fetcher.url))
    if value_at(content, "properties", "products") is not None:
        if grid := await _grid(scan, page):
            yield grid
        return
    if content is None and page.body:  # The address of a grid.
        yield page.body
        return
    if page.body and not isinstance(value_at(content, "features"), list):
        raise PollError("the answer is not a GeoJSON list of earthquakes; check the url")
    read = list[str]()
    async for quake in _listed(scan, content):
        about = value_at(quake, "properties")
        if _may_matter(scan, quake):
            read += [str(quake.get("id")), *str(about.get("ids")).split(",")]
            url = link_from(page.url, about.get("detail"))
            with scan.one_document():
                if grid := await _grid_of_detail(scan, url, about.get("updated")):
                    yield grid
    # A summary covers only the last hours or days, so an earthquake that leaves it has not ended.
    for report in sorted({name.rpartition("#")[0] for name in scan.held_ids()}):
        if not any(name.endswith(quake := report.partition(":")[2]) for name in read):
            search = page.url.with_path("/fdsnws/event/1/query")
            try:
                url = search.with_query(eventid=quake, format="geojson")
                if grid := await _grid_of_detail(scan, url):
                    yield grid
            except PollError as error:
                if error.status != _UNKNOWN:
                    raise
                scan.kept_ids.add(report)


async def _listed(scan: Scan, content: Any) -> AsyncIterator[Any]:
    """A search with a `limit` is paged by an offset, which starts at 1."""
    url, limit = scan.fetcher.url, scan.fetcher.url.query.get("limit", "")
    offset = 1
    while quakes := as_list(value_at(content, "features")):
        for quake in quakes:
            yield quake
        if not limit.isdecimal() or len(quakes) < int(limit):
            return
        offset += len(quakes)
        content = await parsed(page := await scan.fetcher.get(url.update_query(offset=offset)))
        if page.body and content is None:
            raise PollError("a page of the search is not JSON")


def _may_matter(scan: Scan, quake: Any) -> bool:
    about, bridges = value_at(quake, "properties"), list(scan.incident.bridges.values())
    if "shakemap" not in str(value_at(about, "types")).split(",") or not bridges:
        return False
    try:
        lon, lat = map(float, value_at(quake, "geometry", "coordinates")[:2])
        since = (scan.incident.settings.start - _EARLIEST_QUAKE).timestamp()
        km = straight_km(positions(bridges), np.array([lat, lon])).min()
        return bool(km <= _FARTHEST_QUAKE_KM and about["time"] / 1000 >= since)
    except (TypeError, ValueError, KeyError, OverflowError):
        return False


async def _grid_of_detail(scan: Scan, url: URL, version: object = None) -> bytes | None:
    try:
        return await _grid(scan, await scan.fetcher.get(url, JSON, version))
    except PollError as error:
        if error.status != _DELETED:
            raise
        return None


async def _grid(scan: Scan, detail: Page) -> bytes | None:
    """Returns the preferred ShakeMap's grid. Its address changes with each version."""
    if not isinstance(products := value_at(await parsed(detail), "properties", "products"), dict):
        raise PollError("an earthquake's detail is not JSON with its products")
    for product in as_list(products.get("shakemap")):  # The preferred one comes first.
        link = value_at(product, "contents", "download/grid.xml", "url")
        if link and value_at(product, "status") != "DELETE":
            return (await scan.fetcher.get(link_from(detail.url, link), version=link)).body
    return None
