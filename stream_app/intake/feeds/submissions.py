"""Turns a form's answers, or a row of a log, into an event by the feed's mapping."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache

from schemas.edits import EDIT_TYPES
from schemas.events import EVENT_MODELS, Override
from stream_app.errors import BadInputError
from stream_app.intake.feeds.context import Context, Edit, Ignored, Outcome
from stream_app.intake.feeds.ids import digest, withdrawal
from stream_app.intake.feeds.messages import Fields, is_yes
from stream_app.intake.mapping import Kind, kinds_of
from stream_app.intake.validator import model_for

NO_OVERRIDES = "an override cannot come through a feed, nor can an edit"
# An entry of a repeated group needs one of these to be an event. Sharing `status` is not enough.
_COUNTED_FIELDS = frozenset({"people", "serious", "slight", "bridge", "road", "site"})


@cache
def event_kinds() -> dict[str, Kind]:
    models = (model for kind, model in EVENT_MODELS.items() if kind not in EDIT_TYPES)
    kinds = {name: kind for model in models for name, kind in kinds_of(model).items()}
    return kinds | {"withdrawn": "time", "exercise": "text"}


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
    repeats: Sequence[Fields] = ()
    """The entries of repeated groups. Each that the mapping reads is an event of its own."""


def events_of(submission: Submission, context: Context) -> Edit:
    answers, counted = submission.answers, _COUNTED_FIELDS.union(context.feed.fields)
    entries = [
        entry
        for entry in submission.repeats
        if any(context.mapper.layout(tuple(entry)).has(field) for field in counted)
    ]
    results: list[Outcome] = []
    for number, entry in enumerate(entries or [{}], start=1):
        try:
            part = f"#{number}" if entries else ""
            results.append(_event(answers | entry, part, submission, context))
        except BadInputError as error:
            results.append(error)
    events = [result for result in results if isinstance(result, dict)]
    times = [event["time"] for event in events]
    withdrawals = []
    if time := min(times, default=submission.time or context.arrival.now):
        if submission.replaces:
            withdrawals.append(withdrawal(submission.replaces, 1, time))
        if submission.id and (submission.revision or submission.reason_to_ignore):
            withdrawals.append(withdrawal(submission.id, submission.revision or 1, time))
        for event in events:
            if ended := event.pop("withdrawn", None):
                withdrawals.append(withdrawal(event["id"], int(event["revision"]) + 1, ended))
    return Edit(results, withdrawals)


def _event(answers: Fields, part: str, submission: Submission, context: Context) -> Outcome:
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
    if "id" in fields:
        fields["id"] = context.own_id(fields["id"]) + part
        submission.id = fields["id"].removesuffix(part)
    else:
        fields["id"] = (submission.id or _id_from_content(answers, fields, context)) + part
    if not (time := fields.get("time") or submission.time or context.arrival.now):
        raise BadInputError("time is missing: map it, or give defaults.time, in incident.toml")
    fields = {"revision": submission.revision} | fields | {"time": time}
    if ended and re.fullmatch(r"\d{1,18}", str(fields["revision"])) and ended <= context.latest:
        fields["withdrawn"] = ended
    return fields


def _id_from_content(answers: Fields, fields: Fields, context: Context) -> str:
    """Makes an id that a retry or later export repeats. Equal rows of one file get distinct ids."""
    if "time" not in fields:  # Only the other answers can tell two calls apart.
        hashed = digest(sorted(answers.items()))
    else:
        stamp = fields["time"].timestamp()
        hashed = digest([stamp, *sorted((n, _plain(v)) for n, v in fields.items() if n != "time")])
    context.repeats[int(hashed, 16)] = count = context.repeats.get(int(hashed, 16), 0) + 1
    return context.own_id(hashed if count == 1 else f"{hashed}-{count}")


def _plain(value: object) -> str:
    """Returns a value as text that is the same for a number and for that number in quotes."""
    try:
        return repr(float(str(value)))
    except ValueError:
        return str(value).lower()
