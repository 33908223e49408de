"""Delivery to people who cannot come to a POD: its settings, and its section of a plan."""

from typing import Annotated, Literal, Self

from pydantic import AwareDatetime, Field, model_validator

from schemas.fields import MAX_PEOPLE, Amount, Id, Model, Numeric, People, Positive, Whole
from schemas.section import Section

Minutes = Annotated[float, Field(ge=0, le=100_000), Numeric]


class TruckType(Section):
    capacity: People | None = None
    """The number of people whose supplies fit in one load."""
    capacity_litres: Amount | None = None
    """One load in litres, in place of `capacity`. [pods] sets the litres that a person takes."""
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

    objective: Literal["distance", "cost", "farthest_stop", "waiting"] = "distance"
    unreported: Literal["homebound", "nobody"] = "homebound"
    """Who is assumed to wait for a delivery at a place that has no report."""
    daily_cost: Amount = 174
    """The cost of a truck for a day, if its row gives none. The default is the Flint study's."""
    cost_per_km: Amount = 0.2
    """The cost of driving one km, for a truck whose row gives none."""
    shift_hours: Positive = 12
    """The hours of a shift, for a truck whose row gives none."""
    load_minutes: Minutes = 15
    """Minutes to load a truck, whatever the size of the load."""
    stop_minutes: Minutes = 5
    """Minutes spent at each delivery stop, before `minutes_per_person` is added."""
    minutes_per_person: Minutes = 0
    """Minutes added to `stop_minutes` for each person who is supplied at the stop."""
    reload: bool = True
    """Whether a truck may load more than once."""
    split: Literal["when_needed", "freely"] = "when_needed"
    """`freely` lets a load that one truck could bring be divided, just to save distance."""
    late: Literal["deliver", "skip"] = "deliver"
    """Whether a delivery that cannot arrive by its `latest` is made late or is left out."""
    urgent_minutes: Minutes = 120
    """An urgent delivery with no `latest` is due this many minutes after its report."""
    high_minutes: Minutes = 240
    """The same as `urgent_minutes`, for a delivery whose priority is `high`."""
    stability: Annotated[float, Field(ge=0, le=10), Numeric] = 0.05
    """A published route changes only if that saves this share of an average route's cost."""
    trucks_per_pod: Annotated[int, Field(ge=0, le=100), Whole] = 0
    """The number of trucks, of the type `pod_truck`, that come with each POD that opens."""
    pod_truck: Id | None = None
    truck_types: dict[Id, TruckType] = Field(default_factory=dict)
    supply_days: Positive | None = None
    """The days until a delivery is needed again. Defaults to `supply_days` of [pods], or 7."""

    @model_validator(mode="after")
    def _known_truck(self) -> Self:
        if self.trucks_per_pod and self.pod_truck not in self.truck_types:
            known = ", ".join(self.truck_types) or "there is none yet"
            raise ValueError(f"pod_truck must name a [delivery.truck_types.NAME] table: {known}")
        return self


class DeliveryPlan(Model):
    """Totals of the work that remains. The routes themselves are in the plan's `routes`."""

    demand: int = 0
    """The number of people who still wait for a delivery."""
    served: int = 0
    """The number of waiting people whom a route will supply."""
    delivered: int = 0
    """The number of people supplied by all the visits reported so far."""
    trucks: int = 0
    km: float = 0
    cost: float = 0
    farthest_km: float = 0
    """The longest distance, in km, that any truck drives to reach its last delivery."""
    late_stops: int = 0
    late_minutes: float = 0
    crews: int = 0
    """The number of crews that the routes need."""
    last_delivery: AwareDatetime | None = None
    """When the last delivery on any route will be finished."""
    replan_at: AwareDatetime | None = None
    """When deliveries are next planned even if nothing is reported, such as for a window."""

    def headline(self) -> str:
        late = f", {self.late_stops:,} late" if self.late_stops else ""
        return (
            f"Delivery: {self.served:,} of {self.demand:,} waiting are on a route, "
            f"{self.delivered:,} done; trucks {self.trucks:,}, crews {self.crews:,}, "
            f"{self.km:,.1f} km{late}"
        )
