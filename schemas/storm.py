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
    """After `start`."""
    category: Category = 3
    """Of the hurricane; 0 for a zone that it misses."""
    evacuating: Share = 0.767
    """The share of people who leave home."""
    to_shelters: Share = 0.178
    """The share of those who go to a public shelter."""


class TruckSettings(Section):
    trucks: Annotated[int, Field(ge=0), Whole] | None = None
    """Use only the first so many of this job's vehicles."""
    fairness: Share = 0
    """At 0 the most vulnerable zones come first; at 1 the worst-off zone does."""
    crew: Annotated[int, Field(ge=1, le=100), Whole] = 4
    wage: Amount = 15
    """For one worker's hour."""
    cost_per_km: Amount = 0.0621
    """For a vehicle whose row gives none."""


class ZoneShare(Model):
    zone: str
    """Empty for the places and sites that name no zone."""
    demand: int
    served: int
    share: float
