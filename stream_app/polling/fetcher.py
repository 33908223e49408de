"""Fetches one feed's pages, with its secret, conditional requests and patience with throttling."""

import asyncio
import base64
import re
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any, NamedTuple
from urllib.parse import quote

import aiohttp
from yarl import URL

from schemas.feeds import Feed
from stream_app.environment import secret_in
from stream_app.intake.limits import MAX_UNPACKED_BODY_BYTES
from stream_app.polling import addresses
from stream_app.polling.addresses import PollError
from stream_app.retry_after import seconds_to_wait

_REDIRECTS = (301, 302, 303, 307, 308)
_MOST_REDIRECTS, _TRIES = 5, 4
_LONGEST_PAUSE_SECONDS = 90  # After a longer Retry-After, the poll starts again.
_MOST_REQUESTS, _MOST_BYTES = 5_000, 512 * 1024 * 1024  # For one poll.
_MAX_AGE = re.compile(r"\bmax-age=(\d{1,9})")
_ADVICE = {401: "; check the secret", 403: "; check the secret", 404: "; check the url"}


class Page(NamedTuple):
    url: URL
    body: bytes
    next_link: URL | None
    validators: dict[str, str]
    """The headers that ask whether this page has changed."""
    version: object = None


class Fetcher:
    """Keeps the last poll's pages, so that the source need not send those that have not changed."""

    def __init__(self, feed: Feed, secret: str, session: aiohttp.ClientSession) -> None:
        self._feed, self.secret, self._session = feed, secret, session
        self._earlier: dict[URL, Page] = {}
        self._pages: dict[URL, Page] = {}
        self._requests = self._bytes = 0
        self.session_token: str | None = None
        self.headers: dict[str, str] = {}
        """The headers that carry the secret. Only the feed's own server gets them."""
        self.fresh_seconds = 0
        """For how long the source says that its answer will not change."""

    def begin(self) -> None:
        self._earlier, self._pages = self._pages, {}
        self._requests = self._bytes = self.fresh_seconds = 0

    def distrust(self) -> None:
        """Makes the next poll ask for every page, since an error may have passed for one."""
        self._pages = {url: page._replace(version=None) for url, page in self._pages.items()}

    @property
    def url(self) -> URL:
        try:
            return URL(str(self._feed.url).replace("{secret}", quote(self.secret, safe="")))
        except ValueError:
            raise PollError("the url is not a valid address") from None

    def use_secret(self, header: str = "Authorization", scheme: str = "Bearer") -> None:
        """Sends the secret as the source usually takes it, unless the feed's settings differ."""
        feed = self._feed
        if feed.user:
            pair = base64.b64encode(f"{feed.user}:{self.secret}".encode()).decode()
            self.headers = {"Authorization": f"Basic {pair}"}
        elif feed.secret_header:
            self.headers = {feed.secret_header: self.secret}
        elif self.secret and "{secret}" not in str(feed.url):
            self.headers = {header: f"{scheme} {self.secret}"}

    async def get(self, url: URL, accept: str = "*/*", version: object = None) -> Page:
        """Fetches a page. It asks nothing if the last poll had it with the same `version`."""
        if not ((page := self._earlier.get(url)) and version and page.version == version):
            page = await self._patiently(url, accept)
        self._pages[url] = page = page._replace(version=version)
        return page

    async def post(self, url: URL, fields: Mapping[str, str]) -> bytes:
        """Posts to the feed's own server, and follows no redirect."""
        answer, body = await self._request("POST", url, {}, fields)
        _check_status(answer)
        return body

    async def _patiently(self, url: URL, accept: str) -> Page:
        """Waits out throttling, since a scan that began again might never reach its end."""
        for _ in range(_TRIES - 1):
            try:
                return await self._following_redirects(url, accept)
            except PollError as error:
                if not 0 < error.wait_seconds <= _LONGEST_PAUSE_SECONDS:
                    raise
                await asyncio.sleep(error.wait_seconds)
        return await self._following_redirects(url, accept)

    async def _following_redirects(self, url: URL, accept: str) -> Page:
        earlier, own, is_trusted = self._earlier.get(url), self.url, True
        for _ in range(_MOST_REDIRECTS + 1):
            is_trusted = is_trusted and addresses.is_same_server(own, url)
            if not is_trusted:
                secrets = [each for each in (self.secret, self.session_token) if each]
                url = addresses.without_secrets(url, secrets)
                await addresses.check_other_host(own, url)
            headers = {"Accept": accept} | (self.headers if is_trusted else {})
            conditions = earlier.validators if earlier and earlier.url == url else {}
            answer, body = await self._request("GET", url, headers | conditions)
            if answer.status in _REDIRECTS and "Location" in answer.headers:
                url = link_from(url, answer.headers["Location"])
                continue
            if not self._pages and (
                age := _MAX_AGE.search(answer.headers.get("Cache-Control", ""))
            ):
                self.fresh_seconds = int(age[1])
            if answer.status == 304 and earlier and conditions:
                return earlier
            _check_status(answer)
            # If only a closed connection ends a body, a table that is cut short looks whole.
            is_framed = {"content-length", "transfer-encoding"} & set(
                map(str.lower, answer.headers)
            )
            may_be_cut = not is_framed and body.lstrip()[:1] not in (b"<", b"{", b"[", b"")
            if may_be_cut and body != (await self._request("GET", url, headers))[1]:
                raise PollError("the answer gives no length and differs each time, so may be cut")
            return _page(url, answer, body)
        raise PollError(f"the source redirects more than {_MOST_REDIRECTS} times")

    async def _request(
        self, method: str, url: URL, headers: dict[str, str], fields: Any = None
    ) -> tuple[aiohttp.ClientResponse, bytes]:
        self._requests += 1
        if self._requests > _MOST_REQUESTS or self._bytes > _MOST_BYTES:
            raise PollError("the list is too long for one poll; narrow it in the url")
        seconds, body = self._feed.timeout_seconds, bytearray()
        try:
            async with (
                asyncio.timeout(seconds),
                self._session.request(
                    method,
                    url.with_user(None),
                    headers=headers,
                    json=fields,
                    allow_redirects=False,
                    proxy=addresses.proxy_for(url),
                ) as answer,
            ):
                async for chunk in answer.content.iter_any():
                    body += chunk
                    if len(body) > MAX_UNPACKED_BODY_BYTES:
                        raise PollError(f"a page is over {MAX_UNPACKED_BODY_BYTES:,} bytes")
        except TimeoutError:
            raise PollError(f"{url.host} has not answered in {seconds:g} s") from None
        except aiohttp.ClientConnectorError as error:
            raise PollError(
                f"{url.host} cannot be reached: {error.strerror or 'no route'}"
            ) from None
        except (aiohttp.ClientError, OSError, ValueError):
            raise PollError(f"the answer from {url.host} is cut short or malformed") from None
        self._bytes += len(body)
        return answer, bytes(body)


def secret_of(name: str, feed: Feed) -> str:
    return secret_in(feed.secret_env, f"feeds.{name}") if feed.secret_env else ""


def new_session() -> aiohttp.ClientSession:
    return aiohttp.ClientSession(
        headers={"User-Agent": f"reliefstream/{version('reliefstream')}"},
        cookie_jar=aiohttp.DummyCookieJar(),  # A cookie would also go to a host's other ports.
        timeout=aiohttp.ClientTimeout(),
    )


def link_from(page: URL, link: object) -> URL:
    try:
        return page.join(URL(str(link)))
    except ValueError:
        raise PollError("the source gives a link that is not an address") from None


def _page(url: URL, answer: aiohttp.ClientResponse, body: bytes) -> Page:
    names = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}
    validators = {names[name]: answer.headers[name] for name in names if name in answer.headers}
    if answer.headers.get("Last-Modified") == answer.headers.get("Date"):
        validators.pop("If-Modified-Since", None)  # It could change again in that same second.
    try:
        link = answer.links.get("next")
    except ValueError:
        raise PollError("the source gives a link that is not an address") from None
    return Page(url, body, link_from(url, link["url"]) if link else None, validators)


def _check_status(answer: aiohttp.ClientResponse) -> None:
    if answer.status not in (200, 203, 204):
        text = f"{answer.url.host} answers {answer.status}{_ADVICE.get(answer.status, '')}"
        raise PollError(text, answer.status, seconds_to_wait(answer.headers.get("Retry-After", "")))
