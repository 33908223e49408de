"""Turns a solver's layout into an answer, and says why each place that is short must wait."""

from dataclasses import replace

import numpy as np

from solvers.pods.problem import NONE, Floats, Ints, Layout
from stream_app.planners.pods.inputs import CUT_OFF, PodAnswer, Shortfall, Trip
from stream_app.planners.pods.problem import PodArrays, ProblemBuilder
from stream_app.planners.pods.setup import PlaceAndSite


def answer_from_layout(
    builder: ProblemBuilder,
    arrays: PodArrays,
    layout: Layout,
    served: Ints,
    no_pod: Shortfall,
    minutes: tuple[Floats, ...] = (),
) -> PodAnswer:
    """Builds the answer. `no_pod` is the reason for a place whose sites in range are all unopened.

    `minutes` has the tables for car and transit, if the objective uses times.
    """
    trips: dict[PlaceAndSite, Trip] = {}
    for row in np.flatnonzero(served).tolist():
        place, site = int(arrays.place[row]), int(layout.site[row])
        pair = builder.places[place].id, builder.sites[site].id
        number = int(served[row]) + (trips[pair].people if pair in trips else 0)
        lengths = float(arrays.km[row, site]), *(float(table[place, site]) for table in minutes)
        trips[pair] = Trip(number, *(round(length, 1) for length in lengths))
    return replace(
        builder.decisions(layout, arrays.place, arrays.inputs),
        trips=trips,
        shortfalls=_shortfalls(builder, arrays, layout, served, no_pod),
        released=arrays.released,
        notices=tuple(arrays.overrides.refusals),
        forced=frozenset(arrays.overrides.forced),
        pinned=frozenset(arrays.overrides.pins),
    )


def _shortfalls(
    builder: ProblemBuilder, arrays: PodArrays, layout: Layout, served: Ints, no_pod: Shortfall
) -> dict[str, Shortfall]:
    rows, spare = np.flatnonzero(served < arrays.people), arrays.capacity.copy()
    np.subtract.at(spare, layout.site, served)  # A row with no site is served nothing.
    trips, places = builder.distances.trips(arrays.inputs.roads), arrays.place[rows]
    not_closed, is_open = builder.all_but(arrays.inputs.closed_sites), layout.opening_day == 0
    near = np.isfinite(trips.km[places])
    # For each row that is short, the number of sites that pass each test.
    connected = np.count_nonzero(trips.connected[places] & not_closed, axis=1)
    in_range = np.count_nonzero(near & not_closed, axis=1)
    allowed = np.count_nonzero(near & arrays.usable, axis=1)
    with_capacity = np.count_nonzero(near & arrays.usable & (arrays.capacity > 0), axis=1)
    running = np.count_nonzero(near & is_open, axis=1)
    with_room = np.count_nonzero(near & is_open & (spare > 0), axis=1)
    within = builder.setup.range_phrase

    def shortfall(index: int, site: int) -> Shortfall:
        if not connected[index]:
            return CUT_OFF
        if not in_range[index]:
            return Shortfall("too_far", f"No usable site lies {within} by road.")
        if not allowed[index]:
            return Shortfall("override", f"Every usable site {within} is forbidden.")
        if site != NONE and layout.opening_day[site] > 0:
            day = arrays.inputs.day + layout.opening_day[site]
            return Shortfall(
                "budget",
                f"Waits for {builder.sites[site].label} on day {day}: the budget does not stretch "
                "to serving it sooner.",
            )
        if site != NONE:
            return Shortfall("capacity", f"{builder.sites[site].label} is full.")
        if with_room[index]:  # Hindsight does this when it knows that a road will reopen.
            return Shortfall("budget", "Waits for a POD that it can reach on a later day.")
        if running[index] or not with_capacity[index]:
            other = ", and no more can be opened" if with_capacity[index] > running[index] else ""
            return Shortfall("capacity", f"Every open POD {within} is full{other}.")
        return no_pod

    return {
        builder.places[place].id: shortfall(index, site)
        for index, (place, site) in enumerate(zip(places, layout.site[rows], strict=True))
    }
