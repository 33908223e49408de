"""Compares a feed's records with what the journal holds, so that each record counts once.

Many systems change or drop a record without saying when. Only a comparison can show that, and it
gives the change a revision that outranks what it replaces.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from datetime import datetime
from operator import attrgetter
from typing import Any, NamedTuple

from schemas.calls import CALL_FIELDS
from schemas.events import Event, Position, Withdrawal
from schemas.feeds import Feed
from stream_app.intake.feeds.context import Edit, Listing
from stream_app.intake.private import plain_details, unsealed
from stream_app.state.fold import State

# A revision above this is a time in milliseconds. One below it counts edits.
_FIRST_TIME = 10**9
_NOT_CONTENT = {"id", "revision", "by", "polled_from", "sealed_details", "address_match"}
_NOT_CONTENT |= {"limited_sender"}


class Version(NamedTuple):
    """A record's valid events. `edit` says how to rank it against other versions."""

    id: str
    edit: Edit
    events: list[Event]
    withdrawals: list[Event]
    is_whole: bool
    """False if a part was refused. What the journal holds of the record then stays in force."""
    polled_from: str | None = None

    @property
    def as_sent(self) -> list[Event]:
        return [*self.events, *self.withdrawals]


class Memory:
    """What the journal holds, and what this object has added to it."""

    def __init__(
        self, state: State | None = None, feed: Feed | None = None, keys: Sequence[bytes] = ()
    ) -> None:
        self._state, self._keys = state, keys
        self._added = defaultdict[str, list[Event]](list)
        self._feed_gives_by = feed is not None and "by" in feed.fields.keys() | feed.defaults.keys()

    def posted(self, version: Version) -> list[Event]:
        """Returns the events to store. For a repeat they are the stored ones, which is harmless."""
        edit, known = version.edit, self._known(version.id)
        own = known if _is_raised_again(version, known) else self._own(known)
        held, offered = in_force(own), in_force(version.as_sent)
        # Another feed may read the same submission.
        if offered and edit.revision == _top(own) == 0:
            held = [event for event in held if event.type in {each.type for each in offered}]
        if self._was_replaced(edit.version):
            events = version.as_sent if edit.version == version.id else []
        elif not own or _is_older(version, own, held, offered):
            events = _of_record(version.id, version.as_sent)
        elif self._is_unchanged(version, held, offered):
            events = held if version.is_whole else []
        elif _time_settles_it(version, own, held, offered):
            events = _of_record(version.id, version.as_sent)
        else:
            events = _replacing(version, known, held)
        return self._add([*_of_record(version.id, events), *self._of_others(version)])

    def polled(self, version: Version) -> list[Event]:
        """Returns only what the journal lacks. A poll gives each record as it is now."""
        known = self._known(version.id)
        own = self._own(known)
        held, offered = in_force(own), in_force(version.as_sent)
        events: list[Event] = []
        if self._was_replaced(version.edit.version):
            pass
        elif not self._is_unchanged(version, held, offered):
            events = _replacing(version, known, held)
        elif offered and len(own) == len(known) and not all(each.polled_from for each in held):
            # It came by webhook first. The mark lets it end when it leaves the polled list.
            mark = {"polled_from": version.polled_from, "revision": _top(known) + 1}
            events = [event.model_copy(update=mark) for event in held]
        others = [each for each in self._of_others(version) if each not in self._known(each.id)]
        return self._add([*events, *others])

    def is_new(self, fix: Position) -> bool:
        held = self._state.standing.get(fix.subject) if self._state else None
        return held is None or held.event.time < fix.time

    def dropped_from(self, listing: Listing) -> list[Event]:
        """Withdraws the closures that an agency's earlier lists had, and this one lacks."""
        events: list[Event] = []
        added = [name for name in self._added if name.startswith(listing.prefix)]
        for report in _absent([*self._ids_with(f'"id":"{listing.prefix}'), *added], listing.ids):
            known = self._known(report)
            if _order(listing.revision) >= _order(_top(self._own(known))):
                revision = max(listing.revision, _top(known) + 1)
                events += [
                    _withdrawal(event, revision, listing.time)
                    for event in in_force(known)
                    if event.id == report
                    and event.type == "road"
                    and event.listed_by in (None, listing.name)
                ][:1]
        return self._add(events)

    def polled_ids(self, feed: str) -> list[str]:
        """The ids of the events in force that polling this feed has brought."""
        stored = self._ids_with(f'"polled_from":"{feed}"')
        return [name for name in stored if any(e.id == name for e in in_force(self._known(name)))]

    def gone_from(self, feed: str, ids: Collection[str], time: datetime) -> list[Event]:
        """Withdraws what polling has brought, unless it is of one of these records."""
        events: list[Event] = []
        for report in _absent(self._ids_with(f'"polled_from":"{feed}"'), ids):
            known = self._known(report)
            if held := [event for event in in_force(known) if event.id == report]:
                events.append(_withdrawal(held[0], _top(known) + 1, time, feed))
        return self._add(events)

    def _ids_with(self, text: str) -> list[str]:
        return self._state.ids_with(text) if self._state else []

    def _known(self, report: str) -> list[Event]:
        stored = self._state.events_about(report) if self._state else []
        return [*stored, *self._added.get(report, ())]

    def _own(self, events: list[Event]) -> list[Event]:
        """Leaves out operators' corrections, which so stay in force until the record changes."""
        return [event for event in events if event.by is None or self._feed_gives_by]

    def _is_unchanged(self, version: Version, held: list[Event], offered: list[Event]) -> bool:
        left_out = _NOT_CONTENT | {"time"} if version.edit.is_restamped else _NOT_CONTENT
        held = [unsealed(event, self._keys) for event in held]
        if any(getattr(e, "sealed_details", None) and not plain_details(e) for e in held):
            left_out = left_out | CALL_FIELDS  # They have been erased, and must not come back.
        unmatched = _contents(held, left_out)
        for content in _contents(offered, left_out):
            if content not in unmatched:
                return False
            unmatched.remove(content)
        return not (unmatched and version.is_whole)

    def _was_replaced(self, version: str | None) -> bool:
        """Whether a later message has named this version as the one that it replaces."""
        return version is not None and any(
            (event.type, event.id, event.revision) == ("withdrawal", version, 1)
            and not (event.polled_from or event.by)
            for event in self._known(version)
        )

    def _of_others(self, version: Version) -> list[Event]:
        """Withdraws the record's earlier versions, and any copy of it, that have other ids."""
        events = [each for each in version.withdrawals if not _is_of(version.id, each)]
        events = [each.model_copy(update={"polled_from": None}) for each in events]
        # A late retry must not withdraw what has been stored under those ids since.
        times = {each.id: each.time for each in events if not self._was_replaced(each.id)}
        if version.is_whole and version.as_sent:
            copies = {version.edit.version, version.edit.alias} - {None, version.id}
            times |= dict.fromkeys(sorted(map(str, copies)), version.as_sent[0].time)
        for report, time in times.items():
            if held := in_force([*self._known(report), *events]):
                ending = _withdrawal(held[0], max(_top(held) + 1, 2), time)
                events.append(ending.model_copy(update={"id": report}))
        return events

    def _add(self, events: list[Event]) -> list[Event]:
        for event in events:
            for name in {event.id, _whole(event.id)}:
                self._added[name].append(event)
        return events


def in_force(events: Sequence[Event]) -> list[Event]:
    """Returns the events that none of the others edits or withdraws, each once."""
    top: dict[tuple[str, str], int] = {}
    for event in events:
        top[event.id, event.type] = max(top.get((event.id, event.type), 0), event.revision)
    kept = defaultdict[str, list[Event]](list)
    for event in events:
        edits = (event.id, event.type), (event.id, "withdrawal"), (_whole(event.id), "withdrawal")
        is_latest = all(top.get(edit, 0) <= event.revision for edit in edits)
        if is_latest and event.type != "withdrawal" and event not in kept[event.id]:
            kept[event.id].append(event)
    return [event for same_id in kept.values() for event in same_id]


def _whole(report: str) -> str:
    return report.rpartition("#")[0] or report


def _is_of(report: str, event: Event) -> bool:
    return report in (event.id, _whole(event.id))


def _of_record(report: str, events: list[Event]) -> list[Event]:
    return [event for event in events if _is_of(report, event)]


def _absent(reports: Iterable[str], ids: Collection[str]) -> list[str]:
    return sorted({each for each in reports if each not in ids and _whole(each) not in ids})


def _top(events: Sequence[Event]) -> int:
    return max((event.revision for event in events), default=-1)


def _order(revision: int) -> int:
    """Rounds a time down to its second, so that the steps added to it do not count."""
    return revision - revision % 1000 if revision > _FIRST_TIME else revision


def _is_raised_again(version: Version, known: list[Event]) -> bool:
    """Whether this is an alarm that was sent after an operator last cleared it."""
    alarms = (each for each in version.events if each.type == "alarm" and each.id == version.id)
    return any(all(each.time < alarm.time for each in known if each.by) for alarm in alarms)


def _is_older(version: Version, own: list[Event], held: list[Event], offered: list[Event]) -> bool:
    edit = version.edit
    if edit.is_current:  # Then only a date shows it to be old, and a new status has no date.
        is_later_edit = edit.version not in (None, version.id)
        if is_later_edit or not held or (not offered and edit.revision < _FIRST_TIME):
            return False
    return _order(edit.revision) < _order(_top(own))


def _contents(events: list[Event], left_out: set[str]) -> list[dict[str, Any]]:
    """Returns what the sender gave, without a position that the service found from an address."""
    return [
        event.model_dump(
            exclude=left_out | {"lat", "lon"}
            if getattr(event, "address_match", None)
            else left_out,
            exclude_none=True,
        )
        for event in sorted(events, key=attrgetter("id"))
    ]


def _time_settles_it(
    version: Version, own: list[Event], held: list[Event], offered: list[Event]
) -> bool:
    """Whether this is another report under the same id, so that the fold takes the later one."""
    edit = version.edit
    return (
        edit.revision == _top(own)
        and not (edit.is_restamped or edit.version)
        and {each.id for each in held} == {each.id for each in offered} != set()
        and {each.time for each in held} != {each.time for each in offered}
    )


def _replacing(version: Version, known: list[Event], held: list[Event]) -> list[Event]:
    """Returns the version at a revision above all others, and withdraws the parts that it lacks."""
    step = max(_top(known) + 1 - version.edit.revision, 0)
    stated = _of_record(version.id, version.as_sent)
    if version.polled_from:  # A poll sees all that the journal holds, so needs no precautions.
        stated = [e for e in stated if e.type != "withdrawal" or e.revision > version.edit.revision]
    events = [event.model_copy(update={"revision": event.revision + step}) for event in stated]
    if version.is_whole:
        revision = version.edit.revision + step
        time = min((each.time for each in version.as_sent), default=version.edit.time)
        left = in_force([*held, *events])
        events += [
            _withdrawal(event, revision, time or event.time, version.polled_from)
            for event in left
            if event.revision < revision
        ]
    return events


def _withdrawal(event: Event, revision: int, time: datetime, feed: str | None = None) -> Withdrawal:
    return Withdrawal(
        id=event.id, incident=event.incident, time=time, revision=revision, polled_from=feed
    )


def merged(versions: Iterable[Version]) -> list[Version]:
    """Joins the rows of one message that have the same id and revision."""
    joined: dict[tuple[str, int], Version] = {}
    for version in versions:
        if earlier := joined.get(name := (version.id, version.edit.revision)):
            version = version._replace(
                events=earlier.events + version.events,
                withdrawals=earlier.withdrawals + version.withdrawals,
                is_whole=earlier.is_whole and version.is_whole,
            )
        joined[name] = version
    return list(joined.values())
