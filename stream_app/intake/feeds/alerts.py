"""The Common Alerting Protocol, versions 1.1 and 1.2, and the US weather service's JSON of it."""

import math
import re
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from stream_app.errors import BadInputError
from stream_app.intake.explain import quote
from stream_app.intake.feeds.context import Context, Edit, Ignored, Outcome, each_record
from stream_app.intake.feeds.ids import milliseconds, withdrawal
from stream_app.intake.feeds.messages import Fields, Message, as_list, value_at, xml_of
from stream_app.intake.reading.locations import geometry_of
from stream_app.intake.reading.xml_text import text_of

Ring = list[list[float]]

_KM_A_DEGREE = 111.195
_CIRCLE_POINTS = 36
# The weather service's code for what a message does to a warning, as in /O.CAN.KLZK.FF.W...
_ACTION = re.compile(r"/[A-Z]\.([A-Z]{3})\.")
_ENDING_ACTIONS = {"CAN", "UPG"}
_ALL_CLEAR = Ignored("it is an all-clear")
_NO_SHAPE = Ignored("it has no polygon, and no circle with a radius; area codes are not read")


class _Info(NamedTuple):
    event: str
    responses: list[str]
    begins: Any
    ends: Any
    codes: str
    polygons: list[Any]


class _Alert(NamedTuple):
    identifier: Any
    sent: Any
    status: str
    kind: str
    references: list[tuple[Any, Any]]
    """The identifier and the time of sending of each earlier message."""
    infos: Iterable[_Info]


def cap(message: Message, context: Context) -> Iterable[Outcome]:
    if isinstance(message, dict):
        listed = message.get("features", message.get("@graph", [message]))
        alerts = [_from_json(each) for each in as_list(listed)]
    elif (inside := message.findall(".//alert")) or _is_empty_feed(message):  # Atom or EDXL.
        alerts = [_from_xml(each) for each in inside]
    else:
        alerts = [_from_xml(xml_of(message, "alert", "a CAP alert"))]
    return each_record(
        alerts,
        lambda alert: _id(alert.identifier, alert.sent, "sent", context),
        lambda alert, report: _outcome(alert, report, context),
    )


def _is_empty_feed(root: Element) -> bool:
    return root.tag in ("feed", "rss") and not (root.findall("entry") or root.findall(".//item"))


def _from_xml(alert: Element) -> _Alert:
    references = [["", *each.split(",")][-2:] for each in text_of(alert, "references").split()]
    return _Alert(
        identifier=text_of(alert, "identifier"),
        sent=text_of(alert, "sent"),
        status=text_of(alert, "status"),
        kind=text_of(alert, "msgType"),
        references=[(identifier, sent) for identifier, sent in references],
        infos=map(_info_from_xml, alert.findall("info")),
    )


def _info_from_xml(info: Element) -> _Info:
    named = {text_of(one, "valueName"): text_of(one, "value") for one in info.findall("parameter")}
    return _Info(
        event=text_of(info, "event"),
        responses=[(each.text or "").strip() for each in info.findall("responseType")],
        begins=text_of(info, "onset") or text_of(info, "effective"),
        ends=named.get("eventEndingTime") or text_of(info, "expires"),
        codes=" ".join(each.text or "" for each in info.findall("parameter/value")),
        polygons=[[ring] for ring in _rings(info)],
    )


def _from_json(feature: Any) -> _Alert:
    alert = value_at(feature, "properties") or feature
    earlier = as_list(value_at(alert, "references"))
    return _Alert(
        identifier=value_at(alert, "id"),
        sent=value_at(alert, "sent"),
        status=str(value_at(alert, "status")),
        kind=str(value_at(alert, "messageType")),
        references=[(value_at(each, "identifier"), value_at(each, "sent")) for each in earlier],
        infos=map(_info_from_json, [alert], [value_at(feature, "geometry")]),
    )


def _info_from_json(alert: Fields, area: Any) -> _Info:
    ending = as_list(value_at(alert, "parameters", "eventEndingTime"))
    polygons = []
    for part in as_list(value_at(area, "geometries") or area):
        if (shape := geometry_of(part)) and shape["type"] in ("Polygon", "MultiPolygon"):
            rings = shape["coordinates"]
            polygons += [rings] if shape["type"] == "Polygon" else as_list(rings)
    return _Info(
        event=str(alert.get("event")),
        responses=as_list(alert.get("response")),
        begins=alert.get("onset") or alert.get("effective"),
        ends=alert.get("ends") or next(iter(ending), None) or alert.get("expires"),
        codes=str(value_at(alert, "parameters", "VTEC")),
        polygons=polygons,
    )


def _id(identifier: Any, sent: Any, name: str, context: Context) -> str:
    """The id leaves out the sender, which real alerts spell differently in their references."""
    if not (time := context.time(sent, name)):
        raise BadInputError(f"{name} is missing, or is not a time")
    return context.own_id(identifier and f"{identifier}@{milliseconds(time) // 1000}", "identifier")


def _outcome(alert: _Alert, report: str, context: Context) -> Outcome:
    status, kind = alert.status.lower(), alert.kind.lower()
    if status not in ("actual", "exercise"):
        return Ignored("its status is not Actual")
    if status == "exercise" and (ignored := context.ignored_exercise()):
        return ignored
    sent = context.not_ahead(context.time_or_now(context.time(alert.sent, "sent")))
    outcomes: list[Outcome] = []
    if kind in ("alert", "update"):
        closures = [_closure(info, sent, context) for info in alert.infos]
        # The same areas come again for each language.
        distinct = {repr((c["geometry"], c["until"])): c for c in closures if isinstance(c, dict)}
        for number, closure in enumerate(distinct.values(), start=1):
            outcomes.append(closure | {"id": f"{report}#{number}"})
        if not outcomes and _NO_SHAPE in closures:  # The hazard goes on, so nothing may reopen.
            return _NO_SHAPE
        outcomes = outcomes or [*closures[:1]] or [Ignored("it has no info")]
    elif kind != "cancel":
        outcomes.append(Ignored("it is a receipt for another message"))
    # A new alert may cite others without ending them.
    replaces = kind in ("update", "cancel") or outcomes == [_ALL_CLEAR]
    references = alert.references if replaces else []
    try:
        ended = [_id(*reference, "references", context) for reference in references]
    except BadInputError as error:  # Its own closures count all the same.
        ended, outcomes = [], [*outcomes, error]
    withdrawals = [withdrawal(each, 1, sent) for each in ended if each != report]
    return Edit(outcomes, withdrawals, report, version=report, is_restamped=True, time=sent)


def _closure(info: _Info, sent: datetime, context: Context) -> Fields | Ignored:
    actions = set(_ACTION.findall(info.codes))
    if "AllClear" in info.responses or (actions and actions <= _ENDING_ACTIONS):
        return _ALL_CLEAR
    if info.event.casefold() not in {name.casefold() for name in context.feed.closes}:
        return Ignored(
            f"{quote(info.event)} closes no roads unless [feeds.{context.name}] closes names it"
        )
    if not info.polygons:
        return _NO_SHAPE
    begins = max(context.time(info.begins, "onset") or sent, sent)
    until = context.time(info.ends, "expires")
    if until and until <= begins:
        return Ignored("it has expired")
    if begins > context.end:
        return Ignored("it has not begun, and will not before the incident ends")
    # The service takes no event from the future, but a file's events are played in order of time.
    is_ahead = begins > sent and context.arrival.now is not None
    return ({"time": sent, "not_before": begins} if is_ahead else {"time": begins}) | {
        "type": "road",
        "until": until,
        "status": "closed",
        "modelled": True,
        "listed_by": context.name,
        "name": info.event,
        "geometry": {"type": "MultiPolygon", "coordinates": info.polygons},
    }


def _rings(info: Element) -> Iterator[Ring]:
    try:
        for polygon in info.findall("area/polygon"):
            if ring := [_lon_lat(pair) for pair in (polygon.text or "").split()]:
                yield ring if ring[0] == ring[-1] else [*ring, ring[0]]
        for circle in info.findall("area/circle"):
            centre, km = (circle.text or "").split() or ("0,0", "0")
            if float(km) > 0:
                yield _circle(_lon_lat(centre), float(km) / _KM_A_DEGREE)
    except ValueError:
        raise BadInputError("an area must be lat,lon pairs, or lat,lon and a radius") from None


def _lon_lat(pair: str) -> list[float]:
    lat, lon = pair.split(",")
    return [float(lon), float(lat)]


def _circle(centre: list[float], degrees: float) -> Ring:
    lon, lat = centre
    across = degrees / max(math.cos(math.radians(lat)), 0.01)
    angles = [math.tau * step / _CIRCLE_POINTS for step in (*range(_CIRCLE_POINTS), 0)]
    return [
        [
            round((lon + across * math.cos(angle) + 180) % 360 - 180, 6),
            round(lat + degrees * math.sin(angle), 6),
        ]
        for angle in angles
    ]
