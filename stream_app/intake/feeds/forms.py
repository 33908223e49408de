"""KoboToolbox and ODK, Survey123, Ushahidi, and logs with columns of their own."""

import re
from collections.abc import Iterable, Iterator
from datetime import UTC
from typing import Any

from stream_app.errors import BadInputError
from stream_app.intake.feeds.context import Context, Ignored, Outcome
from stream_app.intake.feeds.ids import milliseconds, short_id
from stream_app.intake.feeds.messages import Fields, Message, as_list, json_of, one_by_one, value_at
from stream_app.intake.feeds.submissions import Submission, events_of
from stream_app.intake.reading.json_text import parse_object
from stream_app.intake.reading.names import key
from stream_app.intake.reading.xml_text import as_fields

# These titles identify the header row of an app's export.
_EXPORT_TITLES = (
    *("_uuid", "_submission_time", "SubmissionDate", "KEY", "GlobalID", "CreationDate"),
    *("INCIDENT TITLE", "INCIDENT DATE", "Post ID", "Post Date (UTC)"),
)
EXPORT_COLUMNS = frozenset(map(key, _EXPORT_TITLES))
_KOBO_REVIEW = ("_validation_status/uid", "_validation_status")
_ODK_REVIEW = ("ReviewState", "__system/reviewState")


def table(message: Message, context: Context) -> Iterator[Outcome]:
    row = Submission(json_of(message, "any format that is known here"))
    if context.arrival.now and context.mapper.layout(tuple(row.answers)).has("id"):
        row.revision = milliseconds(context.arrival.at)  # The latest upload of a row wins.
    yield events_of(row, context)


def flattened(fields: Fields, prefix: str = "") -> tuple[Fields, list[Fields]]:
    """Returns the answers by `group/question`, and the entries of repeated groups."""
    answers: Fields = {}
    repeats: list[Fields] = []
    for name, value in fields.items():
        if isinstance(value, dict) and not value.keys() & {"coordinates", "lat", "x"}:
            inner, inner_repeats = flattened(value, f"{prefix}{name}/")
            answers |= inner
            repeats += inner_repeats
        elif isinstance(value, list) and value and all(isinstance(v, dict) for v in value):
            for entry in () if name.startswith("_") else value:
                inner, inner_repeats = flattened(entry, f"{prefix}{name}/")
                repeats += [inner | deeper for deeper in inner_repeats] or [inner]
        else:
            answers[prefix + name] = value
    return answers, repeats


def _first(answers: Fields, *names: str) -> Any:
    found = {key(name): value for name, value in answers.items() if value not in (None, "")}
    return next((found[key(name)] for name in names if key(name) in found), None)


def _uuid(value: Any) -> str | None:
    if not isinstance(value, str):
        return None
    return short_id(value.strip().lower().removeprefix("uuid:").strip("{}")) or None


def xform(message: Message, context: Context) -> Iterable[Outcome]:
    """Reads a Kobo or ODK submission (XML or JSON), a page of their APIs, or a row of an export."""
    fields = message if isinstance(message, dict) else as_fields(message)
    page = fields.get("results", fields.get("value"))
    if isinstance(page, list) and not fields.keys() & {"_uuid", "__id"}:
        return one_by_one(page, lambda item: _xform(item, context))
    return [_xform(fields, context)]


def _xform(fields: Any, context: Context) -> Outcome:
    if not isinstance(fields, dict):
        raise BadInputError("is not a submission")
    if "_uuid" not in fields:  # A form's owner can have Kobo wrap it in JSON of their own.
        fields = next((inner for inner in fields.values() if value_at(inner, "_uuid")), fields)
    if "base64EncryptedKey" in fields:
        raise BadInputError("the submission is encrypted; send the server's decrypted export")
    answers, repeats = flattened(_as_central_sent_it(fields) if "KEY" in fields else fields)
    version = _uuid(_first(answers, "meta/instanceID", "_uuid"))
    root = _uuid(_first(answers, "meta/rootUuid", "__id", "KEY"))
    previous = _uuid(_first(answers, "meta/deprecatedID"))
    if not (report := root or version) and (number := _first(answers, "_id")):
        report = context.own_id(number)
    name = "the submission time"
    sent = _first(answers, "_submission_time", "__system/submissionDate", "SubmissionDate")
    sent, ended = context.time(sent, name, UTC), context.time(_first(answers, "end"), "end")
    revision = 0
    if str(edits := _first(answers, "__system/edits", "Edits")).isdecimal():
        revision = int(edits)
    elif root and version and root != version:  # An edit on the web changes only the `end` time.
        revision = context.revision_at(ended if ended and (not sent or ended > sent) else None)
    review = _first(answers, *_KOBO_REVIEW, *_ODK_REVIEW)
    if review:  # A reviewer can change their mind, so each verdict is an edit.
        reviewed = context.time(_first(answers, "_validation_status/timestamp"), "the review time")
        revision = max(revision, context.revision_at(reviewed))
    rejected = key(str(review)).endswith(("notapproved", "rejected"))
    submission = Submission(
        {n: v for n, v in answers.items() if not n.startswith(("__", "_validation", "meta/"))},
        id=report,
        time=min(filter(None, (sent, ended)), default=None),
        revision=revision,
        replaces=None if root or previous == version else previous,
        reason_to_ignore="a reviewer has rejected it" if rejected else None,
        repeats=repeats,
    )
    return events_of(submission, context)


def _as_central_sent_it(row: Fields) -> Fields:
    """ODK Central's export joins groups with hyphens, splits points, and adds a Status."""
    answers = {name.replace("-", "/"): value for name, value in row.items() if name != "Status"}
    for point in [name.removesuffix("/Latitude") for name in answers if name.endswith("/Latitude")]:
        lat, lon = answers.pop(f"{point}/Latitude"), answers.pop(f"{point}/Longitude", None)
        answers[point] = "" if lat in (None, "") else [lat, lon]
    return answers


def survey123(message: Message, context: Context) -> Iterator[Outcome]:
    body = json_of(message, "a Survey123 webhook")
    if "changesUrl" in body or "changesUrl" in str(body.get("payload")):
        yield Ignored("a feature layer's webhook holds no answers; use the survey's own webhook")
    elif isinstance(payload := body.get("payload"), str):
        yield from survey123(parse_object(payload), context)
    elif isinstance(features := body.get("features"), list):
        system = {"spatialReference": body.get("spatialReference")}
        yield from one_by_one(features, lambda one: _feature(one, False, system, context))
    elif "feature" not in body:
        yield _feature({"attributes": body}, False, {}, context)
    elif value_at(body, "feature", "result", "success") is False:
        yield Ignored("ArcGIS did not store it")
    else:
        yield _feature(body["feature"], body.get("eventType") == "editData", {}, context)


def _feature(feature: Any, edited: bool, system: Fields, context: Context) -> Outcome:
    answers = value_at(feature, "attributes") or value_at(feature, "properties")
    if not isinstance(answers, dict):
        raise BadInputError("feature.attributes is missing")
    made, changed = (
        context.time(_first(answers, *names), names[0], UTC)
        for names in (("CreationDate", "created_date"), ("EditDate", "last_edited_date"))
    )
    report = _first(answers, "globalid") or value_at(feature, "result", "globalId")
    if isinstance(shape := feature.get("geometry"), dict):
        if lines := shape.get("paths"):
            shape = {"type": "MultiLineString", "coordinates": lines}
        elif rings := shape.get("rings"):
            shape = {"type": "Polygon", "coordinates": rings}
        answers = answers | {"geometry": system | shape}
    if changed != made and changed:
        revision = context.revision_at(changed)
    else:
        revision = context.revision_at(None) if edited else 0
    repeats = flattened(feature["repeats"])[1] if isinstance(feature.get("repeats"), dict) else []
    return events_of(Submission(answers, _uuid(report), made, revision, repeats=repeats), context)


def ushahidi(message: Message, context: Context) -> Iterator[Outcome]:
    """Reads a post of version 3 or 5, a page of posts, or a row of an export."""
    body = json_of(message, "an Ushahidi post")
    posts = body.get("results", body.get("result", body))
    return one_by_one(as_list(posts), lambda post: _post(post, context))


def _post(post: Any, context: Context) -> Outcome:
    if not isinstance(post, dict):
        raise BadInputError("is not a post")
    exported = not post.keys() & {"values", "post_content", "post_date"}
    if local := _first(post, "INCIDENT DATE"):
        time = context.time(local, "INCIDENT DATE")
    else:
        posted = _first(post, "post_date", "Post Date (UTC)", "created", "Created (UTC)")
        time = context.time(posted, "post_date", UTC)
    updated = context.time(_first(post, "updated", "Updated (UTC)"), "updated", UTC)
    state = str(_first(post, "Post Status", "APPROVED") if exported else post.get("status")).lower()
    submission = Submission(
        _exported_answers(post) if exported else _answers(post),
        id=context.own_id(post.get("#") or _first(post, "Post ID", "Serial", "id")),
        time=time,
        revision=context.revision_at(updated) if updated else 0,
    )
    if state in ("draft", "archived", "no"):
        submission.reason_to_ignore = "the post is not published"
        # Publishing may leave `updated` unchanged, so only archiving raises the revision.
        submission.revision += state == "archived"
        submission.id = submission.id if submission.revision else None
    return events_of(submission, context)


def _exported_answers(row: Fields) -> Fields:
    return {re.sub(r"\.(lat|lon)\Z", r"/\1", name): value for name, value in row.items()}


def _answers(post: Fields) -> Fields:
    """Returns a post's answers. Its own `type` and `status` are not answers, and are left out."""
    tags = as_list(post.get("categories") or post.get("tags"))
    answers: Fields = {name: post.get(name) for name in ("title", "content", "form_id")}
    answers["categories"] = [_name_of(tag) for tag in tags]
    given = list(post["values"].items()) if isinstance(post.get("values"), dict) else []
    for stage in as_list(post.get("post_content")):
        for field in as_list(value_at(stage, "fields")):
            value = value_at(field, "value")
            value = value.get("value") if isinstance(value, dict) else value
            titles = value_at(field, "key"), value_at(field, "label")
            names = {key(str(title)): title for title in titles}
            given += [(name, value) for name in names.values() if isinstance(name, str)]
    points = []
    for name, value in given:
        values = [_name_of(one) for one in as_list(value)]
        answers[name] = values[0] if len(values) == 1 else values
        points += [one for one in values if value_at(one, "lat") is not None and one not in points]
    return answers | {"geometry": points[0]} if len(points) == 1 else answers


def _name_of(value: Any) -> Any:
    if isinstance(value, dict) and "lat" not in value:
        return value.get("tag", value.get("id"))
    return value
