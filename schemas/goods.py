"""A count of goods, and what a plan says of a site's stock."""

from typing import Annotated

from pydantic import AwareDatetime, Field

from schemas.fields import Amount, Id, Model

Count = Amount | Annotated[dict[Id, Amount], Field(max_length=100)]
"""The number of people that a stock supplies, or pallets by commodity."""


class SiteStock(Model):
    """A POD, depot or store whose stock is known."""

    site: str
    pallets: dict[str, float]
    """The pallets there before today's queue, for each commodity that has been counted."""
    people: int | None = None
    """The number of people that they supply. Only a POD, a depot or the shelters' base has it."""
    runs_out: AwareDatetime | None = None
    """When no ration is left, if the routes are driven and the queue stays as long as today."""
    served_by_day: tuple[int, ...] = ()
    """For a POD: the people whom its queue has taken goods for, on each day up to today."""
