"""The arrays that the compiled siting moves work on."""

from typing import NamedTuple

import numpy as np

from solvers.pods.problem import NONE, Floats, Ints
from solvers.pods.tables import Flags, pairs_in_range
from solvers.siting.problem import SitingProblem

# Cells of `totals`. PRICE is that of one unserved person; STRANDED counts the places that
# could have a site and have none.
COST, UNSERVED, STRANDED, PRICE, BEST_COST, BEST_UNSERVED = range(6)
QUEUED, PLACES_CHANGED, CLOSED, OPENED = range(4)  # Cells of `counts`.


class Siting(NamedTuple):
    neighbourhood: int
    """How many of the places nearest to a site are looked at when it changes."""
    people: Floats
    cost: Floats
    """Scaled so that no pair costs more than 1."""
    capacity: Floats
    committed: Flags
    promised: Flags
    # The pairs that can be used, cheapest first: from each place, and from each site.
    place_start: Ints
    place_site: Ints
    site_start: Ints
    site_place: Ints
    # The current layout. Each site's places form a linked list.
    is_open: Flags
    site: Ints
    first: Ints
    following: Ints
    preceding: Ints
    load: Floats
    totals: Floats
    # The trial under way.
    counts: Ints
    queue: Ints
    is_queued: Flags
    place_changed: Flags
    place_undo: Ints
    best_open: Flags
    best_site: Ints


def new_siting(problem: SitingProblem, cost: Floats) -> Siting:
    """With no site open. `cost` stands in for the problem's, so that pairs can be ruled out."""
    places, sites = cost.shape
    cost = np.where((problem.people > 0)[:, None] & problem.usable, cost, np.inf)
    cost /= cost[np.isfinite(cost)].max(initial=0) or 1
    place_start, place_site, _ = pairs_in_range(cost)
    # A site's neighbours are those who lose least by it, whatever their size.
    typical = np.where(np.isfinite(cost), cost, 0).sum(axis=1) / np.maximum(np.diff(place_start), 1)
    site_start, site_place, _ = pairs_in_range((cost / (typical[:, None] + 1e-12)).T)
    totals = np.zeros(6)
    totals[[UNSERVED, STRANDED]] = problem.people.sum(), np.count_nonzero(np.diff(place_start))
    totals[[BEST_COST, BEST_UNSERVED]] = np.inf
    return Siting(
        neighbourhood=int(10 + 2.5 * places / max(problem.count, 1)),
        people=problem.people.astype(np.float64),
        cost=np.ascontiguousarray(cost),
        capacity=problem.capacity.astype(np.float64),
        committed=problem.committed,
        promised=problem.promised_site != NONE,
        place_start=place_start,
        place_site=place_site,
        site_start=site_start,
        site_place=site_place,
        is_open=np.zeros(sites, dtype=np.bool_),
        site=np.full(places, NONE),
        first=np.full(sites, NONE),
        following=np.full(places, NONE),
        preceding=np.full(places, NONE),
        load=np.zeros(sites),
        totals=totals,
        counts=np.array([0, 0, NONE, NONE]),
        queue=np.zeros(sites, dtype=np.int64),
        is_queued=np.zeros(sites, dtype=np.bool_),
        place_changed=np.zeros(places, dtype=np.bool_),
        place_undo=np.zeros((places, 2), dtype=np.int64),
        best_open=np.zeros(sites, dtype=np.bool_),
        best_site=np.full(places, NONE),
    )
