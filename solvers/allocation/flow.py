"""The largest flow of people from places to sites, at the least cost."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_TRIP_LEVELS = 1000  # Trips are rounded to this many lengths, since costs must be whole numbers.


class _Arcs(NamedTuple):
    start: Ints
    end: Ints
    people: Ints
    cost: Ints


def most_served(people: Ints, in_range: Flags, capacity: Ints) -> Ints:
    """[place, site] The people sent, in any allocation that serves as many as possible."""
    place, site = np.nonzero(in_range)
    return _solve([_Arcs(place, site, people[place], np.zeros_like(place))], [people], capacity)


def allocate(
    claims: Sequence[Ints], trips: Floats, capacity: Ints, kept: Ints, wished: Ints
) -> Ints:
    """[place, site] The people sent. `trips` is infinite where a pair cannot be used.

    In order of rank, the allocation

    1. serves the most people, where the last of the `claims` is each place's whole demand;
    2. meets each of the `claims`, which never fall from one to the next, in turn;
    3. sends as many as it can of the `kept[place, site]` people to that site;
    4. does the same for the `wished` people, though trips can outweigh a long chain of these;
    5. makes trips short.

    Serving one more person never takes anything from a place, so 2 costs 1 nothing.
    """
    in_range = np.isfinite(trips)
    scale = _TRIP_LEVELS / (trips[in_range].max(initial=0) or 1)
    not_wished = 2 * _TRIP_LEVELS
    # A chain of moves passes each site once, so no wishes along it can outweigh one kept person.
    not_kept = (len(capacity) + 1) * (not_wished + _TRIP_LEVELS)
    anywhere = np.broadcast_to(claims[-1][:, None], trips.shape)
    arcs = []
    for people, price in (kept, 0), (wished, not_kept), (anywhere, not_kept + not_wished):
        place, site = np.nonzero(in_range & (people > 0))
        cost = price + np.rint(trips[place, site] * scale).astype(np.int64)
        arcs.append(_Arcs(place, site, people[place, site], cost))
    return _solve(arcs, claims, capacity)


def _solve(arcs: Sequence[_Arcs], claims: Sequence[Ints], capacity: Ints) -> Ints:
    """The nodes are the places, then the sites, and then one source."""
    place, site, people, cost = map(np.concatenate, zip(*arcs, strict=True))
    places, sites = len(claims[0]), len(capacity)
    sent, source = np.zeros((places, sites), dtype=np.int64), places + sites
    if not people.any():
        return sent
    network = SimpleMinCostFlow()
    trips = network.add_arcs_with_capacity_and_unit_cost(place, places + site, people, cost)
    over_any_chain = (sites + 1) * (int(cost.max()) + 1)
    for rank, more in enumerate(np.diff(claims, axis=0, prepend=0)):
        price = np.full(places, rank * over_any_chain)
        network.add_arcs_with_capacity_and_unit_cost(
            np.full(places, source), np.arange(places), more, price
        )
    network.set_nodes_supplies(places + np.arange(sites + 1), np.r_[-capacity, claims[-1].sum()])
    if (status := network.solve_max_flow_with_min_cost()) != network.OPTIMAL:
        raise RuntimeError(f"the flow of people to sites was not solved: {status}")
    np.add.at(sent, (place, site), network.flows(trips))
    return sent
