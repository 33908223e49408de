"""The restrictions of a WZDx road event, as limits on a vehicle's weight and height."""

import math
from collections.abc import Iterator
from typing import Any

from schemas.profile import CAR, Kind
from stream_app.errors import BadInputError
from stream_app.intake.feeds.messages import as_list, value_at
from stream_app.intake.roads.clauses import tonnes_for_axle_limit
from stream_app.intake.roads.profiles import TRAFFIC

_TONNES = {"pounds": 0.00045359237, "tons": 0.90718474, "kilograms": 0.001}
_METRES = {"feet": 0.3048, "inches": 0.0254, "centimeters": 0.01}
_LIGHTEST_TRUCK_TONNES = 4.536  # Over 10,000 lb, US rules count a vehicle as a commercial one.
_SIZES = {"reduced-width": "width_m", "reduced-length": "length_m"}
# Vehicles have no width or length of their own, so a weight keeps out those of too large a kind.
_TONNES_IF_TOO_LARGE: dict[Kind, float] = {
    "truck": _LIGHTEST_TRUCK_TONNES,
    "ambulance": CAR.tonnes,
    "car": 0,
}


def limits_of(zone: Any, open_lanes: list[Any]) -> dict[str, float]:
    """Returns `max_tonnes` and `max_height_m`, where given. A vehicle takes its best lane."""
    limits = {}
    for name in "max_tonnes", "max_height_m":
        in_lanes = max((_lowest(name, lane) for lane in open_lanes), default=math.inf)
        if (limit := min(_lowest(name, zone), in_lanes)) < math.inf:
            limits[name] = round(limit, 3)
    return limits


def lacks_a_size(zone: Any) -> bool:
    """Whether it has a width or length limit with no value, as many do for a narrowed lane."""
    return any(_type(each) in _SIZES and _has_no_value(each) for each in _listed(zone))


def _lowest(name: str, holder: Any) -> float:
    limits = (limit for each in _listed(holder) for field, limit in _limits(each) if field == name)
    return min(limits, default=math.inf)


def _limits(restriction: Any) -> Iterator[tuple[str, float]]:
    match kind := _type(restriction):
        case "no-trucks":
            yield "max_tonnes", _LIGHTEST_TRUCK_TONNES
        case "gross-weight-limit" | "reduced-weight":
            yield "max_tonnes", _value(restriction, _TONNES)
        case "axle-load-limit":
            yield "max_tonnes", tonnes_for_axle_limit(_value(restriction, _TONNES))
        case "reduced-height":
            yield "max_height_m", _value(restriction, _METRES)
        case _ if kind in _SIZES and not _has_no_value(restriction):
            for vehicle, tonnes in _TONNES_IF_TOO_LARGE.items():
                if _value(restriction, _METRES) < getattr(TRAFFIC[vehicle], _SIZES[kind]):
                    yield "max_tonnes", tonnes


def _listed(holder: Any) -> list[Any]:
    return as_list(value_at(holder, "restrictions"))


def _type(restriction: Any) -> str:
    """Before version 4, a road's restriction was only a word, and a lane's had longer names."""
    return str(_field(restriction, "type", "restriction_type") or restriction)


def _field(restriction: Any, name: str, before_version_4: str) -> Any:
    value = value_at(restriction, name)
    return value_at(restriction, before_version_4) if value is None else value


def _has_no_value(restriction: Any) -> bool:
    return _field(restriction, "value", "restriction_value") is None


def _value(restriction: Any, units: dict[str, float]) -> float:
    value = _field(restriction, "value", "restriction_value")
    unit = str(_field(restriction, "unit", "restriction_units"))
    if type(value) not in (int, float) or not 0 < value < 1e9 or unit not in units:
        raise BadInputError(
            f"its {_type(restriction)} restriction cannot be applied: it needs a value, and a "
            f"unit that is one of {', '.join(units)}"
        )
    return float(value * units[unit])
