"""KoboToolbox and ODK, and logs with columns of their own."""

from collections.abc import Iterator
from datetime import UTC, timedelta
from typing import Any

from stream_app.errors import BadInputError
from stream_app.intake.feeds.context import Context, Outcome, each_record
from stream_app.intake.feeds.ids import milliseconds, short_id
from stream_app.intake.feeds.messages import Fields, Message, as_list, json_of, value_at
from stream_app.intake.feeds.submissions import Entry, Submission, events_of
from stream_app.intake.reading.names import key
from stream_app.intake.reading.xml_text import as_fields

# These titles identify the header row of an app's export.
_EXPORT_TITLES = (
    *("_uuid", "_submission_time", "SubmissionDate", "KEY", "GlobalID", "CreationDate"),
    *("INCIDENT TITLE", "INCIDENT DATE", "Post ID", "Post Date (UTC)"),
)
EXPORT_COLUMNS = frozenset(map(key, _EXPORT_TITLES))
_ROOT, _VERSION = ("meta/rootUuid", "__id", "KEY"), ("meta/instanceID", "_uuid")
_KOBO_REVIEW = ("_validation_status/uid", "_validation_status")
_ODK_REVIEW = ("ReviewState", "__system/reviewState")
_ODK_ENCRYPTED = ("notDecrypted", "missingEncryptedFormData")
# A phone whose clock has been reset dates its forms years before they are sent.
_LONGEST_UNSENT = timedelta(days=365)


def table(message: Message, context: Context) -> Iterator[Outcome]:
    row = Submission(context.mapper.with_nested(json_of(message, "any format that is known here")))
    row.is_compared = context.arrival.now is not None  # A file may have millions of rows.
    if context.arrival.now and context.mapper.layout(tuple(row.answers)).has("id"):
        row.revision = milliseconds(context.arrival.at)  # The latest upload of a row wins.
    yield events_of(row, context)


def nested(fields: Fields, prefix: str = "") -> Entry:
    """Returns the answers by `group/question`, with the entries of repeated groups."""
    whole = Entry({}, [])
    for name, value in fields.items():
        if isinstance(value, dict) and not value.keys() & {"coordinates", "lat", "x"}:
            group = nested(value, f"{prefix}{name}/")
            whole.answers.update(group.answers)
            whole.entries.extend(group.entries)
        elif isinstance(value, list) and any(isinstance(each, dict) for each in value):
            entries = () if name.startswith("_") else value  # An empty entry is not an object.
            inner = (nested(e, f"{prefix}{name}/") for e in entries if isinstance(e, dict))
            whole.entries.extend(inner)
        else:
            whole.answers[prefix + name] = value
    return whole


def first_answer(answers: Fields, *names: str) -> Any:
    found = {key(name): value for name, value in answers.items() if value not in (None, "")}
    return next((found[key(name)] for name in names if key(name) in found), None)


def uuid_in(value: Any) -> str | None:
    if not isinstance(value, str):
        return None
    return short_id(value.strip().lower().removeprefix("uuid:").strip("{}")) or None


def xform(message: Message, context: Context) -> list[Outcome]:
    """Reads a Kobo or ODK submission (XML or JSON), a page of their APIs, or a row of an export."""
    fields = message if isinstance(message, dict) else as_fields(message)
    page = fields.get("results", fields.get("value"))
    is_page = isinstance(page, list) and not fields.keys() & {"_uuid", "__id"}
    is_current = is_page or bool(fields.keys() & {"KEY", "_index", "__id"})
    return each_record(
        list(map(_unpacked, as_list(page) if is_page else [fields])),
        lambda whole: _id(whole, context),
        lambda whole, report: _xform(whole, report, is_current, context),
    )


def _unpacked(fields: Any) -> Entry | None:
    if not isinstance(fields, dict):
        return None
    if "_uuid" not in fields:  # A form's owner can have Kobo wrap it in JSON of their own.
        fields = next((inner for inner in fields.values() if value_at(inner, "_uuid")), fields)
    return nested(_as_central_sent_it(fields) if "KEY" in fields else fields)


def _id(whole: Entry | None, context: Context) -> str | None:
    if whole is None:
        raise BadInputError("is not a submission")
    if report := uuid_in(first_answer(whole.answers, *_ROOT, *_VERSION)):
        return context.global_id(report)
    return _numbered_id(whole.answers, context)


def _numbered_id(answers: Fields, context: Context) -> str | None:
    """A Kobo webhook that sends only chosen questions may have no other id."""
    return context.own_id(number) if (number := first_answer(answers, "_id")) else None


def _xform(whole: Entry, report: str | None, is_current: bool, context: Context) -> Outcome:
    answers = whole.answers
    if "base64EncryptedKey" in answers or answers.get("__system/status") in _ODK_ENCRYPTED:
        raise BadInputError("the submission is encrypted; send the server's decrypted export")
    root, version, previous = (
        context.global_id(uuid_in(first_answer(answers, *names)))
        for names in (_ROOT, _VERSION, ("meta/deprecatedID",))
    )
    sent = first_answer(answers, "_submission_time", "__system/submissionDate", "SubmissionDate")
    sent = context.time(sent, "the submission time", UTC)
    ended = context.time(first_answer(answers, "end"), "end")
    if sent and ended and sent - ended > _LONGEST_UNSENT:
        ended = None
    revision = 0
    if str(edits := first_answer(answers, "__system/edits", "Edits")).isdecimal():
        revision = int(edits)
    elif root and version and root != version:  # An edit on the web changes only the `end` time.
        revision = context.revision_at(ended if ended and (not sent or ended > sent) else None)
    review = first_answer(answers, *_KOBO_REVIEW, *_ODK_REVIEW)
    deleted = context.time(first_answer(answers, "__system/deletedAt"), "deletedAt", UTC)
    if review or deleted:  # A reviewer can change their mind, so each verdict is an edit.
        reviewed = first_answer(answers, "_validation_status/timestamp")
        revision = max(revision, context.revision_at(context.time(reviewed, "the review time")))
    submission = Submission(
        {n: v for n, v in answers.items() if not n.startswith(("__", "_validation", "meta/"))},
        id=report,
        time=min(filter(None, (sent, ended)), default=None),
        revision=revision,
        version=version if not root or (previous and version != root) else None,
        replaces=None if previous in (root, version) else previous,
        repeats=whole.entries,
        alias=_numbered_id(answers, context),
        is_current=is_current,
    )
    if deleted:
        submission.reason_to_ignore = "it has been deleted"
    elif key(str(review)).endswith(("notapproved", "rejected")):
        submission.reason_to_ignore = "a reviewer has rejected it"
    return events_of(submission, context)


def _as_central_sent_it(row: Fields) -> Fields:
    """ODK Central's export joins groups with hyphens, splits points, and adds a Status."""
    answers = {
        name.replace("-", "/"): list(map(_as_central_sent_it, value)) if _is_rows(value) else value
        for name, value in row.items()
        if name != "Status"
    }
    for point in [name.removesuffix("/Latitude") for name in answers if name.endswith("/Latitude")]:
        lat, lon = answers.pop(f"{point}/Latitude"), answers.pop(f"{point}/Longitude", None)
        answers[point] = "" if lat in (None, "") else [lat, lon]
    return answers


def _is_rows(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(each, dict) for each in value)
