"""CloudEvents 1.0, structured or binary, around an event of ours or a record to be mapped."""

import base64
from collections.abc import Iterable, Mapping
from typing import Any
from urllib.parse import unquote

from schemas.events import EVENT_MODELS
from stream_app.errors import BadInputError
from stream_app.intake.explain import quote
from stream_app.intake.feeds.ids import short_id
from stream_app.intake.feeds.messages import Fields
from stream_app.intake.reading.json_text import parse_object


def attributes_in(headers: Iterable[tuple[str, str]]) -> dict[str, str]:
    """A binary-mode event's attributes, from HTTP or Kafka headers. Empty in other modes."""
    lowered = {name.lower(): value for name, value in headers}
    media = lowered.get("content-type", "")
    attributes = {
        name[3:]: unquote(value) if name[2] == "-" else value
        for name, value in lowered.items()
        if name.startswith(("ce-", "ce_"))
    }
    if "specversion" not in attributes or media.lower().startswith("application/cloudevents"):
        return {}
    # Tools such as curl label every body as a form by default, so that label is ignored.
    return attributes | ({} if "urlencoded" in media else {"datacontenttype": media})


def check_envelope(envelope: Mapping[str, Any]) -> None:
    if str(envelope.get("specversion")) != "1.0":
        raise BadInputError(f'specversion: {quote(envelope.get("specversion"))} must be "1.0"')
    for name in "id", "source", "type":
        if not isinstance(envelope.get(name), str) or not envelope[name]:
            raise BadInputError(f"the CloudEvent's {name} is missing")
    if "json" not in str(media := envelope.get("datacontenttype") or "json").lower():
        raise BadInputError(f"the CloudEvent's data is {quote(media)}; it must be JSON")


def data_of(envelope: Mapping[str, Any]) -> Fields:
    check_envelope(envelope)
    data = envelope.get("data")
    try:
        if isinstance(encoded := envelope.get("data_base64"), str):
            data = base64.b64decode(encoded).decode(errors="surrogateescape")
        data = parse_object(data) if isinstance(data, str) else data
    except ValueError:
        raise BadInputError("the CloudEvent's data_base64 is not base 64") from None
    except BadInputError as error:
        raise BadInputError(f"the CloudEvent's data {error}") from None
    if not isinstance(data, dict):
        raise BadInputError("the CloudEvent's data must be a JSON object")
    return data


def id_of(envelope: Mapping[str, Any]) -> str:
    return short_id(f"{envelope['source']} {envelope['id']}")


def unwrapped(envelope: Mapping[str, Any]) -> Fields:
    """Returns the event inside, with the envelope's id, type, time and incident as defaults."""
    data = data_of(envelope)
    kind = envelope["type"].rpartition(".")[2].lower()
    if "type" not in data and kind not in EVENT_MODELS:
        raise BadInputError(
            f"type: {quote(envelope['type'])} must end in one of {', '.join(EVENT_MODELS)}"
        )
    outer = {name: envelope[name] for name in ("time", "incident") if envelope.get(name)}
    return outer | {"id": id_of(envelope), "type": kind} | data
