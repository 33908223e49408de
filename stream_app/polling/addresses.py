"""Which redirects and links a poll may follow, and what it may take along."""

import asyncio
import ipaddress
from collections.abc import Collection
from contextlib import suppress
from urllib.parse import unquote
from urllib.request import getproxies, proxy_bypass

from yarl import URL

from stream_app.errors import ReliefError

Address = ipaddress.IPv4Address | ipaddress.IPv6Address


class PollError(ReliefError):
    """A poll has failed. The text names no path or query, since those may hold a secret."""

    def __init__(self, text: str, status: int | None = None, wait_seconds: float = 0) -> None:
        super().__init__(text)
        self.status = status
        self.wait_seconds = wait_seconds
        """How long the source has asked us to stay away."""


def is_same_server(own: URL, other: URL) -> bool:
    is_upgrade = other.scheme == "https" and own.is_default_port() and other.is_default_port()
    return own.host == other.host and (
        is_upgrade or (own.scheme, own.port) == (other.scheme, other.port)
    )


def without_secrets(url: URL, secrets: Collection[str]) -> URL:
    """Removes the parameters in which a server has repeated a secret."""

    def has_secret(text: str) -> bool:
        return any(secret in text or secret in unquote(text) for secret in secrets)

    if any(map(has_secret, url.query.values())):
        url = url.with_query([pair for pair in url.query.items() if not has_secret(pair[1])])
    if has_secret(str(url)):
        raise PollError("the source points to another host, with the secret in the address")
    return url


async def check_other_host(own: URL, other: URL) -> None:
    if other.scheme not in ("https", own.scheme) or not other.host:
        raise PollError(f"the source points to an address that is not {own.scheme}")
    if leads_inward(await _addresses(own), await _addresses(other)):
        raise PollError(f"the source points to {other.host}, which is a private address")


def leads_inward(own: Collection[Address], other: Collection[Address]) -> bool:
    """A source must not make us fetch from a network that is more private than its own."""

    def privacy(address: Address) -> int:
        address = getattr(address, "ipv4_mapped", None) or address
        if address.is_link_local:
            return 3
        return 2 if address.is_loopback or address.is_unspecified else int(not address.is_global)

    return max(map(privacy, other), default=0) > max(map(privacy, own), default=0)


async def _addresses(url: URL) -> list[Address]:
    try:
        found = await asyncio.get_running_loop().getaddrinfo(url.raw_host, url.port)
    except (OSError, UnicodeError):  # Behind a proxy, only the proxy can look up outside names.
        return []
    return [ipaddress.ip_address(each[4][0]) for each in found]


def proxy_for(url: URL) -> str | None:
    host = url.host or ""
    with suppress(ValueError):
        if ipaddress.ip_address(host).is_loopback:
            return None
    return None if host == "localhost" or proxy_bypass(host) else getproxies().get(url.scheme)
