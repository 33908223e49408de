"""Delivery to people who cannot come to a POD: its settings, and its section of a plan."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from schemas.fields import MAX_PEOPLE, Amount, Id, Model, Numeric, People, Positive, Whole
from schemas.section import Section

Minutes = Annotated[float, Field(ge=0, le=100_000), Numeric]


class TruckType(Section):
    capacity: People | None = None
    capacity_litres: Amount | None = None
    """Stands in for `capacity`, through `litres_per_person` and `supply_days` of [pods]."""
    daily_cost: Amount | None = None
    cost_per_km: Amount | None = None
    tonnes: Positive | None = None

    @model_validator(mode="after")
    def _one_capacity(self) -> Self:
        if (self.capacity is None) == (self.capacity_litres is None):
            raise ValueError("give either capacity or capacity_litres")
        return self

    def people(self, litres_each: float) -> int:
        if self.capacity is not None:
            return self.capacity
        return int(min((self.capacity_litres or 0) / litres_each + 1e-6, MAX_PEOPLE))


class DeliverySettings(Section):
    """How trucks take supplies from the depots and the open PODs to people's homes."""

    objective: Literal["distance", "cost", "farthest_stop"] = "distance"
    unreported: Literal["homebound", "nobody"] = "homebound"
    """Who waits at a place with no report."""
    daily_cost: Amount = 174
    """For a truck whose row gives none. The default is the Flint study's 16-foot truck."""
    cost_per_km: Amount = 0.2
    shift_hours: Positive = 12
    """For a truck whose row gives none. A shift begins with the day's first visit."""
    load_minutes: Minutes = 15
    stop_minutes: Minutes = 5
    minutes_per_person: Minutes = 0
    """Added to `stop_minutes` for each person of a stop."""
    reload: bool = True
    """Whether a truck may load more than once."""
    split: Literal["when_needed", "freely"] = "when_needed"
    """Whether a load that one truck could bring may be divided just to save distance."""
    late: Literal["deliver", "skip"] = "deliver"
    """What becomes of a delivery that cannot arrive by its `latest`."""
    urgent_minutes: Minutes = 120
    """An urgent delivery with no `latest` is due this long after its report."""
    high_minutes: Minutes = 240
    stability: Annotated[float, Field(ge=0, le=10), Numeric] = 0.05
    """What changing a published route must gain, as a share of the mean route's cost."""
    trucks_per_pod: Annotated[int, Field(ge=0, le=100), Whole] = 0
    """Trucks of `pod_truck` that come with each POD that opens."""
    pod_truck: Id | None = None
    truck_types: dict[Id, TruckType] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _known_truck(self) -> Self:
        if self.trucks_per_pod and self.pod_truck not in self.truck_types:
            known = ", ".join(self.truck_types) or "there is none yet"
            raise ValueError(f"pod_truck must name a [delivery.truck_types.NAME] table: {known}")
        return self


class DeliveryPlan(Model):
    """Totals of the work that remains. The routes themselves are in the plan's `routes`."""

    demand: int = 0
    """People who still wait."""
    served: int = 0
    """Those of them who are on a route."""
    delivered: int = 0
    """By all the visits so far."""
    trucks: int = 0
    km: float = 0
    cost: float = 0
    farthest_km: float = 0
    """The longest distance that a truck drives to its last delivery."""
    late_stops: int = 0
    late_minutes: float = 0

    def headline(self) -> str:
        late = f", {self.late_stops:,} late" if self.late_stops else ""
        return (
            f"Delivery: {self.served:,} of {self.demand:,} waiting are on a route, "
            f"{self.delivered:,} done; trucks {self.trucks:,}, {self.km:,.1f} km{late}"
        )
