"""What a map says about driving on a road, as plain data for the router and the checks."""

import math
from typing import Literal, NamedTuple, get_args

from schemas.profile import Kind

KINDS: tuple[Kind, ...] = get_args(Kind)

AVOID_MINUTES = 30
"""A vehicle cuts through on a road that it should avoid only to save more than this."""
BANNED_TURN_MINUTES = 480
"""A vehicle makes a banned turn only if every lawful way is longer by more than this."""

When = tuple[tuple[str, bool], ...]
"""Times in OpenStreetMap's `opening_hours` form, each with whether it must hold or must not."""

Trait = Literal["minor", "motorway", "tunnel", "ferry", "ford", "low", "roundabout", "gate"]
"""`minor` is any road but a public street. `low` is a deck that floods with its stream. `gate` is
the short road on each side of a node with rules of its own, such as a bollard or a height bar."""


class Limit(NamedTuple):
    """One rule of the map, and the vehicles that it binds."""

    effect: Literal["bar", "avoid", "slow"]
    """`avoid` keeps a road for the ends of a trip."""
    tag: str
    """The map's own words for the rule, such as `maxheight=3.0`."""
    kinds: tuple[Kind, ...] = KINDS
    tonnes: tuple[float, float] = (0.0, math.inf)
    """It binds vehicles over the first figure, up to and including the second."""
    height_m: tuple[float, float] = (0.0, math.inf)
    when: When = ()
    """Empty for always. Otherwise the limit binds while `Conditions.timed` holds this value."""
    kmh: float = math.inf


class Rules(NamedTuple):
    """The limits along a road and against it. Many roads share one set of rules."""

    forward: tuple[Limit, ...] = ()
    backward: tuple[Limit, ...] = ()
    traits: tuple[Trait, ...] = ()


class TurnBan(NamedTuple):
    """Arcs that may not be driven in a row. An arc is twice a road's index, plus one against it."""

    arcs: tuple[int, ...]
    limits: tuple[Limit, ...]


class Unread(NamedTuple):
    """A restriction on the map that could not be read."""

    tag: str
    places: int
    """How many ways, nodes or relations have it."""
    example: str
    """The id of one of them."""
