"""How the console and the reports show an incident."""

import re
from typing import Literal

from pydantic import field_validator

from schemas.fields import Id, Text
from schemas.section import Section

_TILE_ADDRESS = re.compile(r"https?://(\{s\}\.)?[A-Za-z0-9.-]+(:\d+)?/\S*")
_UNKNOWN_BLANK = re.compile(r"\{(?!(?:[sxyzr]|-y)\})")


class ConsoleSettings(Section):
    """The console's display settings, which hold until its user chooses others."""

    units: Literal["km", "miles"] = "km"
    tiles: Text | None = None
    """The address of map tiles, with {z}, {x} and {y}. Without it, no other host is contacted."""
    tiles_credit: Text | None = None
    currency: Id | None = None
    """The unit that is shown beside budgets and costs, such as `USD`. Nothing is converted."""

    @field_validator("tiles")
    @classmethod
    def _tile_address(cls, address: str | None) -> str | None:
        if address is not None and (
            not (_TILE_ADDRESS.fullmatch(address) and "{z}" in address and "{x}" in address)
            or _UNKNOWN_BLANK.search(address)
        ):
            raise ValueError("must be an address such as http://tiles.local/{z}/{x}/{y}.png")
        return address
