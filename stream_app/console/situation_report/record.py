"""A period of an incident, and what the journal holds about it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import NamedTuple, Self, TypeVar

from schemas.event_base import BaseEvent
from schemas.incident import Incident
from schemas.plan import Plan, Unserved
from schemas.settings import Settings
from stream_app.errors import BadInputError
from stream_app.intake.explain import quote
from stream_app.state.fold import Report, State
from stream_app.state.names import unserved_name

REPORTED_TYPES = ("visit", "headcount", "shift_note")
"""The events that a report tells of, besides those that can make a plan unsafe."""

_Event = TypeVar("_Event", bound=BaseEvent)
_SECOND = timedelta(seconds=1)


class Period(NamedTuple):
    start: datetime
    end: datetime
    """The first moment after the period."""
    is_up_to_now: bool

    @classmethod
    def asked(cls, settings: Settings, start: str | None, end: str | None, now: datetime) -> Self:
        """By default it is one shift long, and ends now."""
        soon = now.astimezone(UTC) + _SECOND  # The console stamps an action just after `now`.
        last = min(_time_in(settings, "to", end), soon) if end else soon
        if start:
            first = _time_in(settings, "from", start)
        else:
            shift = timedelta(hours=min(settings.fleet.shift_hours, 24))
            first = (last - shift).replace(second=0, microsecond=0)
            first = settings.start if first < settings.start < last else first
        if first >= last:
            raise BadInputError("from: must be in the past, and before the period's end")
        return cls(first, last, last == soon)

    def holds(self, moment: datetime) -> bool:
        return self.start <= moment < self.end


def _time_in(settings: Settings, name: str, text: str) -> datetime:
    try:
        moment = datetime.fromisoformat(text)
        moment = moment.replace(tzinfo=moment.tzinfo or settings.zone).astimezone(UTC)
        if 1900 <= moment.year <= 9000:
            return moment
    except (ValueError, OverflowError):
        pass
    raise BadInputError(f"{name}: {quote(text)} is not a time such as 2027-02-01T18:00")


class Decision(NamedTuple):
    time: datetime
    text: str


@dataclass(frozen=True)
class Record:
    period: Period
    folder: Incident
    incident: Incident
    """The incident that was in force at the period's end."""
    plan: Plan
    """The last plan before the period's end."""
    plan_before: Plan | None
    """The last plan before its start."""
    points: Mapping[str, tuple[float, float]]
    """Where the plan's unserved calls are."""
    closed_sites: Sequence[str]
    state: State
    plans_decisions: Sequence[Decision]

    @cached_property
    def in_force(self) -> list[Report]:
        """The reports that were in force at the period's end, oldest first."""
        reports = self.state.standing_before(self.period.end).values()
        return sorted(reports, key=lambda report: (report.event.time, report.position))

    def events(self, kind: type[_Event]) -> list[_Event]:
        """The period's events of one kind that were not withdrawn in it, oldest first."""
        events = (report.event for report in self.in_force)
        return [each for each in events if isinstance(each, kind) and self.period.holds(each.time)]

    def places_of(self, rows: Iterable[Unserved], most: int) -> str:
        """Names the largest of some unserved rows, with their people."""
        largest = sorted(rows, key=lambda row: -row.people)
        names = [
            f"{unserved_name(self.incident, row, self.points.get(row.place))}: {row.people:,}"
            for row in largest[:most]
        ]
        more = len(largest) - most
        return "; ".join(names) + (f"; and {more:,} more" if more > 0 else "")
