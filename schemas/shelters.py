"""The shelter planner's settings, and its section of a plan."""

from pydantic import AwareDatetime

from schemas.fields import Amount, Id, Model, People, Positive, Share
from schemas.storm import Hours, TruckSettings, ZoneShare


class ShelterSettings(TruckSettings):
    """Which shelters to open, and the trucks that fill them with kits before landfall."""

    budget: Amount | None = None
    """For trucks and staff. Without it there is no limit."""
    hours: Hours | None = None
    """After `start`, by when the trucks must be back. Defaults to landfall."""
    base: Id | None = None
    """The site at which trucks load. Defaults to the first truck's home."""
    stock: People | None = None
    """Kits at the base. Without it there is no limit."""
    shift_hours: Positive = 10
    """The longest loop, for a vehicle whose row gives none."""
    stop_minutes: Amount = 30
    """Of paperwork at a shelter."""
    kit_seconds: Amount = 30
    """For one worker to load a kit, and again to unload it."""
    tier_share: Share = 0.7
    """Of a tier's shelters, that must be open before any of the zone's next tier opens."""
    staff_per_place: Amount = 0.01
    staff_hours: Amount = 72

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
    """The kits that it has had."""
    kits: int
    """Those, and the ones that routes will bring."""
    stocked_at: AwareDatetime | None = None
    """When the last of them will be unloaded."""


class ShelterPlan(Model):
    open: tuple[str, ...] = ()
    """The shelters that have kits, or will get them."""
    sites: tuple[ShelterSite, ...] = ()
    cut_off: tuple[str, ...] = ()
    """The shelters that have no way from the base and back."""
    too_far: tuple[str, ...] = ()
    """Those that no loop can reach within a shift."""
    zones: tuple[ZoneShare, ...] = ()
    demand: int = 0
    served: int = 0
    penalty: float = 0
    """The people left without a place, each weighted by the SVI of their zone."""
    cost: float = 0
    """What has been spent, and what the routes will add."""
    hours: float = 0
    """After `start`, when the last route ends; 0 when none is left."""
    worst_share: float = 1
    fairness_cost: float = 0
    """The penalty that `fairness` adds, as of the last search."""
    fair_share: float = 0
    """To which `fairness` raises every zone, as far as its shelters allow."""
    spent: float = 0
    budget: float | None = None

    def headline(self) -> str:
        return (
            f"Shelters: {len(self.open):,} open for {self.served:,} of {self.demand:,} people, "
            f"at a cost of {self.cost:,.0f}. The worst-off zone gets {self.worst_share:.0%}."
        )
