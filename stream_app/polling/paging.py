"""How each source gives its whole list. A rule raises if it cannot reach the end of it."""

import asyncio
import json
import re
from collections.abc import AsyncIterator, Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from yarl import URL

from schemas.feeds import Feed
from schemas.incident import Incident
from stream_app.intake.feeds.messages import as_list, value_at
from stream_app.polling.addresses import PollError
from stream_app.polling.fetcher import Fetcher, Page, link_from

JSON = "application/json"

_PAGE_ROWS = 1000
_KOBO_FORM = re.compile(r"(.*/assets/[^/]+)(?:/data(?:\.json)?)?/?")
_KOBO_CHANGES = json.dumps(["_id", "_uuid", "_validation_status"])
_ODK_FORM = re.compile(r"(.*/v1/projects/\d+/forms/[^/]+?)(?:\.svc(?:/Submissions)?)?/?")
_LAYER = re.compile(r"(.*/(?:Feature|Map)Server/\d+)(?:/query)?/?", re.IGNORECASE)
_FIELD_NAME = re.compile(r"[\w.]+")
_ARCGIS_WAIT = re.compile(r"after (\d{1,5}) sec")
_ARCGIS_QUOTA_SECONDS = 60


@dataclass
class Scan:
    """One pass over a source."""

    name: str
    feed: Feed
    incident: Incident
    fetcher: Fetcher
    held_ids: Callable[[], Collection[str]] = tuple
    """Gives the ids of the events in force that earlier polls brought."""
    kept_ids: set[str] = field(default_factory=set)
    """Records that the scan did not give, and that have not ended."""
    missed: PollError | None = None
    """Why one of a list's documents is missing. The scan goes on, but is not whole."""

    @contextmanager
    def one_document(self) -> Iterator[None]:
        try:
            yield
        except PollError as error:
            if error.status is None or error.wait_seconds:  # The others would fare no better.
                raise
            self.missed = self.missed or error


Rule = Callable[[Scan], AsyncIterator[bytes]]


async def parsed(page: Page) -> Any:
    """Returns the page's JSON, or None if it is anything else."""
    try:
        return await asyncio.to_thread(json.loads, page.body)
    except (ValueError, RecursionError):
        return None


def _rows(content: Any, name: str) -> list[Any]:
    if not isinstance(rows := value_at(content, name), list):
        raise PollError(f"the answer is not JSON with a list of {name}; check the url")
    return rows


def _last_number(numbers: list[Any], before: int | None) -> int:
    """The number after which the next page starts. It must grow, or the scan would never end."""
    last = max((number for number in numbers if isinstance(number, int)), default=None)
    if last is None or (before is not None and last <= before):
        raise PollError("the source says that more rows follow, but does not give them")
    return last


async def linked(
    scan: Scan, url: URL | None = None, accept: str = "*/*", rows_in: str | None = None
) -> AsyncIterator[bytes]:
    """One document, or pages that each link to the next. Each must have any list `rows_in`."""
    if url is None:
        scan.fetcher.use_secret()
    url, seen = url or scan.fetcher.url, set[URL]()
    while url not in seen:
        seen.add(url)
        content = await parsed(page := await scan.fetcher.get(url, accept))
        if rows_in:
            _rows(content, rows_in)
        yield page.body
        if _is_cut(content):
            raise PollError("the source gives only a part of its list; use the layer's own address")
        if not (link := _next_link(content) or page.next_link):
            return
        url = link_from(page.url, link)
    raise PollError("the source's pages link in a circle")


def _next_link(content: Any) -> Any:
    if value_at(content, "features") == []:  # The weather service links on from an empty page.
        return None
    links = as_list(value_at(content, "links"))
    return (
        value_at(content, "@odata.nextLink")
        or value_at(content, "pagination", "next")
        or value_at(content, "next")
        or next((value_at(each, "href") for each in links if value_at(each, "rel") == "next"), None)
    )


def _is_cut(content: Any) -> bool:
    flag = "exceededTransferLimit"
    return bool(value_at(content, flag) or value_at(content, "properties", flag))


async def kobo(scan: Scan) -> AsyncIterator[bytes]:
    """Asks for the rows after the last `_id`, since with offsets a deletion can hide a row."""
    fetcher = scan.fetcher
    fetcher.use_secret(scheme="Token")
    if not (form := _KOBO_FORM.fullmatch(fetcher.url.path)):  # The address of an export.
        yield (await fetcher.get(fetcher.url)).body
        return
    try:
        wanted, last = json.loads(fetcher.url.query.get("query", "{}")), None
    except ValueError:
        raise PollError("the query in the url is not JSON") from None
    data = fetcher.url.with_path(f"{form[1]}/data/")
    while True:
        after: dict[str, Any] = {} if last is None else {"_id": {"$gt": last}}
        query = {"$and": [wanted, after]} if wanted and after else wanted or after
        url = data.with_query(query=json.dumps(query), sort='{"_id": 1}', limit=_PAGE_ROWS)
        # Kobo cannot say what has changed, but a few columns show whether a page has.
        brief = await parsed(await fetcher.get(url.update_query(fields=_KOBO_CHANGES), JSON))
        version = _rows(brief, "results"), bool(brief.get("next"))
        content = await parsed(page := await fetcher.get(url, JSON, version))
        rows = _rows(content, "results")
        yield page.body
        if not content.get("next"):
            return
        last = _last_number([value_at(row, "_id") for row in rows], last)


async def odk(scan: Scan) -> AsyncIterator[bytes]:
    """Follows Central's links, whose tokens stay right while submissions come and go."""
    fetcher, url = scan.fetcher, scan.fetcher.url
    if form := _ODK_FORM.fullmatch(url.path):
        query = {"$top": str(_PAGE_ROWS), **url.query, "$expand": "*"}
        url = url.with_path(f"{form[1]}.svc/Submissions").with_query(query)
    if not scan.feed.user:
        fetcher.use_secret()
    elif not fetcher.session_token:  # Central checks a password slowly, so it is sent only once.
        sessions = url.with_path(f"{url.path.partition('/v1/')[0]}/v1/sessions")
        answer = await fetcher.post(sessions, {"email": scan.feed.user, "password": fetcher.secret})
        token = value_at(await parsed(Page(sessions, answer, None, {})), "token")
        if not isinstance(token, str):
            raise PollError("signing in has given no token")
        fetcher.session_token, fetcher.headers = token, {"Authorization": f"Bearer {token}"}
    try:
        async for body in linked(scan, url, *((JSON, "value") if form else ())):
            yield body
    except PollError as error:
        if error.status in (401, 403):  # A session lasts for a day.
            fetcher.session_token = None
        raise


async def layer(scan: Scan) -> AsyncIterator[bytes]:
    """Asks an ArcGIS layer for the features after the last object id."""
    fetcher = scan.fetcher
    if not (found := _LAYER.fullmatch(fetcher.url.path)):
        async for body in linked(scan):
            yield body
        return
    fetcher.use_secret("X-Esri-Authorization")
    url = fetcher.url.with_path(f"{found[1]}/query").with_query(fetcher.url.query)
    wanted, last = url.query.get("where", "1=1"), None
    url = url.without_query_params("resultOffset", "resultRecordCount")
    _, ids = await _query(fetcher, url.update_query(f="json", where=wanted, returnIdsOnly="true"))
    if not _FIELD_NAME.fullmatch(name := value_at(ids, "objectIdFieldName") or ""):
        raise PollError("the layer does not name its object id field; check the url")
    kind = "geojson" if scan.feed.format == "table" else "json"
    url = url.update_query(f=kind, outFields="*", outSR=4326, orderByFields=name)
    while True:
        where = wanted if last is None else f"({wanted}) AND {name} > {last}"
        page, content = await _query(fetcher, url.update_query(where=where))
        rows = _rows(content, "features")
        yield page.body
        if not _is_cut(content):
            return
        numbers = [value_at(row, "attributes", name) or value_at(row, "id") for row in rows]
        last = _last_number(numbers, last)


async def _query(fetcher: Fetcher, url: URL, may_wait: bool = True) -> tuple[Page, Any]:
    """ArcGIS gives its errors with the status 200."""
    content = await parsed(page := await fetcher.get(url, JSON))
    if not (error := value_at(content, "error")):
        return page, content
    code = code if isinstance(code := value_at(error, "code"), int) else None
    stated = _ARCGIS_WAIT.search(str(error))
    wait = (int(stated[1]) if stated else _ARCGIS_QUOTA_SECONDS) if code == 429 else 0
    if may_wait and 0 < wait <= _ARCGIS_QUOTA_SECONDS:
        await asyncio.sleep(wait)
        return await _query(fetcher, url, may_wait=False)
    advice = "; check the secret" if code in (498, 499) else ""
    raise PollError(f"the layer answers with the error {code}{advice}", code, wait)
