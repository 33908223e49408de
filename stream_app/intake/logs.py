"""Reads logs of events for one incident."""

import logging
from array import array
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import groupby
from pathlib import Path

import numpy as np

from schemas.edits import Edit
from schemas.events import Event, event_json
from schemas.incident import Incident
from schemas.journal import Rejection
from schemas.stored import read_event
from stream_app.errors import AmbiguousError, BadInputError, UnknownIdError
from stream_app.intake.addresses.lookup import AddressLookup
from stream_app.intake.batches import Item
from stream_app.intake.compressed_list import CompressedList, Value
from stream_app.intake.feeds.context import Arrival, Ignored
from stream_app.intake.feeds.memory import Memory
from stream_app.intake.feeds.reader import Reader, Refused, Verdict, feed_for, feed_named, files_of
from stream_app.intake.reading.record import Record
from stream_app.intake.reading.source import Source
from stream_app.intake.rejections import rejection
from stream_app.intake.validator import EventValidator

log = logging.getLogger(__name__)

# Is called with the file, the number of records read so far, and the share read, if it is known.
OnProgress = Callable[[Path, int, float | None], None]

GIVEN = "events"
"""The source that errors name for events that a program gave, and that came from no file."""

_FIRST_MOMENT = datetime.min.replace(tzinfo=UTC)
_MOST_UNPACKED = 50_000
_PROGRESS_EVERY = 5_000
_MOST_CLASHES_NAMED = 5
_MOST_HELD = 20_000
_LONGEST_CHAIN = 2  # A report may wait for a vehicle, which waits for its home.


@dataclass
class Log:
    events: Sequence[Event] = ()
    """The events in order of time, whatever the order of the files, and without repeats."""
    rejections: Sequence[Rejection] = ()
    ignored: Counter[str] = field(default_factory=Counter)
    """How many valid messages gave no event, by reason."""
    edits: Sequence[Edit] = ()
    """The `resource` and `setting` events among `events`."""


def read_log(path: Path, incident: Incident) -> Log:
    return read_logs([path], incident)


def read_logs(
    paths: Sequence[Path],
    incident: Incident,
    feed: str | None = None,
    progress: OnProgress | None = None,
    given: Sequence[str] = (),
) -> Log:
    """Reads the logs. Bad records are set aside, and a file with only bad records is refused.

    `given` are a program's own events, as JSON. A bad one raises, since the program can mend it.
    """
    validator, ignored = EventValidator([incident], clock=None).for_batch(), Counter[str]()
    lines, rejections = list[bytes](), CompressedList(Rejection.model_validate_json)
    read = partial(_verdicts, incident, validator, Memory(), feed, progress)
    # A later file has the later version of a record that gives no time of change.
    sources = [(str(path), read(path)) for path in sorted(paths, key=_time_of_saving)]
    sources.insert(0, (GIVEN, _admitted(given, incident, validator)))
    all_checks, edits = {name: _FileChecks(name) for name, _ in sources}, list[Edit]()
    addresses = AddressLookup(incident)
    for name, verdict in _with_second_chances(sources, incident, validator):
        checks = all_checks[name]
        if isinstance(result := verdict.result, Refused):
            if name == GIVEN:
                raise BadInputError(f"{GIVEN}, item {verdict.record.number}: {result.error}")
            rejections.add(result.rejection.model_dump_json().encode())
            checks.refuse(result)
        elif isinstance(result, Ignored):
            ignored[result.reason] += 1
            checks.valid += 1
        else:
            text = event_json(addresses.located(result)).encode()
            microseconds = (result.time - _FIRST_MOMENT) // timedelta(microseconds=1)
            lines.append(b"%016x%s\0%s" % (microseconds, result.id.encode(), text))
            checks.accept(verdict, result, text)
            if isinstance(result, Edit):
                edits.append(result)
    for checks in all_checks.values():
        checks.finish()
    lines.sort()  # As bytes, since a million models would take a gigabyte.
    events = CompressedList(read_event, (line.partition(b"\0")[2] for line, _ in groupby(lines)))
    return Log(_unpacked_if_short(events), _unpacked_if_short(rejections), ignored, edits)


def _with_second_chances(
    sources: Sequence[tuple[str, Iterator[Verdict]]], incident: Incident, validator: EventValidator
) -> Iterator[tuple[str, Verdict]]:
    """Holds back refusals, since a `resource` event further on may add the row that one names."""
    held = deque[tuple[str, Verdict]]()
    for name, verdicts in sources:
        for verdict in verdicts:
            if not isinstance(verdict.result, Refused):
                yield name, verdict
                continue
            held.append((name, verdict))
            if len(held) > _MOST_HELD:
                yield held.popleft()
    refused = list(held)
    for _ in range(_LONGEST_CHAIN):
        for index, (name, (record, result)) in enumerate(refused):
            if isinstance(result, Refused) and isinstance(result.error, UnknownIdError):
                with suppress(BadInputError):
                    event = validator.admit(result.error.fields, incident=incident.id)
                    refused[index] = name, Verdict(record, event)
    yield from refused


def _unpacked_if_short(items: CompressedList[Value]) -> Sequence[Value]:
    return list(items) if len(items) <= _MOST_UNPACKED else items


def _admitted(
    given: Sequence[str], incident: Incident, validator: EventValidator
) -> Iterator[Verdict]:
    for number, text in enumerate(given, start=1):
        item, record = Item(number, text), Record("item", number, {})
        try:
            yield Verdict(record, validator.admit(item.fields(), incident=incident.id))
        except BadInputError as error:
            yield Verdict(record, Refused(rejection(item, error, GIVEN), error))


def _time_of_saving(path: Path) -> float:
    try:
        return path.stat().st_mtime
    except OSError:  # Reading it says what is wrong.
        return 0


def _verdicts(
    incident: Incident,
    validator: EventValidator,
    memory: Memory,
    feed: str | None,
    progress: OnProgress | None,
    path: Path,
) -> Iterator[Verdict]:
    feed = feed or feed_for(incident, path)
    files = files_of(incident, feed_named(incident, feed)) if feed else incident.settings.files
    with Source(path, files.encoding) as source:
        saved = datetime.fromtimestamp(path.stat().st_mtime, UTC) if source.start else _FIRST_MOMENT
        arrival = Arrival(saved, hints={"file": path.name.partition(".")[0]})
        reader = Reader(incident, validator, source, arrival, feed)
        for count, verdict in enumerate(reader.verdicts(memory), start=1):
            yield verdict
            if progress and count % _PROGRESS_EVERY == 0:
                progress(path, count, source.share_read())


class _FileChecks:
    """The checks that can be made only once a whole file has been read."""

    def __init__(self, name: str) -> None:
        self.valid = 0
        self._name, self._unit = name, ""
        self._first: Rejection | None = None
        self._first_ambiguous: Rejection | None = None
        self._ambiguous = 0
        self._hashes = array("q")

    def accept(self, verdict: Verdict, event: Event, text: bytes) -> None:
        self.valid += 1
        if event.type not in ("position", "withdrawal"):  # Their ids replace nothing.
            self._unit = verdict.record.unit
            identity = hash((event.type, event.id, event.revision))
            self._hashes.extend((identity, hash(text), verdict.record.number))

    def refuse(self, refused: Refused) -> None:
        self._first = self._first or refused.rejection
        if isinstance(refused.error, AmbiguousError):
            self._first_ambiguous = self._first_ambiguous or refused.rejection
            self._ambiguous += 1

    def finish(self) -> None:
        if (first := self._first_ambiguous) and self._ambiguous >= self.valid:
            raise BadInputError(f"{first.source}: {first.reason}")  # The rest may be misread.
        if (first := self._first) and not self.valid:
            raise BadInputError(f"No event in the log can be used. {first.source}: {first.reason}")
        hashes = np.frombuffer(self._hashes, np.int64).reshape(-1, 3)
        identity, content, number = hashes[np.argsort(hashes[:, 0], kind="stable")].T
        clash = (identity[1:] == identity[:-1]) & (content[1:] != content[:-1])
        pairs = sorted(zip(number[:-1][clash].tolist(), number[1:][clash].tolist(), strict=True))
        for earlier, later in pairs[:_MOST_CLASHES_NAMED]:
            log.warning(
                "%s, %s %d: has the id of %s %d, and other values. Both are read as reports; "
                "give it an id of its own, or a higher revision if it is a correction",
                *(self._name, self._unit, later, self._unit, earlier),
            )
        if len(pairs) > _MOST_CLASHES_NAMED:
            log.warning("%s: %d ids in all are used again", self._name, len(pairs))
