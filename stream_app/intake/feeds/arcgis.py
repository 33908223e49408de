"""Survey123's webhook, and the query result or export of any ArcGIS feature layer."""

from collections.abc import Iterable
from datetime import UTC
from typing import Any

from stream_app.errors import BadInputError
from stream_app.intake.feeds.context import Context, Ignored, Outcome, each_record
from stream_app.intake.feeds.forms import first_answer, nested, uuid_in
from stream_app.intake.feeds.messages import Fields, Message, as_list, json_of, value_at
from stream_app.intake.feeds.submissions import Entry, Submission, events_of
from stream_app.intake.reading.json_text import parse_object


def arcgis(message: Message, context: Context) -> Iterable[Outcome]:
    body = json_of(message, "a Survey123 webhook")
    if "changesUrl" in body or "changesUrl" in str(body.get("payload")):
        return [Ignored("a feature layer's webhook holds no answers; poll the layer")]
    if isinstance(payload := body.get("payload"), str):
        return arcgis(parse_object(payload), context)
    if isinstance(body.get("error"), dict):
        raise BadInputError("is an error from ArcGIS, and no query result")
    if value_at(body, "feature", "result", "success") is False:
        return [Ignored("ArcGIS did not store it")]
    if not isinstance(features := body.get("features"), list):
        features = [body["feature"] if "feature" in body else _as_feature(body)]
    return each_record(
        features,
        lambda feature: _id(feature, body, context),
        lambda feature, report: _feature(feature, report, body, context),
    )


def _as_feature(row: Fields) -> Fields:
    """In an export, the entries of a repeat have been joined to their row."""
    repeats = {name: value for name, value in row.items() if nested({name: value}).entries}
    return {
        "attributes": {name: value for name, value in row.items() if name not in repeats},
        "repeats": {name: list(map(_as_feature, as_list(rows))) for name, rows in repeats.items()},
    }


def _answers(feature: Any) -> Fields:
    answers = value_at(feature, "attributes") or value_at(feature, "properties")
    if not isinstance(answers, dict):
        raise BadInputError("feature.attributes is missing")
    return answers


def _id(feature: Any, body: Fields, context: Context) -> str | None:
    answers = _answers(feature)
    given = first_answer(answers, str(body.get("globalIdFieldName") or "globalid"))
    if report := uuid_in(given or value_at(feature, "result", "globalId")):
        return context.global_id(report)
    number = first_answer(answers, str(body.get("objectIdFieldName") or "objectid"))
    # Only a polled feed is known to hold a single layer, within which the numbers are unique.
    return context.own_id(number) if number is not None and context.feed.url else None


def _feature(feature: Fields, report: str | None, body: Fields, context: Context) -> Outcome:
    whole = _entry(feature, "", {"spatialReference": body.get("spatialReference")})
    made, changed = (
        context.time(first_answer(whole.answers, *names), names[0], UTC)
        for names in (("CreationDate", "created_date"), ("EditDate", "last_edited_date"))
    )
    if changed != made and changed:
        revision = context.revision_at(changed)
    else:
        revision = context.revision_at(None) if body.get("eventType") == "editData" else 0
    submission = Submission(whole.answers, report, made, revision, repeats=whole.entries)
    submission.is_current = "feature" not in body
    return events_of(submission, context)


def _entry(feature: Fields, group: str, system: Fields) -> Entry:
    """Reads a feature and its repeats, but not its attachments. Its shape replaces its parent's."""
    prefix = f"{group}attributes/" if group else ""
    answers = {prefix + name: value for name, value in _answers(feature).items()}
    if isinstance(shape := feature.get("geometry"), dict) and (not group or shape.get("x") != 0):
        answers["geometry"] = system | shape
    repeats = feature.get("repeats")
    entries = [
        _entry(inner, f"{group}{name}/", system)
        for name, rows in (repeats.items() if isinstance(repeats, dict) else ())
        for row in as_list(rows)
        if isinstance(row, dict) and (inner := row if "attributes" in row else _as_feature(row))
        if inner["attributes"]
    ]
    return Entry(answers, entries)
