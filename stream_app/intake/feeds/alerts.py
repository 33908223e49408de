"""The Common Alerting Protocol, versions 1.1 and 1.2."""

import math
from collections.abc import Iterable, Iterator
from datetime import datetime
from xml.etree.ElementTree import Element

from stream_app.errors import BadInputError
from stream_app.intake.explain import quote
from stream_app.intake.feeds.context import Context, Edit, Ignored, Outcome
from stream_app.intake.feeds.ids import milliseconds, withdrawal
from stream_app.intake.feeds.messages import Fields, Message, one_by_one, xml_of
from stream_app.intake.reading.xml_text import text_of

Ring = list[list[float]]

_KM_A_DEGREE = 111.195
_CIRCLE_POINTS = 36


def cap(message: Message, context: Context) -> Iterable[Outcome]:
    if isinstance(message, Element) and (inside := message.findall(".//alert")):  # Atom or EDXL.
        return one_by_one(inside, lambda alert: _alert(alert, context))
    return [_alert(xml_of(message, "alert", "a CAP alert"), context)]


def _id(identifier: str, sent: datetime, context: Context) -> str:
    """The id leaves out the sender, which real alerts spell differently in their references."""
    return context.own_id(identifier and f"{identifier}@{milliseconds(sent) // 1000}", "identifier")


def _alert(alert: Element, context: Context) -> Outcome:
    status, kind = text_of(alert, "status").lower(), text_of(alert, "msgType").lower()
    if status not in ("actual", "exercise"):
        return Ignored("its status is not Actual")
    if status == "exercise" and (ignored := context.ignored_exercise()):
        return ignored
    if not (sent := context.time(text_of(alert, "sent"), "sent")):
        raise BadInputError("sent is missing")
    report, outcomes = _id(text_of(alert, "identifier"), sent, context), list[Outcome]()
    if kind in ("alert", "update"):
        closures = [_closure(info, sent, context) for info in alert.findall("info")]
        # The same areas come again for each language.
        distinct = {repr((c["geometry"], c["until"])): c for c in closures if isinstance(c, dict)}
        for number, closure in enumerate(distinct.values(), start=1):
            outcomes.append(closure | {"id": f"{report}#{number}"})
        outcomes = outcomes or [*closures[:1]] or [Ignored("it has no info")]
    elif kind != "cancel":
        outcomes.append(Ignored("it is a receipt for another message"))
    withdrawals = []
    for reference in text_of(alert, "references").split() if kind in ("update", "cancel") else ():
        *_, identifier, earlier = ["", *reference.split(",")]
        if not (was_sent := context.time(earlier, "references")):
            raise BadInputError("references must each be sender,identifier,sent")
        withdrawals.append(withdrawal(_id(identifier, was_sent, context), 1, sent))
    return Edit(outcomes, withdrawals)


def _closure(info: Element, sent: datetime, context: Context) -> Fields | Ignored:
    event, rings = text_of(info, "event"), list(_rings(info))
    responses = {(each.text or "").strip() for each in info.findall("responseType")}
    if "AllClear" in responses:
        return Ignored("it is an all-clear")
    if not rings:
        return Ignored("it has no polygon, and no circle with a radius; area codes are not read")
    if event.casefold() not in {name.casefold() for name in context.feed.closes}:
        return Ignored(
            f"{quote(event)} closes no roads unless [feeds.{context.name}] closes names it"
        )
    begins = context.time(text_of(info, "onset") or text_of(info, "effective"), "onset")
    until = context.time(text_of(info, "expires"), "expires")
    # An alert is sent only once, so a live one that starts in the future must count from now.
    time = begins if begins and sent < begins <= context.latest else sent
    if until and until <= time:
        return Ignored("it has expired")
    return {
        "type": "road",
        "time": time,
        "until": until,
        "status": "closed",
        "modelled": True,
        "name": event,
        "geometry": {"type": "MultiPolygon", "coordinates": [[ring] for ring in rings]},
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
