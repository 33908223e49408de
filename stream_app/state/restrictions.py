"""What one report does to one road."""

from typing import NamedTuple

from schemas.events import BridgeReport, RoadReport
from schemas.road_map import Barrier

Damage = BridgeReport | RoadReport


class Restriction(NamedTuple):
    """What is left in force of a report on a road. A slow-down's barrier stops nobody."""

    barrier: Barrier
    event: Damage
    bridge: str | None = None
