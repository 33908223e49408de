"""Token buckets, in bounded memory."""

import ipaddress
import time
from collections import OrderedDict
from collections.abc import Callable

_MAX_CALLERS = 10_000


class Buckets:
    """Each caller may spend `burst` at once, and earns `rate` a second. A rate of 0 is no limit."""

    def __init__(
        self, rate: float, burst: float, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._rate, self._burst, self._clock = rate, max(burst, 1), clock
        self._levels: OrderedDict[str, tuple[float, float]] = OrderedDict()

    def take(self, caller: str) -> float:
        """Spends 1 and returns 0, or else returns the seconds to wait."""
        if not self._rate:
            return 0
        level = self._change(caller, 0)
        if level < 1:
            return (1 - level) / self._rate
        self._change(caller, -1)
        return 0

    def charge(self, caller: str, cost: float) -> None:
        """Spends a cost that is known only after the request. The level may fall below zero."""
        if self._rate and cost:
            self._change(caller, -cost)

    def _change(self, caller: str, by: float) -> float:
        now = self._clock()
        level, then = self._levels.pop(caller, (self._burst, now))
        level = min(level + (now - then) * self._rate, self._burst) + by
        self._levels[caller] = level, now
        if len(self._levels) > _MAX_CALLERS:
            self._levels.popitem(last=False)
        return level


def network_of(address: str | None) -> str:
    """Returns the key for rate limits: the IPv4 address, or the /64 that one IPv6 host can use."""
    if address and ":" in address:
        return str(ipaddress.IPv6Network((address.partition("%")[0], 64), strict=False))
    return address or "an unknown address"
