"""Ushahidi's posts, from its API, its webhook or its exports."""

import re
from datetime import UTC, datetime, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

from stream_app.errors import BadInputError
from stream_app.intake.feeds.context import Context, Outcome, each_record
from stream_app.intake.feeds.forms import first_answer
from stream_app.intake.feeds.messages import Fields, Message, as_list, json_of, value_at
from stream_app.intake.feeds.submissions import Submission, events_of
from stream_app.intake.reading.names import key

_API_NAMES = {"category": "categories", "incidenttitle": "title", "description": "content"}


def ushahidi(message: Message, context: Context) -> list[Outcome]:
    """Reads a post of version 3 or 5, a page of posts, or a row of an export."""
    body = json_of(message, "an Ushahidi post")
    return each_record(
        as_list(body.get("results", body.get("result", body))),
        lambda post: _id(post, context),
        lambda post, report: _post(post, report, context),
    )


def _id(post: Any, context: Context) -> str:
    if not isinstance(post, dict):
        raise BadInputError("is not a post")
    return context.own_id(post.get("#") or first_answer(post, "Post ID", "Serial", "id"))


def _post(post: Fields, report: str, context: Context) -> Outcome:
    exported = not post.keys() & {"values", "post_content", "post_date"}
    if local := first_answer(post, "INCIDENT DATE"):
        time = context.time(local, "INCIDENT DATE")
    else:
        posted = first_answer(post, "post_date", "Post Date (UTC)", "created", "Created (UTC)")
        time = _time(posted, "post_date", context)
    updated = _time(first_answer(post, "updated", "Updated (UTC)"), "updated", context)
    status = first_answer(post, "Post Status", "APPROVED") if exported else post.get("status")
    submission = Submission(
        _exported_answers(post) if exported else _answers(post),
        id=report,
        time=time,
        revision=context.revision_at(updated) if updated else 0,
        is_current=True,  # The webhook too reads the post at the moment of sending.
    )
    if (state := str(status).lower()) in ("draft", "archived", "no"):
        submission.reason_to_ignore = "the post is not published"
        # With nothing to compare it with, only archiving is known to follow publishing.
        submission.revision += state == "archived"
    return events_of(submission, context)


def _time(value: Any, name: str, context: Context) -> datetime | None:
    """The webhook writes a time as a PHP object, whose zone is a name or an offset."""
    if not isinstance(value, dict):
        return context.time(value, name, UTC)
    given = str(value.get("timezone") or "UTC")
    try:
        zone: tzinfo | None = datetime.strptime(given, "%z").tzinfo
    except ValueError:
        try:
            zone = ZoneInfo(given)
        except (KeyError, ValueError, OSError):
            raise BadInputError(f"{name} has an unknown time zone") from None
    return context.time(value.get("date"), name, zone)


def _exported_answers(row: Fields) -> Fields:
    """An export's columns also go by the API's names, so that one mapping reads both."""
    answers = {re.sub(r"\.(lat|lon)\Z", r"/\1", name): value for name, value in row.items()}
    own = {key(name): value for name, value in row.items()}
    aliases = _API_NAMES.items()
    return answers | {api: own[name] for name, api in aliases if name in own and api not in own}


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
