"""A count of goods, and what a plan says of a site's stock."""

from typing import Annotated

from pydantic import AwareDatetime, BeforeValidator, Field
from pydantic_core import from_json

from schemas.fields import Amount, Id, Model


def _from_cell(value: object) -> object:
    """A table's cell gives pallets as JSON, such as {"water": 40}."""
    if isinstance(value, str) and value.lstrip().startswith("{"):
        return from_json(value)
    return value


Count = Amount | Annotated[dict[Id, Amount], Field(max_length=100), BeforeValidator(_from_cell)]
"""The number of people that a stock supplies, or pallets by commodity."""


class SiteStock(Model):
    """A POD, depot or store whose stock is known."""

    site: str
    pallets: dict[str, float]
    """The pallets there before today's queue, for each commodity that has been counted."""
    people: int | None = None
    """The number of people that they supply. Only a POD, a depot or the shelters' base has it."""
    runs_out: AwareDatetime | None = None
    """When its last ration goes, if the routes are driven and the queue stays as long as today."""
    served_by_day: tuple[int, ...] = ()
    """For a POD: the people whom its queue has taken goods for, on each day up to today."""
