"""The shelter planner's settings, and its section of a plan."""

from typing import Literal

from pydantic import AwareDatetime

from schemas.fields import Amount, Id, Model, People, Positive, Share
from schemas.storm import Hours, TruckSettings, ZoneShare


class ShelterSettings(TruckSettings):
    """Which shelters to open, and the trucks that fill them with kits before landfall."""

    budget: Amount | None = None
    """The money for trucks, crews and shelter staff. Without it there is no limit."""
    hours: Hours | None = None
    """The trucks must be back this many hours after `start`. Defaults to the time of landfall."""
    base: Id | None = None
    """The site at which trucks load. Defaults to the first truck's home."""
    stock: People | None = None
    """The most kits that the trucks may take from the base, until a report counts its stock."""
    shift_hours: Positive = 10
    """The hours of a shift, if the vehicle's row gives none. Each loop must fit into one."""
    stop_minutes: Amount = 30
    """Minutes of paperwork at each shelter that a truck stops at."""
    kit_seconds: Amount = 30
    """The seconds that one crew member takes to load a kit, and again to unload it."""
    tier_share: Share = 0.7
    """The share of a tier's shelters that must be open before the zone's next tier may open."""
    staff_per_place: Amount = 0.01
    """The number of staff that a shelter needs for each person that it holds."""
    staff_hours: Amount = 72
    """The hours for which each member of a shelter's staff is paid."""
    fill: Literal["when_possible", "always"] = "when_possible"
    """`always` opens a shelter only if it can be stocked to its capacity, as the thesis does."""
    max_km: Amount = 80
    """People may use another zone's shelter within this many km by road of their zone's middle."""

    @property
    def kit_hours(self) -> float:
        return self.kit_seconds / 3600 / self.crew

    @property
    def cost_per_kit(self) -> float:
        return self.staff_per_place * self.staff_hours * self.wage


class ShelterSite(Model):
    site: str
    zone: str
    tier: int
    capacity: int
    delivered: int
    """The number of kits that the shelter has received."""
    kits: int
    """The kits that the shelter has received, plus those that the routes will bring."""
    stocked_at: AwareDatetime | None = None
    """When the shelter's last kits will be unloaded."""
    guests: dict[str, int] | None = None
    """The people whom it takes from other zones, by zone."""


class ShelterPlan(Model):
    open: tuple[str, ...] = ()
    """The shelters that have kits, or will get them."""
    sites: tuple[ShelterSite, ...] = ()
    cut_off: tuple[str, ...] = ()
    """The shelters that a truck cannot drive to from the base, or cannot return from."""
    too_far: tuple[str, ...] = ()
    """The shelters that a truck cannot stock and return from within one shift."""
    zones: tuple[ZoneShare, ...] = ()
    demand: int = 0
    served: int = 0
    penalty: float = 0
    """The people left without a shelter place, each weighted by the SVI of their zone."""
    cost: float = 0
    """The money spent so far, plus what the routes will cost."""
    hours: float = 0
    """The hours from `start` until the last route ends, or 0 if no route is left."""
    worst_share: float = 1
    fairness_cost: float = 0
    """How much `fairness` adds to `penalty`, as of the last search."""
    fair_share: float = 0
    """The share of demand that `fairness` aims to serve in every zone, if its shelters allow."""
    spent: float = 0
    budget: float | None = None
    crews: int = 0
    """The number of crews that the routes need, including relief crews."""

    def headline(self) -> str:
        return (
            f"Shelters: {len(self.open):,} planned, for {self.served:,} of {self.demand:,} people, "
            f"at a cost of {self.cost:,.0f}. The worst-off zone gets {self.worst_share:.0%}."
            + (f" Crews needed: {self.crews:,}." if self.crews else "")
        )
