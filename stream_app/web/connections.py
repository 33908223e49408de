"""Limits the open connections, so that callers cannot use up the files that the journal needs."""

import logging
import socket
import sys
import time
from collections import Counter
from functools import partial
from typing import Any

from stream_app.web.origins import is_loopback
from stream_app.web.rates import network_of

log = logging.getLogger(__name__)

_SHARE_OF_ONE_ADDRESS = 0.25
_WARNING_SECONDS = 60


def affordable(connections: int) -> int:
    """Raises the limit on open files if it can, and keeps half of them from callers."""
    if sys.platform == "win32":
        return connections
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = 2 * connections if hard == resource.RLIM_INFINITY else min(2 * connections, hard)
    if soft != resource.RLIM_INFINITY and soft < wanted:
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
    return (
        connections if soft == resource.RLIM_INFINITY else min(connections, max(soft, wanted) // 2)
    )


class _Connection(socket.socket):
    on_close: Any = None

    def close(self) -> None:
        if self.on_close and self.fileno() >= 0:
            self.on_close()
        super().close()


class LimitedSocket(socket.socket):
    """A listening socket. It counts from `accept`, so an unfinished TLS handshake counts too."""

    def __init__(self, listening: socket.socket, most: int) -> None:
        super().__init__(fileno=listening.detach())
        self._most = most
        self._open = Counter[str]()
        self._next_warning = 0.0

    def accept(self) -> tuple[socket.socket, Any]:
        accepted, address = super().accept()
        caller = network_of(address[0])
        # A proxy on this machine brings every caller from one address.
        share = 1 if is_loopback(address[0]) else _SHARE_OF_ONE_ADDRESS
        if self._open.total() >= self._most or self._open[caller] >= share * self._most:
            accepted.close()
            self._warn(caller)
            raise ConnectionAbortedError  # asyncio takes this to mean that the caller has left.
        self._open[caller] += 1
        connection = _Connection(fileno=accepted.detach())
        connection.on_close = partial(self._release, caller)
        return connection, address

    def _release(self, caller: str) -> None:
        self._open[caller] -= 1
        if not self._open[caller]:
            del self._open[caller]

    def _warn(self, caller: str) -> None:
        if (now := time.monotonic()) >= self._next_warning:
            self._next_warning = now + _WARNING_SECONDS
            text = "Refusing connections: %d are open, and %d from %s. See --max-connections"
            log.warning(text, self._open.total(), self._open[caller], caller)
