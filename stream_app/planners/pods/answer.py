"""Turns a solver's layout, and the people sent to its sites, into an answer."""

from dataclasses import replace

import numpy as np

from solvers.pods.problem import Floats, Ints, Layout
from stream_app.planners.pods.allowance import Allowance
from stream_app.planners.pods.inputs import HeldBack, PodAnswer, Trip
from stream_app.planners.pods.reasons import free_to_go, shortfalls


def answer_from_layout(
    allowance: Allowance, layout: Layout, sent: Ints, minutes: tuple[Floats, ...] = ()
) -> PodAnswer:
    """`sent` is by place and site. `minutes` has the tables for car and transit, if any."""
    builder, arrays = allowance.builder, allowance.arrays
    trips = {}
    for place, site in np.argwhere(sent).tolist():
        lengths = (round(float(table[place, site]), 1) for table in (arrays.km, *minutes))
        pair = builder.places[place].id, builder.sites[site].id
        trips[pair] = Trip(int(sent[place, site]), *lengths)
    return replace(
        builder.decisions(layout, arrays.place, arrays.inputs),
        trips=trips,
        shortfalls=shortfalls(allowance, layout, sent),
        held_back=_held_back(allowance, layout, sent),
        released=arrays.released,
        notices=tuple(arrays.overrides.refusals),
        forced=frozenset(arrays.overrides.forced),
        pinned=frozenset(arrays.overrides.pins),
    )


def _held_back(allowance: Allowance, layout: Layout, sent: Ints) -> HeldBack | None:
    if allowance.builder.setup.settings.spending_limit is None:
        return None
    arrays, today = allowance.arrays, allowance.today_only(layout.opening_day)
    waiting = (arrays.demand - sent.sum(axis=1)) * free_to_go(allowance, sent)
    _, people = allowance.open_more(today, waiting, arrays.capacity)
    return HeldBack(round(allowance.money_after(today), 6), people) if people else None
