"""The adapter for each format, and how a message shows which format it has."""

from collections.abc import Iterator
from functools import lru_cache
from xml.etree.ElementTree import Element

from schemas.feeds import Format
from stream_app.intake.feeds import alerts, closures, cloudevents, forms, shakemap, trackers
from stream_app.intake.feeds.arcgis import arcgis
from stream_app.intake.feeds.context import Adapter, Context, Outcome
from stream_app.intake.feeds.cot import cot
from stream_app.intake.feeds.messages import Message, as_list, json_of, value_at
from stream_app.intake.feeds.submissions import Submission, events_of
from stream_app.intake.feeds.ushahidi import ushahidi
from stream_app.intake.reading.names import key


def _mapped_cloudevent(message: Message, context: Context) -> Iterator[Outcome]:
    envelope = json_of(message, "a CloudEvent")
    answers, repeats = forms.nested(cloudevents.data_of(envelope))
    time = context.time(envelope.get("time"), "time")
    answers["ce_type"] = envelope["type"]
    submission = Submission(answers, cloudevents.id_of(envelope), time, repeats=repeats)
    yield events_of(submission, context)


ADAPTERS: dict[Format, Adapter] = {
    "table": forms.table,
    "kobo": forms.xform,
    "odk": forms.xform,
    "survey123": arcgis,
    "arcgis": arcgis,
    "ushahidi": ushahidi,
    "osmand": trackers.traccar,
    "traccar": trackers.traccar,
    "owntracks": trackers.owntracks,
    "gpx": trackers.gpx,
    "cot": cot,
    "wzdx": closures.wzdx,
    "cifs": closures.cifs,
    "cap": alerts.cap,
    "shakemap": shakemap.shakemap,
    "cloudevents": _mapped_cloudevent,
}

_BY_ROOT: dict[str, Format] = {
    "gpx": "gpx",
    "event": "cot",
    "incidents": "cifs",
    "alert": "cap",
    "shakemap_grid": "shakemap",
}
# A message is of the first format for which it has all the keys of any one group.
_KEY_GROUPS: dict[Format, list[str]] = {
    "cloudevents": ["specversion"],
    "kobo": ["_uuid"],
    "odk": ["metainstanceid", "__id __system", "submissiondate key"],
    "survey123": [
        "feature eventtype",
        "changesurl",
        "globalid creationdate",
        "fields features",
        "objectidfieldname features",
    ],
    "ushahidi": ["postdate", "postcontent", "postdateutc", "incidenttitle incidentdate"],
    "traccar": ["position device"],
    "osmand": ["deviceid location"],
    "owntracks": ["_type"],
    "wzdx": ["feedinfo features", "roadeventfeedinfo features"],
    "cifs": ["incidents"],
    "cap": ["messagetype areadesc"],
}


def format_of(message: Message, is_query: bool = False) -> Format:
    if isinstance(message, Element):
        if message.tag in _BY_ROOT:
            return _BY_ROOT[message.tag]
        if message.find("meta/instanceID") is not None:
            return "odk"
        if message.find(".//alert/identifier") is not None:
            return "cap"
        if message.tag == "events":
            return "cifs" if message.find("event/point") is None else "cot"
        return "table"
    if _is_alert(message) or any(map(_is_alert, as_list(message.get("features"))[:1])):
        return "cap"
    if any(map(_is_our_event, as_list(message.get("features"))[:1])):
        return "table"
    page = (
        message.get("results")
        or message.get("value")
        or message.get("@graph")
        or [message.get("result")]
    )
    if isinstance(page, list) and isinstance(page[0], dict) and len(message) < 12:
        message = page[0]
    return "osmand" if is_query and "type" not in message else _by_keys(tuple(message))


def _is_our_event(feature: object) -> bool:
    """Whether an Esri feature has our own columns, and is not from a form."""
    names = value_at(feature, "attributes")
    keys = set(map(key, names)) if isinstance(names, dict) else set()
    return keys >= {"id", "time", "type"} and keys.isdisjoint({"globalid", "creationdate"})


def _is_alert(feature: object) -> bool:
    return all(value_at(feature, "properties", name) for name in ("messageType", "sent"))


@lru_cache(maxsize=256)
def _by_keys(names: tuple[str, ...]) -> Format:
    keys = set(map(key, names))
    for kind, groups in _KEY_GROUPS.items():
        if any(keys.issuperset(group.split()) for group in groups):
            return kind
    return "table"
