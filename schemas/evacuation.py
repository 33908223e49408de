"""Casualty evacuation: its settings, and its section of a plan."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AwareDatetime, Field, model_validator

from schemas.fields import Amount, Model, Numeric, Positive, Whole
from schemas.section import Section

Minutes = Annotated[float, Field(ge=0, le=1440), Numeric]
Growth = Annotated[float, Field(ge=0.001, le=100), Numeric]
Base = Annotated[float, Field(ge=-10, le=10), Numeric]
Factor = Annotated[float, Field(ge=0.01, le=100), Numeric]
SpeedFactor = Annotated[float, Field(ge=0.01, le=1), Numeric]


class SeriousSettings(Section):
    """Default time limits for serious cases, and how their deprivation (suffering) grows."""

    reach_minutes: Positive = 90
    """The most minutes from a report until a vehicle arrives, if the request gives no limit."""
    ride_minutes: Positive = 30
    """The most minutes from boarding until the hospital, if the request gives no limit."""
    wait_growth: Growth = 1.2
    """While a person waits, the rate of deprivation is exp(wait_growth * hours) + exp(base)."""
    base: Base = 3.5
    relief: Positive = 20
    """How much the rate of deprivation falls for each hour of loading."""
    ride_growth: Growth = 0.5
    """During the ride, the rate of deprivation rises as exp(ride_growth * hours) does."""


class SlightSettings(SeriousSettings):
    """Default time limits for slight cases, and how their deprivation (suffering) grows."""

    reach_minutes: Positive = 570
    """The most minutes from a report until a vehicle arrives, if the request gives no limit."""
    ride_minutes: Positive = 120
    """The most minutes from boarding until the hospital, if the request gives no limit."""
    wait_growth: Growth = 0.4
    base: Base = 3.2
    ride_growth: Growth = 0.1


class EvacuationSettings(Section):
    """How casualties are taken to hospital."""

    strategy: Literal["hybrid", "separated"] = "hybrid"
    """`hybrid` lets slight cases share a trip with serious ones, and `separated` does not."""
    method: Literal["search", "ant_colony"] = "search"
    load_minutes: Minutes = 9
    """Minutes to load each person into a vehicle."""
    unload_minutes: Minutes = 0
    """Minutes to unload each person at a hospital."""
    speeds: Annotated[tuple[tuple[Amount, SpeedFactor], ...], Field(max_length=1000)] = ()
    """Pairs of [hours after `start`, share of the normal road speed from that time on]."""

    transport_weight: Amount = 1
    deprivation_weight: Amount = 1
    relative_weight: Amount = 1
    cost_per_km: Amount = 1
    """The cost of driving one km, for a vehicle whose row gives none."""
    leg_cost: Amount = 0
    """A fixed cost for each drive from one stop to the next."""
    typical_km: Positive | None = None
    """The km to a hospital that scale the transport cost. Defaults to the mean over all places."""
    rate_cap: Annotated[float, Field(ge=1, le=1e6), Numeric] = 1000
    """The value at which an exponential in the rate of deprivation stops growing."""
    change_minutes: Minutes = 10
    """A published pickup is moved only if that saves this many person-minutes."""

    reach_factor: Factor = 1
    """Multiplies every limit on the time to reach a casualty."""
    ride_factor: Factor = 1
    ride_limits: bool = True
    serious: SeriousSettings = SeriousSettings()
    slight: SlightSettings = SlightSettings()
    reserve: Annotated[int, Field(ge=0), Whole] = 0
    """The number of vehicles that take no slight cases, to be free for the next serious call."""

    @property
    def weights(self) -> tuple[float, float, float]:
        return self.transport_weight, self.deprivation_weight, self.relative_weight

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if not any(self.weights):
            raise ValueError("at least one of the three weights must be above 0")
        if any(earlier[0] >= later[0] for earlier, later in pairwise(self.speeds)):
            raise ValueError("the hours in speeds must rise, as in [[0, 0.5], [6, 0.8]]")
        return self


class Breach(Model):
    """A time limit that the plan does not meet."""

    at: str
    """The id of the request, as in the `at` of a route's stop."""
    vehicle: str
    severity: Literal["serious", "slight"]
    limit: Literal["reach", "ride"]
    people: int
    minutes: float
    """The minutes by which the limit is missed."""


class HospitalLoad(Model):
    """An open hospital or collection point, with its free beds and the people planned for it."""

    site: str
    beds: int | None = None
    """The number of beds that are free now. It is absent if there is no limit."""
    planned: int = 0
    """The number of people whom the routes will bring."""
    is_collection_point: bool = False


class ExtraVehicles(Model):
    home: str
    capacity: int
    count: int
    stretchers: int | None = None


class EvacuationPlan(Model):
    """Totals of the work that remains. The routes themselves are in the plan's `routes`."""

    demand: int = 0
    """The number of casualties not yet in hospital: those who wait, and those aboard."""
    served: int = 0
    """The number of casualties in `demand` whom a route takes to hospital."""
    waiting_serious: int = 0
    waiting_slight: int = 0
    aboard: int = 0
    evacuated: int = 0
    """The number of people brought to hospital by all the visits reported so far."""
    waiting_since: AwareDatetime | None = None
    """When the casualty who has waited longest was reported."""
    longest_wait_minutes: float = 0
    """The longest time, in minutes, from a report to the planned arrival of a vehicle."""

    breaches: tuple[Breach, ...] = ()
    """The missed time limits: serious cases first, and then the longest delays first."""
    late_people: int = 0
    extra_vehicles: int = 0
    """With this many more vehicles ready now, only `late_with_extra` people would be late."""
    extra_vehicles_at: tuple[ExtraVehicles, ...] = ()
    late_with_extra: int = 0
    hospitals: tuple[HospitalLoad, ...] = ()

    vehicles: int = 0
    trips: int = 0
    km: float = 0
    longest_trip_km: float = 0
    transport_cost: float = 0
    deprivation: float = 0
    relative_deprivation: float = 0
    objective: float = 0
    """The scaled, weighted sum of transport cost and both deprivations, per person served."""
    first_wave_trips: int = 0
    """The number of trips with a serious case aboard. All `first_wave_` fields count these."""
    first_wave_km: float = 0
    first_wave_longest_trip_km: float = 0
    first_wave_deprivation: float = 0
    first_wave_relative_deprivation: float = 0
    crews: int = 0
    """The number of crews that the routes need, relief crews included."""
    reserve: tuple[str, ...] = ()
    """The vehicles that are kept free of slight cases."""

    def headline(self) -> str:
        late = f"; {self.late_people:,} late" if self.late_people else ""
        return (
            f"Evacuation: {self.served:,} of {self.demand:,} casualties are on a route, "
            f"{self.evacuated:,} in hospital; vehicles {self.vehicles:,}, crews {self.crews:,}, "
            f"{self.km:,.1f} km{late}"
        )
