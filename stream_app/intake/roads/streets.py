"""Which lines of a map are public streets, and what release 0.1.0 read from their tags.

Do not change this reading. Road and bridge ids are numbered by it, and stored plans and outlines
refer to the map that it gives. No route is planned on it: see `tags.py` for that.
"""

import re
from collections.abc import Mapping
from typing import NamedTuple

Tags = Mapping[str, str]

# Planning speeds, with junctions and traffic allowed for.
STREET_KMH = {
    "motorway": 90,
    "trunk": 70,
    "primary": 55,
    "secondary": 45,
    "tertiary": 40,
    "unclassified": 30,
    "residential": 25,
    "road": 25,
    "living_street": 10,
    "motorway_link": 45,
    "trunk_link": 40,
    "primary_link": 30,
    "secondary_link": 30,
    "tertiary_link": 25,
}
NO, YES = ("", "no", "false", "0"), ("yes", "true", "1")
_SHARE_OF_LIMIT = 0.8
_KMH = {"": 1, "km/h": 1, "kmh": 1, "mph": 1.609344}
_TONNES = {"": 1, "t": 1, "kg": 0.001, "st": 0.907185, "lt": 1.016047, "lbs": 0.000453592}
_LIGHT_GOODS_TONNES = 3.5
_AMOUNT = re.compile(r"\s*(\d+(?:[.,]\d+)?)\s*([a-z/]*)\s*")
_THOUSANDS = re.compile(r"(?<=\d),(?=\d{3}\b)")
_MOST_SPECIFIC_FIRST = ("motorcar", "motor_vehicle", "vehicle", "access")
_BARRED = {"no", "private", "agricultural", "forestry", "military", "emergency", "psv", "bus"}
_SOLID = {"bollard", "block", "jersey_barrier", "cycle_barrier", "stile", "kissing_gate", "debris"}


class Figures(NamedTuple):
    """What a line gives to the columns of a `RoadMap`."""

    kmh: float | None
    oneway: bool
    max_tonnes: float | None
    raised: bool
    no_stopping: bool


def _access(tags: Tags) -> str | None:
    return next((tags[key] for key in _MOST_SPECIFIC_FIRST if key in tags), None)


def _barred(access: str | None) -> bool:
    return access is not None and set(access.split(";")) <= _BARRED


def _least(text: str, units: Mapping[str, float]) -> float | None:
    found = (_AMOUNT.fullmatch(part) for part in _THOUSANDS.sub("", text.lower()).split(";"))
    amounts = [float(m[1].replace(",", ".")) * units[m[2]] for m in found if m and m[2] in units]
    return min(filter(None, amounts), default=None)


def is_street(tags: Tags) -> bool:
    return (
        tags.get("highway") in STREET_KMH
        and tags.get("area") != "yes"
        and tags.get("oneway") != "reversible"
        and not _barred(_access(tags))
    )


def ends_street(node_tags: Tags) -> bool:
    if "barrier" not in node_tags:
        return False
    access = _access(node_tags)
    return _barred(access) if access else node_tags["barrier"] in _SOLID


def is_reversed(tags: Tags) -> bool:
    """Whether the line is one-way against its drawing. Its roads then run against it too."""
    return tags.get("oneway", "").lower() in ("-1", "reverse")


def is_tunnel(tags: Tags) -> bool:
    return tags.get("tunnel", "").lower() not in (*NO, "building_passage")


def street_figures(tags: Tags) -> Figures:
    kind, oneway = tags.get("highway", ""), tags.get("oneway", "").lower()
    implied = kind == "motorway" or tags.get("junction") in ("roundabout", "circular")
    limit = _least(tags.get("maxspeed", ""), _KMH)
    weights = [_least(tags.get(key, ""), _TONNES) for key in ("maxweight", "maxweightrating")]
    if _barred(tags.get("hgv")):
        weights.append(_LIGHT_GOODS_TONNES)
    raised = tags.get("bridge", "").lower() not in NO
    is_fast = kind.startswith("motorway") or kind == "trunk_link"
    return Figures(
        kmh=limit * _SHARE_OF_LIMIT if limit else STREET_KMH.get(kind),
        oneway=is_reversed(tags) or oneway in YES or (implied and not oneway),
        max_tonnes=min(filter(None, weights), default=None),
        raised=raised,
        no_stopping=raised or is_tunnel(tags) or is_fast,
    )
