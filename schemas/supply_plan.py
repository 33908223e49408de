"""The supply planner's section of a plan."""

from typing import Literal

from pydantic import AwareDatetime

from schemas.fields import Model
from schemas.routes import RouteStop
from schemas.storm import ZoneShare


class SupplySite(Model):
    """A shelter, a POD or a depot. Its figures run from the start to the end of the horizon."""

    site: str
    zone: str
    need: Literal["shelter", "pod", "delivery"]
    demand: int
    served: int
    served_so_far: int
    stock: dict[str, float]
    """The pallets there now, by commodity: the last count, adjusted for later changes."""
    runs_out: AwareDatetime | None = None
    """When someone first has to wait for a kit here, if the routes are driven as planned."""
    lacks: tuple[str, ...] = ()
    """The commodities that are missing at the time `runs_out`."""


class CommodityBalance(Model):
    """How much of one commodity is needed, available and bought, in pallets."""

    commodity: str
    needed: float
    """The pallets needed for everyone who is yet to be served."""
    available: float | None = None
    """The pallets at sites and on trucks. It is absent when a supplier has no limit."""
    bought: int
    """The pallets that the routes will buy."""


class Bottleneck(Model):
    """What causes most of the waiting."""

    kind: Literal["stock", "trucks", "roads", "cost"]
    commodities: tuple[str, ...] = ()
    """For the kind `stock`: the commodities that run out."""
    text: str


class HeldStops(Model):
    """The rest of a route, which waits for a road to reopen, or for goods behind that road."""

    vehicle: str
    stops: tuple[RouteStop, ...]


class SupplyPlan(Model):
    sites: tuple[SupplySite, ...] = ()
    zones: tuple[ZoneShare, ...] = ()
    commodities: tuple[CommodityBalance, ...] = ()
    held: tuple[HeldStops, ...] = ()
    bottleneck: Bottleneck | None = None
    until: AwareDatetime | None = None
    """The time up to which the plan looks ahead."""
    demand: int = 0
    served: int = 0
    objective: int = 0
    """What the planner minimises: `penalty`, plus `cost` times `cost_weight`."""
    penalty: int = 0
    """The person-hours of waiting from now on, each weighted by the SVI of the person's zone."""
    cost: int = 0
    """The cost of the trucking and the purchases that remain."""
    worst_share: float = 1
    fairness_cost: int = 0
    """What `fairness` adds to the objective, as of the last search."""
    fair_share: float = 0
    """The share of demand that `fairness` aims to serve in every zone."""
    trucking_cost: int = 0
    purchase_cost: int = 0
    crews: int = 0
    """The number of crews that the routes need, including relief crews."""

    def headline(self) -> str:
        line = f"Supply: planned for {self.served:,} of {self.demand:,} people, "
        line += f"at a cost of {self.cost:,.0f}."
        line += f" Crews needed: {self.crews:,}." if self.crews else ""
        return f"{line} {self.bottleneck.text}" if self.bottleneck else line
