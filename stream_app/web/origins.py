"""Keeps other sites' pages from using a browser to reach the service."""

import ipaddress
import re
from collections.abc import Collection
from urllib.parse import urlsplit

from aiohttp import web

ADDRESS_HEADER = "Relief-Address"
"""Tells the worker that a request is passed on to where the browser reached the service."""
# A CloudEvents sender gives its host name as its Origin. A browser gives a scheme too, or "null".
_BARE_HOST = re.compile(r"[\w-]+(\.[\w-]+)+")


def is_loopback(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return False
    # A browser does not count ::ffff:127.0.0.1 as loopback, and sends it no Sec-Fetch-Site.
    return address.is_loopback and not getattr(address, "ipv4_mapped", None)


def names_this_machine(host_header: str, names: Collection[str]) -> bool:
    """Whether the Host header is ours. Another name could be an attacker's (DNS rebinding)."""
    try:
        host = urlsplit(f"//{host_header}").hostname or ""
    except ValueError:
        return False
    return host == "localhost" or host in names or is_loopback(host)


def is_from_another_origin(request: web.Request, writes: bool) -> bool:
    headers = request.headers
    if "Sec-Purpose" in headers:  # Chromium marks any page's prefetch as the user's own request.
        return True
    if site := headers.get("Sec-Fetch-Site"):  # Set by the browser, so true behind a proxy too.
        return site not in ("same-origin", "none")
    # Plain HTTP to another machine has no Sec-Fetch-Site. An image's GET has only a Referer.
    page = headers.get("Origin")
    if page is None and writes and request.method == "GET":
        page = headers.get("Referer")
    if page is None or _BARE_HOST.fullmatch(page):
        return False
    own = (headers.get("Host", ""), headers.get("X-Forwarded-Host", "").partition(",")[0])
    return page.partition("://")[2].partition("/")[0].lower() not in {h.lower() for h in own if h}


def is_a_followed_link(request: web.Request) -> bool:
    return request.headers.get("Sec-Fetch-Dest") == "document"


def service_address(request: web.Request) -> str:
    """The console's address, as the browser has it. Behind a proxy, only Referer shows that."""
    if passed_on := request.headers.get(ADDRESS_HEADER):
        return passed_on
    page = request.headers.get("Referer", "").partition("?")[0]
    is_own = request.headers.get("Sec-Fetch-Site") == "same-origin"
    is_own |= page.partition("://")[2].partition("/")[0] == request.host
    return page if is_own and page.endswith("/") else f"{request.scheme}://{request.host}/"
