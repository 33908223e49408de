"""Every report that an incident has had, since an edit may withdraw the one that outranks it.

Most are outranked and never read again, so they are kept as bytes, at a quarter of the memory.
"""

import math
import struct
from bisect import bisect_left, insort
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import takewhile
from operator import attrgetter
from typing import NamedTuple
from weakref import WeakValueDictionary

from schemas.events import Event, Subject
from schemas.stored import read_event

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_TICK = timedelta(microseconds=1)
_HEADER = struct.Struct("16sqq")  # The fingerprint, the position and the time of receipt.
_WITHDRAWAL = "withdrawal"
_revision = attrgetter("revision")


@dataclass(frozen=True, slots=True, weakref_slot=True, eq=False)
class Report:
    event: Event
    position: int
    received: datetime
    rank: tuple[bool, datetime, str, int, str]
    """Of the reports on a subject, the highest is in force. The fingerprint breaks the last tie."""

    @classmethod
    def of(cls, event: Event, position: int, received: datetime, fingerprint: str) -> "Report":
        from_field = not getattr(event, "modelled", False)
        rank = (from_field, event.time, event.id, event.revision, fingerprint)
        return cls(event, position, received, rank)


class _Packed(NamedTuple):
    """A report in compact form. These sort in the same order as the reports' ranks."""

    from_field: bool
    ticks: int
    id: str
    revision: int
    packed: bytes
    type: str
    subject: Subject
    limited_sender: str | None


def _ticks(moment: datetime) -> int:
    return (moment - _EPOCH) // _TICK


def _withdraws(edit: _Packed, report: _Packed) -> bool:
    """Whether a higher revision withdraws a report. Only overrides undo overrides."""
    if edit.limited_sender not in (None, report.limited_sender):
        return False
    return edit.type == report.type or (edit.type == _WITHDRAWAL and report.type != "override")


class History:
    def __init__(self) -> None:
        self._by_subject: dict[Subject, list[_Packed]] = {}  # Each list is sorted by rank.
        self._by_id: dict[str, _Packed | list[_Packed]] = {}  # Several are listed by revision.
        self._parts: dict[str, list[str]] = {}
        self._left_out: set[bytes] = set()
        # Readers compare reports by identity, so a report that is in use is never made twice.
        self._in_use: WeakValueDictionary[bytes, Report] = WeakValueDictionary()

    def add(self, report: Report, text: bytes) -> dict[Subject, str] | None:
        """Returns None for a repeat, or else the subjects that edits affect, with their types."""
        event, mark = report.event, bytes.fromhex(report.rank[-1])
        subject = event.subject
        rivals = self._by_subject.setdefault(subject, [])
        rank = (report.rank[0], _ticks(event.time), event.id, event.revision)
        index = bisect_left(rivals, (*rank, mark))
        if index < len(rivals) and rivals[index].packed.startswith(mark):
            return None
        packed = _HEADER.pack(mark, report.position, _ticks(report.received)) + text
        shared_subject = rivals[0].subject if rivals else subject
        kept = _Packed(*rank, packed, event.type, shared_subject, event.limited_sender)
        rivals.insert(index, kept)
        self._in_use[packed] = report

        touched = {each.subject: each.type for each in self._withdrawn_by(kept)}
        if versions := self._versions(event.id):
            insort(versions, kept, key=_revision)
            self._by_id[event.id] = versions
        else:
            self._by_id[event.id] = kept
            whole, is_part, _ = event.id.rpartition("#")
            if is_part:
                self._parts.setdefault(whole, []).append(event.id)
        if touched or self._is_withdrawn(kept, math.inf):
            touched[subject] = event.type
        return touched

    def all_reports(self, types: Collection[str] | None = None) -> list[Report]:
        every = (kept for rivals in self._by_subject.values() for kept in rivals)
        return [self._report(kept) for kept in every if types is None or kept.type in types]

    def leave_out(self, report: Report) -> None:
        mark, rivals = bytes.fromhex(report.rank[-1]), self._by_subject[report.event.subject]
        self._left_out.update(kept.packed for kept in rivals if kept.packed.startswith(mark))

    def events_about(self, report_id: str) -> list[Event]:
        """Returns every version of a report and of its parts, and the withdrawals of its whole."""
        names = report_id, *self._parts.get(report_id, ())
        versions = [kept for name in names for kept in self._versions(name)]
        versions += [
            k for k in self._versions(report_id.rpartition("#")[0]) if k.type == _WITHDRAWAL
        ]
        return list(map(self._unpacked_event, versions))

    def ids_with(self, text: str) -> list[str]:
        """Returns the ids of the reports whose JSON has this text, without unpacking any."""
        wanted, every = text.encode(), self._by_subject.values()
        return list({kept.id for rivals in every for kept in rivals if wanted in kept.packed})

    def last_revision(self, report_id: str) -> int:
        return max(map(_revision, self._versions(report_id)), default=0)

    def highest(self, subject: Subject) -> Report | None:
        return self._highest(self._by_subject[subject], math.inf)

    def up_to(self, report: Report) -> list[Event]:
        """Returns the events that a report outranks, except withdrawn ones, and then its own."""
        rivals, mark = self._by_subject[report.event.subject], bytes.fromhex(report.rank[-1])
        earlier = takewhile(lambda kept: not kept.packed.startswith(mark), rivals)
        in_force = {kept.id for kept in rivals if not self._is_withdrawn(kept, math.inf)}
        counted = (k for k in earlier if k.id in in_force and k.packed not in self._left_out)
        return [*map(self._unpacked_event, counted), report.event]

    @staticmethod
    def _unpacked_event(kept: _Packed) -> Event:
        return read_event(kept.packed[_HEADER.size :])

    def all_highest(self, horizon: datetime) -> dict[Subject, Report]:
        """Returns each subject's highest report, counting only reports and edits before then."""
        ticks = _ticks(horizon)
        return {
            subject: report
            for subject, rivals in self._by_subject.items()
            if (report := self._highest(rivals, ticks))
        }

    def _highest(self, rivals: Sequence[_Packed], horizon: float) -> Report | None:
        for kept in reversed(rivals):
            if kept.ticks < horizon and not self._is_withdrawn(kept, horizon):
                return self._report(kept)
        return None

    def _report(self, kept: _Packed) -> Report:
        if report := self._in_use.get(kept.packed):
            return report
        mark, position, received = _HEADER.unpack_from(kept.packed)
        event = self._unpacked_event(kept)
        report = Report.of(event, position, _EPOCH + received * _TICK, mark.hex())
        self._in_use[kept.packed] = report
        return report

    def _versions(self, report_id: str) -> list[_Packed]:
        versions = self._by_id.get(report_id, [])
        return versions if isinstance(versions, list) else [versions]

    def _is_withdrawn(self, kept: _Packed, horizon: float) -> bool:
        if kept.packed in self._left_out:
            return True
        whole = kept.id.rpartition("#")[0]
        for name in (kept.id, whole) if whole else (kept.id,):
            for edit in reversed(self._versions(name)):
                if edit.revision <= kept.revision:
                    break
                applies = name == kept.id or edit.type == _WITHDRAWAL
                if applies and edit.ticks < horizon and _withdraws(edit, kept):
                    return True
        return False

    def _withdrawn_by(self, edit: _Packed) -> Iterator[_Packed]:
        if not edit.revision:
            return
        for name in (edit.id, *(self._parts.get(edit.id, ()) if edit.type == _WITHDRAWAL else ())):
            gone_below = 0  # An earlier edit has withdrawn these already.
            for kept in reversed(self._versions(name)):
                if kept.revision < gone_below or edit.revision <= gone_below:
                    break
                if kept.type == edit.type and not kept.limited_sender:
                    gone_below = kept.revision
                if kept.revision < edit.revision and _withdraws(edit, kept):
                    yield kept
