"""What OpenStreetMap's tags say about driving a relief vehicle."""

import re
from collections.abc import Mapping
from typing import NamedTuple

Tags = Mapping[str, str]

# Planning speeds, with junctions and traffic allowed for.
KMH = {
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
_SHARE_OF_LIMIT = 0.8
_KM_A_MILE = 1.609344
_TONNES = {"": 1, "t": 1, "kg": 0.001, "st": 0.907185, "lt": 1.016047, "lbs": 0.000453592}
_LIGHT_GOODS_TONNES = 3.5
_AMOUNT = re.compile(r"\s*(\d+(?:[.,]\d+)?)\s*([a-z/]*)\s*")
_THOUSANDS = re.compile(r"(?<=\d),(?=\d{3}\b)")
_MOST_SPECIFIC_FIRST = ("motorcar", "motor_vehicle", "vehicle", "access")
_BARRED = {"no", "private", "agricultural", "forestry", "military", "emergency", "psv", "bus"}
_SOLID = {"bollard", "block", "jersey_barrier", "cycle_barrier", "stile", "kissing_gate", "debris"}
_LOW_BRIDGES = {"low_water_crossing", "boardwalk", "causeway", "culvert", "floating", "pontoon"}
_NO, _YES = ("", "no", "false", "0"), ("yes", "true", "1")


class Rules(NamedTuple):
    name: str | None
    kmh: float | None
    direction: int
    """1 for one way as drawn, -1 for the other, and 0 for both."""
    max_tonnes: float | None
    raised: bool
    no_stopping: bool
    low: bool
    roundabout: bool


def _access(tags: Tags) -> str | None:
    return next((tags[key] for key in _MOST_SPECIFIC_FIRST if key in tags), None)


def _barred(access: str | None) -> bool:
    return access is not None and set(access.split(";")) <= _BARRED


def is_drivable(tags: Tags) -> bool:
    """Whether we may drive on a road. One whose direction changes by the hour is never used."""
    return (
        tags.get("highway") in KMH
        and tags.get("area") != "yes"
        and tags.get("oneway") != "reversible"
        and not _barred(_access(tags))
    )


def stops_vehicles(node_tags: Tags) -> bool:
    access = _access(node_tags)
    return _barred(access) if access else node_tags.get("barrier") in _SOLID


def _least(text: str, units: Mapping[str, float]) -> float | None:
    """Returns the least number in a list such as `50;30 mph`. Words such as `none` are skipped."""
    found = (_AMOUNT.fullmatch(part) for part in _THOUSANDS.sub("", text.lower()).split(";"))
    amounts = [float(m[1].replace(",", ".")) * units[m[2]] for m in found if m and m[2] in units]
    return min(filter(None, amounts), default=None)


def _is_low(tags: Tags) -> bool:
    """Whether a bridge is at or near the level of the ground or the water."""
    return (
        not _LOW_BRIDGES.isdisjoint((tags.get("bridge"), tags.get("bridge:structure")))
        or any(tags.get(key, "") not in _NO for key in ("ford", "flood_prone"))
        or tags.get("hazard") == "flooding"
        or tags.get("layer", "").startswith(("0", "-"))
    )


def rules_of(tags: Tags) -> Rules:
    kind, oneway = tags.get("highway", ""), tags.get("oneway", "").lower()
    roundabout = tags.get("junction") in ("roundabout", "circular")
    implied = kind == "motorway" or roundabout
    limit = _least(tags.get("maxspeed", ""), {"": 1, "km/h": 1, "kmh": 1, "mph": _KM_A_MILE})
    weights = [_least(tags.get(key, ""), _TONNES) for key in ("maxweight", "maxweightrating")]
    if _barred(tags.get("hgv")):
        weights.append(_LIGHT_GOODS_TONNES)
    raised = tags.get("bridge", "").lower() not in _NO
    sunk = tags.get("tunnel", "").lower() not in (*_NO, "building_passage")
    return Rules(
        name="; ".join(tags[key] for key in ("name", "ref") if tags.get(key)) or None,
        kmh=limit * _SHARE_OF_LIMIT if limit else KMH.get(kind),
        direction=-1 if oneway in ("-1", "reverse") else oneway in _YES or (implied and not oneway),
        max_tonnes=min(filter(None, weights), default=None),
        raised=raised,
        no_stopping=raised or sunk or kind.startswith("motorway") or kind == "trunk_link",
        low=raised and _is_low(tags),
        roundabout=roundabout,
    )
