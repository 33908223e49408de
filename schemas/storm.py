"""What the shelter and supply planners share: the storm's settings, and a zone's figures."""

from typing import Annotated

from pydantic import Field

from schemas.fields import Amount, Model, Numeric, Share, Whole
from schemas.section import Section

Category = Annotated[int, Field(ge=0, le=5), Whole]
Hours = Annotated[float, Field(ge=0, le=9000), Numeric]


class StormSettings(Section):
    """For estimating demand before it is reported. A row of zones.csv can give its own values."""

    landfall_hours: Hours = 72
    """The hours from `start` until the storm makes landfall."""
    category: Category = 3
    """The hurricane's category, from 1 to 5, or 0 for a zone that it misses."""
    evacuating: Share = 0.767
    """The share of people who leave home."""
    to_shelters: Share = 0.178
    """The share of the people who leave home that go to a public shelter."""


class TruckSettings(Section):
    trucks: Annotated[int, Field(ge=0), Whole] | None = None
    """The number of this job's vehicles to use, from the top of vehicles.csv. Defaults to all."""
    fairness: Share = 0
    """At 0 the most vulnerable zones are served first. At 1 the least served zone comes first."""
    crew: Annotated[int, Field(ge=1, le=100), Whole] = 4
    """The number of people in each truck's crew."""
    wage: Amount = 15
    """The pay for one hour of one person's work."""
    cost_per_km: Amount = 0.0621
    """The cost of driving one km, for a vehicle whose row gives none."""


class ZoneShare(Model):
    zone: str
    """The zone's id. It is empty for the places and sites that name no zone."""
    demand: int
    served: int
    share: float
