"""The supply planner's section of a plan."""

from typing import Literal

from pydantic import AwareDatetime

from schemas.fields import Model
from schemas.routes import RouteStop
from schemas.storm import ZoneShare


class SupplySite(Model):
    """A shelter or a POD. Its figures run from the start to the end of the horizon."""

    site: str
    zone: str
    need: Literal["shelter", "pod"]
    demand: int
    served: int
    served_so_far: int
    stock: dict[str, float]
    """Pallets there now: as last reported, with what has come and gone since."""
    runs_out: AwareDatetime | None = None
    """When someone first has to wait, if the routes are driven."""
    lacks: tuple[str, ...] = ()
    """What is missing then."""


class CommodityBalance(Model):
    """In pallets."""

    commodity: str
    needed: float
    """For everyone who is yet to be served."""
    available: float | None = None
    """At sites and on trucks; absent when a supplier has no limit."""
    bought: int
    """By the routes."""


class Bottleneck(Model):
    """What causes most of the waiting."""

    kind: Literal["stock", "trucks", "roads", "cost"]
    commodities: tuple[str, ...] = ()
    """For `stock`: those that run out."""
    text: str


class HeldStops(Model):
    """The rest of a route, which waits for a road to reopen or for goods that do."""

    vehicle: str
    stops: tuple[RouteStop, ...]


class SupplyPlan(Model):
    sites: tuple[SupplySite, ...] = ()
    zones: tuple[ZoneShare, ...] = ()
    commodities: tuple[CommodityBalance, ...] = ()
    held: tuple[HeldStops, ...] = ()
    bottleneck: Bottleneck | None = None
    until: AwareDatetime | None = None
    """The end of the horizon."""
    demand: int = 0
    served: int = 0
    objective: int = 0
    """`penalty`, plus `cost` times `cost_weight`."""
    penalty: int = 0
    """Hours of waiting from now on, each weighted by the SVI of its zone."""
    cost: int = 0
    """Of the work that remains."""
    worst_share: float = 1
    fairness_cost: int = 0
    """What `fairness` adds to the objective, as of the last search."""
    fair_share: float = 0
    """To which `fairness` raises every zone."""
    trucking_cost: int = 0
    purchase_cost: int = 0

    def headline(self) -> str:
        line = f"Supply: {self.served:,} of {self.demand:,} people, at a cost of {self.cost:,.0f}."
        return f"{line} {self.bottleneck.text}" if self.bottleneck else line
