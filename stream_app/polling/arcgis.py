"""The paging rule of ArcGIS feature layers, and of the related tables that hold their repeats."""

import asyncio
import json
import re
from collections import defaultdict
from collections.abc import AsyncIterator
from typing import Any

from yarl import URL

from stream_app.intake.feeds.forms import first_answer, uuid_in
from stream_app.intake.feeds.messages import as_list, value_at
from stream_app.polling.addresses import PollError
from stream_app.polling.fetcher import Fetcher, Page
from stream_app.polling.paging import JSON, Scan, is_cut, last_number, linked, parsed, rows_of

_LAYER = re.compile(r"(.*/(?:Feature|Map)Server)/(\d+)(?:/query)?/?", re.IGNORECASE)
_FIELD_NAME = re.compile(r"[\w.]+")
_STATED_WAIT = re.compile(r"after (\d{1,5}) sec")
_QUOTA_SECONDS = 60


async def layer(scan: Scan) -> AsyncIterator[bytes]:
    fetcher = scan.fetcher
    if not (found := _LAYER.fullmatch(fetcher.url.path)):
        async for body in linked(scan):
            yield body
        return
    fetcher.use_secret("X-Esri-Authorization")
    query = fetcher.url.without_query_params("resultOffset", "resultRecordCount").query
    token = {"token": query["token"]} if "token" in query else {}
    service, number = _Service(fetcher, fetcher.url.with_path(found[1]), token), int(found[2])
    pages = service.pages(number, dict(query), "geojson" if scan.feed.format == "table" else "json")
    if scan.feed.format != "survey123" or not await service.relationships(number, "Origin"):
        async for page, _ in pages:
            yield page.body
        return
    # The features are read first, so that the repeats of each are there to be read.
    contents = [content async for _, content in pages]
    await service.add_repeats([row for each in contents for row in each["features"]], [number])
    for content in contents:
        yield json.dumps(content).encode()


class _Service:
    """A feature service, whose layers and tables have numbers."""

    def __init__(self, fetcher: Fetcher, url: URL, token: dict[str, str]) -> None:
        self._fetcher, self._url, self._token = fetcher, url, token
        self._descriptions: dict[int, Any] = {}

    async def pages(
        self, number: int, query: dict[str, str], kind: str = "json"
    ) -> AsyncIterator[tuple[Page, Any]]:
        """Asks for the features after the last object id, so that a deletion hides no other."""
        url = (self._url / str(number) / "query").with_query(self._token | query)
        wanted, last = query.get("where", "1=1"), None
        _, ids = await self._ask(url.update_query(f="json", where=wanted, returnIdsOnly="true"))
        if not _FIELD_NAME.fullmatch(name := value_at(ids, "objectIdFieldName") or ""):
            raise PollError("the layer does not name its object id field; check the url")
        url = url.update_query(f=kind, outFields="*", outSR=4326, orderByFields=name)
        while True:
            where = wanted if last is None else f"({wanted}) AND {name} > {last}"
            page, content = await self._ask(url.update_query(where=where))
            rows = rows_of(content, "features")
            yield page, content
            if not is_cut(content):
                return
            numbers = [value_at(row, "attributes", name) or value_at(row, "id") for row in rows]
            last = last_number(numbers, last)

    async def relationships(self, number: int, role: str) -> list[Any]:
        listed = as_list(value_at(await self._about(number), "relationships"))
        return [each for each in listed if value_at(each, "role") == f"esriRelRole{role}"]

    async def add_repeats(self, features: list[Any], tables: list[int]) -> None:
        """Nests related rows as Survey123's webhook does. The features are of the last table."""
        for link in await self.relationships(tables[-1], "Origin"):
            if not isinstance(number := link.get("relatedTableId"), int) or number in tables:
                continue
            ends = await self.relationships(number, "Destination")
            if not (back := next((e for e in ends if e.get("id") == link.get("id")), None)):
                raise PollError(f"the table {number} does not say how it is related to its layer")
            rows = [row async for _, page in self.pages(number, {}) for row in page["features"]]
            await self.add_repeats(rows, [*tables, number])
            by_parent = defaultdict(list)
            for row in rows:
                by_parent[_key_of(row, back)].append(row)
            name = str((await self._about(number)).get("name", number))
            for feature in features:
                if key := _key_of(feature, link):
                    feature.setdefault("repeats", {})[name] = by_parent[key]

    async def _about(self, number: int) -> Any:
        if number not in self._descriptions:
            url = (self._url / str(number)).with_query(self._token | {"f": "json"})
            _, self._descriptions[number] = await self._ask(url)
        if not isinstance(about := self._descriptions[number], dict):
            raise PollError("the layer's description is not JSON; check the url")
        return about

    async def _ask(self, url: URL, may_wait: bool = True) -> tuple[Page, Any]:
        """ArcGIS gives its errors with the status 200."""
        content = await parsed(page := await self._fetcher.get(url, JSON))
        if not (error := value_at(content, "error")):
            return page, content
        code = code if isinstance(code := value_at(error, "code"), int) else None
        stated = _STATED_WAIT.search(str(error))
        wait = (int(stated[1]) if stated else _QUOTA_SECONDS) if code == 429 else 0
        if may_wait and 0 < wait <= _QUOTA_SECONDS:
            await asyncio.sleep(wait)
            return await self._ask(url, may_wait=False)
        advice = "; check the secret" if code in (498, 499) else ""
        raise PollError(f"the layer answers with the error {code}{advice}", code, wait)


def _key_of(row: Any, relationship: Any) -> str | None:
    if not isinstance(answers := value_at(row, "attributes"), dict):
        return None
    key = first_answer(answers, str(relationship.get("keyField")))
    return None if key is None else uuid_in(str(key))
