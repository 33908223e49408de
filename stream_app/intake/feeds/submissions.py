"""Turns a form's answers, or a row of a log, into an event by the feed's mapping."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from typing import NamedTuple

from schemas.edits import EDIT_TYPES
from schemas.events import EVENT_MODELS, Override
from stream_app.errors import BadInputError
from stream_app.intake.feeds.context import Context, Edit, Ignored, Outcome
from stream_app.intake.feeds.ids import digest, withdrawal
from stream_app.intake.feeds.messages import Fields, is_yes
from stream_app.intake.mapping import Kind, kinds_of
from stream_app.intake.validator import model_for

NO_OVERRIDES = "an override cannot come through a feed, nor can an edit"
_COUNTS = frozenset({"people", "serious", "slight"})
# An entry of a repeated group needs one of these to be an event. Sharing `status` is not enough.
_COUNTED_FIELDS = _COUNTS | {"bridge", "road", "site"}
# Entries that share one count are about the same people, unless they differ in one of these.
_PURPOSE = ("type", "need", "at", "action")
# A polled table or layer is an agency's list, which lifts only the closures that it made.
_LISTS = ("table", "arcgis")


@cache
def event_kinds() -> dict[str, Kind]:
    models = (model for kind, model in EVENT_MODELS.items() if kind not in EDIT_TYPES)
    kinds = {name: kind for model in models for name, kind in kinds_of(model).items()}
    return kinds | {"withdrawn": "time", "exercise": "text"}


class Entry(NamedTuple):
    """A submission, or an entry of a repeated group, with the entries that it holds."""

    answers: Fields
    entries: "list[Entry]"


@dataclass
class Submission:
    answers: Fields
    id: str | None = None
    time: datetime | None = None
    revision: int = 0
    replaces: str | None = None
    """The id of the earlier version, in systems that give an edit a new id."""
    reason_to_ignore: str | None = None
    """Why the sending system says that it must not be used, such as a rejected review."""
    repeats: Sequence[Entry] = ()
    """The entries of repeated groups. Each that the mapping reads is an event of its own."""
    version: str | None = None
    alias: str | None = None
    is_current: bool = False
    """`Edit` explains this, `version` and `alias`."""
    is_compared: bool = True
    """Whether to compare it with earlier versions of itself."""


def events_of(submission: Submission, context: Context) -> Edit:
    counter = submission.answers if _has(_COUNTS, submission.answers, context) else None
    rows = list(_rows(submission.repeats, submission.answers, counter, context))
    by_id, counted, number = defaultdict[str | None, list[Outcome]](list), set(), 0
    for answers, counter in rows or [(submission.answers, None)]:
        report, part = submission.id, f"#{number + 1}" if rows else ""
        try:
            if given := context.mapper.column_values(answers, only="id").get("id"):
                report = context.own_id(given)
            result = _event(answers, report, part, submission, context)
        except BadInputError as error:
            result = error
        if isinstance(result, dict):
            report = result["id"].removesuffix(part) if context.feed.url else report
            purpose = id(counter), *(str(result.get(name)) for name in _PURPOSE)
            if counter and _COUNTS & result.keys() and purpose in counted:
                continue
            counted.add(purpose)
        by_id[report].append(result)
        number += 1
    edits = [_edit(report, results, submission, context) for report, results in by_id.items()]
    return edits[0] if len(edits) == 1 else Edit(list(edits), [])


def _has(fields: frozenset[str], answers: Fields, context: Context) -> bool:
    columns = context.mapper.layout(tuple(answers)).columns
    names = (name for field in fields for part in columns.get(field, ()) for name in part)
    return any(answers[name] not in (None, "") for name in names)


def _rows(
    entries: Sequence[Entry], outer: Fields, outer_counter: Fields | None, context: Context
) -> Iterator[tuple[Fields, Fields | None]]:
    """Yields the innermost entries that the mapping reads, each with the answers around it, and
    with the entry that gave its count of people."""
    for own, inner in entries:
        counter = own if _has(_COUNTS, own, context) else outer_counter
        if deeper := list(_rows(inner, outer | own, counter, context)):
            yield from deeper
        elif _has(_COUNTED_FIELDS.union(context.feed.fields), own, context):
            yield outer | own, counter


def _edit(
    report: str | None, results: list[Outcome], submission: Submission, context: Context
) -> Edit:
    events = [result for result in results if isinstance(result, dict)]
    times = [event["time"] for event in events]
    withdrawals = []
    if time := min(times, default=submission.time or context.arrival.now):
        if submission.replaces:
            withdrawals.append(withdrawal(submission.replaces, 1, time))
        if report and submission.revision:
            withdrawals.append(withdrawal(report, submission.revision, time))
        for event in events:
            if ended := event.pop("withdrawn", None):
                withdrawals.append(withdrawal(event["id"], int(event["revision"]) + 1, ended))
    # What this feed's mapping leaves out, another feed may have taken under the same id.
    says_something = events or submission.revision or submission.reason_to_ignore
    is_compared = submission.is_compared and (says_something or context.arrival.is_polled)
    return Edit(
        results,
        withdrawals,
        report if is_compared else None,
        submission.revision,
        submission.version if report == submission.id else None,
        submission.is_current,
        is_restamped=any(each is context.arrival.now for each in times),
        time=time,
        alias=submission.alias if report == submission.id else None,
    )


def _event(
    answers: Fields, report: str | None, part: str, submission: Submission, context: Context
) -> Outcome:
    if reason := submission.reason_to_ignore or context.mapper.reason_to_skip(answers):
        return Ignored(reason)
    fields = context.mapper.fields(answers)
    if is_yes(fields.pop("exercise", None)) and (ignored := context.ignored_exercise()):
        return ignored
    if "type" not in fields:
        raise BadInputError(
            f"type is missing: map it in incident.toml, as in [feeds.{context.name}] "
            'defaults.type = "demand"'
        )
    model = model_for(fields)
    if model.topic == Override.topic:
        raise BadInputError(NO_OVERRIDES)
    ended = fields.pop("withdrawn", None)
    if "geometry" in fields and "geometry" not in model.model_fields and "lat" not in fields:
        raise BadInputError("location must be a point: only a road report can have a shape")
    fields = {name: value for name, value in fields.items() if name in model.model_fields}
    if not report and "id" in fields:  # The mapping's default.
        report = context.own_id(fields["id"])
    fields["id"] = (report or _id_from_content(answers, fields, context)) + part
    if context.feed.url and context.feed.format in _LISTS and "listed_by" in model.model_fields:
        fields["listed_by"] = context.name
    if not (time := fields.get("time") or submission.time or context.arrival.now):
        raise BadInputError("time is missing: map it, or give defaults.time, in incident.toml")
    fields = {"revision": submission.revision} | fields | {"time": time}
    if ended and re.fullmatch(r"\d{1,18}", str(fields["revision"])) and ended <= context.latest:
        fields["withdrawn"] = ended
    return fields


def _id_from_content(answers: Fields, fields: Fields, context: Context) -> str:
    """Makes an id that a retry or later export repeats. Equal rows of one file get distinct ids."""
    if "time" not in fields:  # Only the other answers can tell two calls apart.
        hashed = digest(sorted((name, _as_in_csv(value)) for name, value in answers.items()))
    else:
        stamp = fields["time"].timestamp()
        hashed = digest([stamp, *sorted((n, _plain(v)) for n, v in fields.items() if n != "time")])
    context.repeats[int(hashed, 16)] = count = context.repeats.get(int(hashed, 16), 0) + 1
    return context.own_id(hashed if count == 1 else f"{hashed}-{count}")


def _as_in_csv(value: object) -> object:
    """A workbook and JSON have numbers, where the same table as CSV has text."""
    return str(value).removesuffix(".0") if type(value) in (int, float) else value


def _plain(value: object) -> str:
    """Returns a value as text that is the same for a number and for that number in quotes."""
    try:
        return repr(float(str(value)))
    except ValueError:
        return str(value).lower()
