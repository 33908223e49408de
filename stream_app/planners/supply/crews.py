"""Keeps a supply truck's crew within its shifts, and off the roads around landfall."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from stream_app.planners.storm.trucks import HOUR
from stream_app.planners.supply.setup import SupplySetup
from stream_app.state.shifts import Crew

NewShift = Literal["rest", "relief"]

_SLOW = 1.2  # A shift is changed early enough for a drive that takes this much longer than planned.
_SECOND = 1 / 3600


class Pause(NamedTuple):
    """A stop with no cargo, at which the truck waits or has its crew changed."""

    site: str
    until: float
    new_shift: NewShift | None


@dataclass
class Duty:
    """The shift that a truck is on as its route is built, in hours from the incident's start."""

    setup: SupplySetup
    crew: Crew
    hours_between: Callable[[str | None, str], float]
    """The hours of driving to a site: from another, or from the truck if that is None."""
    began: float
    relief_sites: frozenset[str]
    shift: float = field(init=False)
    rest: float = field(init=False)

    def __post_init__(self) -> None:
        self.shift, self.rest = self.crew.shift / HOUR, self.crew.rest / HOUR

    @property
    def must_stop(self) -> float:
        return self.began + self.shift

    def may_drive(self, leaves: float, hours: float) -> bool:
        return leaves + hours <= self.must_stop and not self._meets_storm(leaves, hours)

    def _meets_storm(self, leaves: float, hours: float) -> bool:
        closes, reopens = self.setup.off_roads
        return hours > 0 and leaves + hours > closes and leaves < reopens

    def change_at(self, site: str, idle_since: float, until: float) -> Pause:
        """The pause that gives the truck a fresh crew at a site, no earlier than `until`."""
        if site in self.relief_sites and until - idle_since < self.rest:
            return Pause(site, until, "relief")
        return Pause(site, max(until, idle_since + self.rest), "rest")

    def pause_before(
        self,
        at: str | None,
        idle_since: float,
        leaves: float,
        site: str,
        work: float,
        is_last: bool,
    ) -> Pause | None:
        """The pause that must come before the drive to a site and the work there, if any.

        `at` is the site where the truck stands, or None on the road, where it cannot wait.
        """
        drive, home = self.hours_between(None, site), min(self.relief_sites, default=None)
        if self._meets_storm(leaves, drive * _SLOW):
            reopens = self.setup.off_roads[1]
            if at is None:
                return None
            if reopens + drive + work <= self.must_stop and reopens - idle_since < self.rest:
                return Pause(at, reopens, None)
            return self.change_at(at, idle_since, reopens)
        if leaves <= self.began + _SECOND:  # No other crew could do more.
            return None
        needs = drive * _SLOW + work
        fits = leaves + needs <= self.must_stop
        if home:
            there, back = self.hours_between(None, home), self.hours_between(home, site)
            way_home = self.hours_between(site, home) * _SLOW
            # It is relieved now if it could not get home afterwards, and a fresh crew could.
            is_stranded = leaves + needs + way_home > self.must_stop and not is_last
            is_due = not fits or (is_stranded and back * _SLOW + work + way_home <= self.shift)
            is_in_reach = at == home or self.may_drive(leaves, there)
            if is_due and is_in_reach and back <= self.shift and there + back - drive < self.rest:
                return Pause(home, leaves + there, "relief")
        return None if fits or at is None else self.change_at(at, idle_since, leaves)
