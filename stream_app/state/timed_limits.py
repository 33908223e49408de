"""Which of the map's limits by date or by hour are in force."""

from datetime import datetime, timedelta
from typing import NamedTuple

from opening_hours import OpeningHours

from schemas.incident import Incident
from schemas.road_rules import When

LEAD = timedelta(minutes=30)
"""A limit counts from this long before it begins, so that vehicles are off the road by then."""
_SEARCHED = timedelta(days=2)


class Timed(NamedTuple):
    ends: dict[When, datetime | None]
    """Each time that is in force, with its end if that is within two days."""
    next_change: datetime | None

    def still_at(self, moment: datetime) -> frozenset[When]:
        return frozenset(when for when, end in self.ends.items() if end is None or moment < end)


class TimedLimits:
    def __init__(self, incident: Incident) -> None:
        roads, self._zone = incident.roads, incident.settings.zone
        limits = [way for rules in roads.rules for way in (rules.forward, rules.backward)]
        limits += (ban.limits for ban in roads.bans)
        self._whens = sorted({limit.when for row in limits for limit in row if limit.when})
        self._hours = {text: OpeningHours(text) for when in self._whens for text, _ in when}
        self._known: tuple[datetime, datetime, Timed] | None = None

    def at(self, now: datetime) -> Timed:
        if not (self._known and self._known[0] <= now < self._known[1]):
            timed = self._worked_out(now)
            self._known = now, timed.next_change or now + _SEARCHED / 2, timed
        return self._known[2]

    def _worked_out(self, now: datetime) -> Timed:
        local = now.astimezone(self._zone).replace(tzinfo=None)
        starts = {
            text: {start for start, *_ in hours.intervals(local, local + _SEARCHED)}
            for text, hours in self._hours.items()
        }
        ends, changes = dict[When, datetime | None](), list[datetime]()
        for when in self._whens:
            moments = sorted({local}.union(*(starts[text] for text, _ in when)))
            holding = [moment for moment in moments if self._holds(when, moment)]
            if holding and holding[0] <= local + LEAD:
                later = [each for each in moments if each > holding[0] and each not in holding]
                ends[when] = later[0].replace(tzinfo=self._zone) if later else None
                changes += later[:1]
            elif holding:
                changes.append(holding[0] - LEAD)
        return Timed(ends, min(changes).replace(tzinfo=self._zone) if changes else None)

    def _holds(self, when: When, moment: datetime) -> bool:
        return all(self._hours[text].is_closed(moment) != holds for text, holds in when)
