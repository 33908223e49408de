"""Reads a log or a feed's request, converts it with an adapter, and validates the events."""

import json
import logging
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fnmatch import fnmatch
from pathlib import PurePath
from typing import NamedTuple
from zoneinfo import ZoneInfo

from schemas.calls import CALL_FIELDS, PRIVATE_FIELDS
from schemas.edits import EDIT_TYPES
from schemas.event_base import BaseEvent
from schemas.events import EVENT_MODELS, OPERATORS_TYPES, Event, event_json
from schemas.feeds import FORMATS, Feed, FileSettings, Format
from schemas.incident import Incident
from schemas.journal import Rejection
from stream_app.errors import BadInputError
from stream_app.intake import limits
from stream_app.intake.batches import Item
from stream_app.intake.explain import quote
from stream_app.intake.feeds import cloudevents
from stream_app.intake.feeds.context import Arrival, Context, Edit, Ignored, Listing, Outcome
from stream_app.intake.feeds.formats import ADAPTERS, format_of
from stream_app.intake.feeds.forms import EXPORT_COLUMNS
from stream_app.intake.feeds.memory import Memory, Version
from stream_app.intake.feeds.messages import Fields, is_yes
from stream_app.intake.feeds.on_the_map import is_off_the_map
from stream_app.intake.feeds.submissions import NO_OVERRIDES, event_kinds
from stream_app.intake.mapping import Mapper, merged
from stream_app.intake.reading.grids import Expected, header_score
from stream_app.intake.reading.json_rows import rows_of
from stream_app.intake.reading.record import Record
from stream_app.intake.reading.records import records
from stream_app.intake.reading.source import Source
from stream_app.intake.rejections import call_row_rejection, feed_rejection, rejection
from stream_app.intake.validator import EventValidator, model_for

log = logging.getLogger(__name__)

# In other people's records these names mean other things, such as who calls, and what for.
_NEVER_MATCHED_BY_NAME = {"incident", "name", "request", "by", "reason", "withdrawn"}
_NEVER_MATCHED_BY_NAME |= {"kind", "listed_by", "polled_from", "limited_sender"}
_FROM_THE_APP = {"id", "revision", "time"}
_MAY_BE_OURS = ("table", "cloudevents")  # With no mapping, these formats hold our own fields.
_EQUIVALENT = {"kobo": "odk", "odk": "kobo", "osmand": "traccar", "traccar": "osmand"}
_OFF_THE_MAP = Ignored("it is a closure far from every road of the map")
_FIELD_NAMES = {kind: frozenset(model.model_fields) for kind, model in EVENT_MODELS.items()}


class Refused(NamedTuple):
    rejection: Rejection
    error: BadInputError


class Verdict(NamedTuple):
    record: Record
    result: Event | Ignored | Refused


Result = Event | Ignored | Refused | Version | Listing


def feed_named(incident: Incident, name: str) -> Feed:
    feeds = incident.settings.feeds
    if name not in feeds and name not in FORMATS:
        known = ", ".join(dict.fromkeys([*feeds, *FORMATS]))
        raise BadInputError(f"the feed {quote(name)} is not one of {known}")
    return feeds.get(name) or Feed.model_validate({"format": name})


def feed_for(incident: Incident, path: PurePath) -> str | None:
    """Returns the name of the feed that is set up for this file's name, or None."""
    name = path.name.lower()
    claims = [
        feed_name
        for feed_name, feed in incident.settings.feeds.items()
        if any(fnmatch(n, p.lower()) for p in feed.files for n in (name, name.removesuffix(".gz")))
    ]
    if len(claims) > 1:
        raise BadInputError(f"{path}: the feeds {' and '.join(claims)} both claim it; use --feed")
    return claims[0] if claims else None


class Reader:
    """Reads one source. If no feed is named, it detects the format of each message."""

    def __init__(
        self,
        incident: Incident,
        validator: EventValidator,
        content: Source,
        arrival: Arrival,
        feed: str | None = None,
        origin: str | None = None,
    ) -> None:
        self._incident, self._validator, self._arrival = incident, validator, arrival
        self._source, self._origin = content, origin or content.name
        self._contexts: dict[Format, Context] = {}
        self._named = self._context(feed, feed_named(incident, feed)) if feed else None
        files = files_of(incident, self._named.feed if self._named else Feed())
        self._files = files
        self._own = self._context("table", Feed(**files.model_dump(exclude_none=True)), ours=True)
        self._main = self._named or self._own
        self._keys = self._main.mapper.keys | EXPORT_COLUMNS
        self.has_read = False
        """Whether the source has shown a record, or a header that has a known column."""
        self.unreadable: str | None = None
        """The first reason why a part of the source could not be read as records."""

    def verdicts(self, memory: Memory | None = None) -> Iterator[Verdict]:
        """Yields the verdict on each record. `memory` holds the versions that were read before."""
        memory = memory or Memory()
        for record, result in self.results():
            if isinstance(result, Version):
                yield from (Verdict(record, event) for event in memory.posted(result))
            elif isinstance(result, Listing):
                yield from (Verdict(record, event) for event in memory.dropped_from(result))
            else:
                yield Verdict(record, result)

    def results(self, given: Iterable[Record] | None = None) -> Iterator[tuple[Record, Result]]:
        """Reads each record of the source, or each of `given`, and compares none with another."""
        for record in self._records(check=True) if given is None else given:
            self.has_read = True
            yield from self._read_record(record)
        for context in self._contexts.values() if self._named is None else [self._named]:
            if self._source.is_file and (absent := context.mapper.unseen_columns):
                log.warning(
                    "%s: no record has %s, which [feeds.%s] names",
                    *(self._origin, quote(list(absent)), context.name),
                )
            for advice in context.mapper.words_to_add() if self._source.is_file else ():
                log.warning("%s: in [feeds.%s], %s", self._origin, context.name, advice)

    def _records(self, check: bool = False) -> Iterator[Record]:
        expected = Expected(self._keys, self._check_header) if check else Expected(self._keys)
        may_be_a_form = self._named is None or self._named.feed.format != "table"
        return records(self._source, replace(expected, has_repeats=may_be_a_form), self._files)

    def _check_header(self, where: str, columns: Sequence[tuple[str, ...]]) -> None:
        titles = [title for column in columns for title in column]
        self.has_read |= header_score(titles, Expected(self._keys))[0] > 0
        if self._main.feed.format == "table":
            self._main.mapper.check_header(where, columns)
            self._main.mapper.require_columns(where, columns)

    def _context(self, name: str, feed: Feed, ours: bool = False) -> Context:
        kinds, is_form = event_kinds(), feed.format != "table"
        files = files_of(self._incident, feed)
        by_name = kinds.keys() - ({"withdrawn"} if ours else _NEVER_MATCHED_BY_NAME | CALL_FIELDS)
        mapper = Mapper(
            feed,
            kinds,
            files,
            ZoneInfo(files.timezone or self._incident.settings.timezone),
            lambda: (row for record in self._records() for row in rows_of(record, files.crs)),
            by_name=by_name - _FROM_THE_APP if is_form else by_name,
            noun="event",
            in_groups=is_form,
        )
        return Context(name, feed, self._incident, mapper, self._arrival)

    def _context_of(self, kind: Format) -> Context:
        """Returns the context of the feed that is set up for a format, or one with no mapping."""
        if kind not in self._contexts:
            feeds = self._incident.settings.feeds
            alike = [n for n, feed in feeds.items() if feed.format in (kind, _EQUIVALENT.get(kind))]
            if len(alike) > 1 and kind not in alike:
                raise BadInputError(f"it could be of {' or '.join(alike)}; say which with --feed")
            name = alike[0] if len(alike) == 1 else kind
            self._contexts[kind] = self._context(name, feed_named(self._incident, name))
        return self._contexts[kind]

    def _read_record(self, record: Record) -> Iterator[tuple[Record, Result]]:
        message, context = record.content, self._named
        try:
            if isinstance(message, BadInputError):
                subject = "the message" if context else "the event"
                raise BadInputError(f"{subject} {message}") if record.text else message
            kind = context.feed.format if context else format_of(message, record.unit == "query")
            context = context or (self._own if kind == "table" else self._context_of(kind))
            for row in rows_of(record, self._files.crs) if kind == "table" else [record]:
                yield from self._read_message(row, kind, context)
        except BadInputError as error:
            ours = context in (None, self._own) and record.text
            yield record, self._unread(self._refused(record, error, None if ours else {}))

    def _read_message(
        self, record: Record, kind: Format, context: Context
    ) -> Iterator[tuple[Record, Result]]:
        """Reads one row of a table, or one message of another format."""
        try:
            if isinstance(message := record.content, BadInputError):
                raise message
            if kind in _MAY_BE_OURS and isinstance(message, dict) and _is_unmapped(context.feed):
                row = message if kind == "table" else cloudevents.unwrapped(message)
                yield record, self._admit_ours(row, record)
                return
            context.number += 1
            for outcome in ADAPTERS[context.feed.format](message, context):
                yield from ((record, each) for each in self._admitted(outcome, record))
        except BadInputError as error:
            yield record, self._unread(self._refused(record, error, {}))

    def _unread(self, refused: Refused) -> Refused:
        self.unreadable = self.unreadable or refused.rejection.reason
        return refused

    def _admitted_edit(self, edit: Edit, record: Record) -> list[Result]:
        results = [each for new in edit.outcomes for each in self._admitted(new, record)]
        is_whole = not any(isinstance(result, Refused) for result in results)
        if edit.if_refused and not is_whole:
            results += self._admitted(edit.if_refused, record)
        withdrawals = edit.withdrawals if is_whole else []
        endings = [each for ending in withdrawals for each in self._admitted(ending, record)]
        if edit.id is None:
            return results + endings
        events: list[Event] = [
            e for e in results if isinstance(e, BaseEvent) and e.type != "position"
        ]
        version = Version(
            unicodedata.normalize("NFC", edit.id).strip(),  # As an event's id is.
            edit._replace(
                outcomes=[], revision=max((e.revision for e in events), default=edit.revision)
            ),
            events,
            [each for each in endings if isinstance(each, BaseEvent)],
            is_whole,
            self._main.name if self._arrival.is_polled else None,
        )
        in_version = set(map(id, version.as_sent))
        return [version, *(each for each in results + endings if id(each) not in in_version)]

    def _admitted(self, outcome: Outcome, record: Record) -> list[Result]:
        if isinstance(outcome, Edit):
            return self._admitted_edit(outcome, record)
        if isinstance(outcome, Ignored | Listing):
            return [outcome]
        if isinstance(outcome, BadInputError):
            return [self._refused(record, outcome, {})]
        try:
            if not self._arrival.is_polled:
                return [self._admit(outcome)]
            event = self._admit(outcome | {"polled_from": self._main.name})
            return [_OFF_THE_MAP if is_off_the_map(self._incident, event) else event]
        except BadInputError as error:
            return [self._refused(record, error, outcome)]

    def _admit(self, fields: Fields) -> Event:
        event = self._validator.admit(fields, incident=self._incident.id)
        if event.type in OPERATORS_TYPES and not self._source.is_file:
            raise BadInputError(NO_OVERRIDES)
        if "geometry" in fields and len(event_json(event)) > limits.MAX_EVENT_BYTES:
            problem = f"takes over {limits.MAX_EVENT_BYTES:,} bytes; simplify it, or split it"
            raise BadInputError(f"geometry: {problem}")
        return event

    def _admit_ours(self, row: Fields, record: Record) -> Event | Ignored | Refused:
        """Takes our own fields in any spelling. Exact ones, as in most logs, skip the mapper."""
        if record.text and _is_exact(row):
            with suppress(BadInputError):
                return self._admit(row)
        mapper = self._own.mapper
        try:
            if str(row.get("type")).strip().lower() in EDIT_TYPES:  # The mapper knows no edits.
                return self._admit({name: cell for name, cell in row.items() if cell != ""})
            fields = mapper.fields(row)
            if is_yes(fields.pop("exercise", None)) and (ignored := self._own.ignored_exercise()):
                return ignored
            if "type" not in fields:
                raise BadInputError(
                    "type is missing; for a log with columns of its own, write a mapping in "
                    "incident.toml, and name that with --feed"
                )
            # Validation must see the other names, to catch a misspelling.
            others = [n for n in mapper.layout(tuple(row)).unused if row[n] not in (None, "")]
            model = model_for(fields)
            fields = {n: v for n, v in fields.items() if n in model.model_fields}
            return self._admit(dict.fromkeys(others, "") | fields)
        except BadInputError as error:
            text = record.text if row is record.content else ""
            text = text or json.dumps(row, default=str)
            return self._refused(record._replace(text=text), error, None)

    def _refused(self, record: Record, error: BadInputError, fields: Fields | None) -> Refused:
        """`fields` are what a feed's message was mapped to; None for our own JSON."""
        where = f"{self._origin}, {record.place}"
        for context in self._contexts.values() if self._named is None else [self._named]:
            error = context.mapper.with_advice(error)
        if record.unit == "row" and isinstance(row := record.content, dict):
            layout = self._main.mapper.layout(tuple(row))
            if any(map(layout.has, PRIVATE_FIELDS)):
                return Refused(call_row_rejection(error, where), error)
        if fields is None:
            return Refused(rejection(Item(record.number, record.text), error, where), error)
        return Refused(feed_rejection(fields, error, where), error)


def files_of(incident: Incident, feed: Feed) -> FileSettings:
    return merged(incident.settings.files, feed)


def _is_unmapped(feed: Feed) -> bool:
    """A polled table counts as mapped, since its rows need no id or time."""
    parts = feed.fields, feed.values, feed.defaults, feed.scale, feed.only, feed.skip
    return not (feed.url or any(parts))


def _is_exact(row: Fields) -> bool:
    """Whether the row has only our exact field names, and so needs no mapper."""
    names = _FIELD_NAMES.get(str(row.get("type")))
    return names is not None and row.keys() <= names
