"""The supply planner's tables and settings."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from schemas.fields import Amount, Id, Model, Numeric, People, Positive
from schemas.storm import Hours, TruckSettings

_MOST_PERIODS = 200


class Commodity(Model):
    """A row of commodities.csv."""

    id: Id
    units_per_pallet: Positive
    pallets_per_truck: Positive
    """The number of pallets that fit in a full-size truck that carries nothing else."""
    shelter_units: Amount = 0
    """The units of this commodity in the kit of one person at a shelter."""
    pod_units: Amount = 0
    """The units of this commodity in the kit of one person at a POD."""
    price: Amount = 0
    """The price of one pallet at a supplier."""
    tonnes_per_pallet: Positive | None = None
    """The weight of one pallet. It limits the loads of vehicles that have `payload_tonnes`."""


# Three days' needs, from Simon (2024), in the order of the columns above. Water is in litres.
DEFAULT_COMMODITIES = tuple(
    Commodity.model_validate(dict(zip(Commodity.model_fields, row, strict=False)))
    for row in (
        ("water", 1008, 26, 9, 9, 361),
        ("meals", 576, 48, 6, 6, 1800),
        ("blankets", 120, 52, 2, 0, 0),
        ("cots", 48, 52, 1, 0, 0),
    )
)


class Stock(Model):
    """A row of stock.csv: what a site has at the start."""

    site: Id
    commodity: Id
    pallets: People | None = None
    """The number of pallets. Leave it empty for a supplier that has no limit."""
    price: Amount | None = None
    """The price of a pallet. Defaults to the commodity's at a supplier, and to 0 elsewhere."""


class SupplySettings(TruckSettings):
    """How trucks take pallets from suppliers and warehouses to shelters, PODs and depots."""

    period_hours: Annotated[float, Field(ge=0.25, le=24), Numeric] = 4
    """The length, in hours, of each time step of the model."""
    horizon_hours: Annotated[Hours, Field(gt=0)] = 144
    """The number of hours that each plan looks ahead."""
    loads: Literal["mixed", "single"] = "mixed"
    """`single` allows only one commodity on a truck at a time, and `mixed` allows several."""
    cost_weight: Amount = 0.01
    """The weight of one unit of money, where one person's hour of waiting at SVI 1 weighs 1."""
    handling_hours: Hours | None = None
    """The hours that a truck is held at each site where it stops. Defaults to `period_hours`."""
    cluster_km: Amount = 15
    """Shelters of one zone within this many km of each other by road are planned as one stop."""
    kit_days: Positive = 3
    """The number of days that a kit lasts a person who comes to a POD."""
    shelters: Literal["planned", "all"] = "planned"
    """`planned` supplies the shelters that the shelter planner opens; `all`, every one."""
    beyond_places: bool = False
    """Whether to supply a shelter for more people than it has places, as the thesis does."""

    @model_validator(mode="after")
    def _few_enough_periods(self) -> Self:
        if not 2 <= self.horizon_hours / self.period_hours <= _MOST_PERIODS:
            raise ValueError(f"horizon_hours must be from 2 to {_MOST_PERIODS} times period_hours")
        return self

    @property
    def handling(self) -> float:
        return self.period_hours if self.handling_hours is None else self.handling_hours
