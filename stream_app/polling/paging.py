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


def rows_of(content: Any, name: str) -> list[Any]:
    if not isinstance(rows := value_at(content, name), list):
        raise PollError(f"the answer is not JSON with a list of {name}; check the url")
    return rows


def last_number(numbers: list[Any], before: int | None) -> int:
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
            rows_of(content, rows_in)
        yield page.body
        if is_cut(content):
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


def is_cut(content: Any) -> bool:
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
        version = rows_of(brief, "results"), bool(brief.get("next"))
        content = await parsed(page := await fetcher.get(url, JSON, version))
        rows = rows_of(content, "results")
        yield page.body
        if not content.get("next"):
            return
        last = last_number([value_at(row, "_id") for row in rows], last)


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
