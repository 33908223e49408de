"""The shelter planner's settings, and its section of a plan."""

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
    """The number of kits at the base. Without it there is no limit."""
    shift_hours: Positive = 10
    """The most hours for one loop from the base and back, if the vehicle's row gives none."""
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

    def headline(self) -> str:
        return (
            f"Shelters: {len(self.open):,} open for {self.served:,} of {self.demand:,} people, "
            f"at a cost of {self.cost:,.0f}. The worst-off zone gets {self.worst_share:.0%}."
        )
