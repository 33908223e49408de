"""What each kind of vehicle is, in the terms that a map's tags use."""

import math
from typing import NamedTuple

from schemas.profile import Kind

HEAVY_GOODS_TONNES = 3.5
"""Tags for `hgv` bind a goods vehicle only above this weight."""

_ANY_MOTOR = ("motorcar", "motor_vehicle", "vehicle", "access")
MODES = ("off_road", "emergency", "hgv", "goods", *_ANY_MOTOR)
"""The classes of traffic that a tag can name, most specific first. `off_road` is our own."""


class Traffic(NamedTuple):
    modes: tuple[str, ...]
    width_m: float
    length_m: float
    top_kmh: float = math.inf


TRAFFIC: dict[Kind, Traffic] = {
    "car": Traffic(_ANY_MOTOR, width_m=1.8, length_m=4.5),
    "van": Traffic(("hgv", "goods", *_ANY_MOTOR), width_m=2.0, length_m=6),
    "ambulance": Traffic(("emergency", *_ANY_MOTOR), width_m=2.2, length_m=6.5),
    "truck": Traffic(("hgv", "goods", *_ANY_MOTOR), width_m=2.5, length_m=9, top_kmh=80),
    "high_water": Traffic(MODES, width_m=2.5, length_m=9, top_kmh=80),
}


class Passage(NamedTuple):
    """One vehicle on a road, about which the tags give a verdict."""

    kind: Kind
    tonnes: float
    height_m: float
    forward: bool
    hours: frozenset[str]
    """Those of the tags' opening hours that hold at the time."""
    stops_here: bool = False

    def is_a(self, mode: str) -> bool:
        is_light = self.tonnes <= HEAVY_GOODS_TONNES
        return mode in TRAFFIC[self.kind].modes and not (mode == "hgv" and is_light)

    def measure(self, name: str) -> float:
        """Its `weight` in tonnes, or its `height`, `width` or `length` in metres."""
        traffic = TRAFFIC[self.kind]
        sizes = {"width": traffic.width_m, "length": traffic.length_m, "height": self.height_m}
        return sizes.get(name, self.tonnes)
