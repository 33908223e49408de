"""The arrays and records that the compiled siting search works on."""

from typing import NamedTuple

import numpy as np

from solvers.assignment import Flags, Trial, new_trial, pairs_in_range
from solvers.pods.problem import NONE, Floats, Ints
from solvers.records import records
from solvers.siting.problem import SitingProblem

TIE = 1e-9  # A smaller difference in cost is a rounding error.
_LEAST_TYPICAL_COST = 1e-12  # To divide by, for a place whose every site is free.
# A neighbourhood is this many places, and this many times the places of an average open site.
_LEAST_NEIGHBOURHOOD, _SITES_A_NEIGHBOURHOOD = 10, 2.5


class Totals:
    cost: float
    unserved: float
    stranded: float  # The number of places that could have a site, but have none.
    price: float
    """The price of an unserved person. Its cap, the number of places, outweighs every cost."""
    best_cost: float
    best_unserved: float


class Draws:
    """The random numbers of one step."""

    kind: float
    place: float
    new_site: float
    old_site: float
    unused: float  # Never read, but removing it would change the plan that each seed gives.
    accept: float


class Tables(NamedTuple):
    neighbourhood: int
    """How many of the places nearest to a site are looked at when it changes."""
    people: Floats
    cost: Floats  # [place, site] Scaled so that no pair costs more than 1.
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
    totals: Totals
    trial: Trial
    best_open: Flags
    best_site: Ints


def new_tables(problem: SitingProblem, cost: Floats) -> Tables:
    """Tables with no site open. `cost` replaces the problem's, so that pairs can be ruled out."""
    places, sites = cost.shape
    cost = np.where((problem.people > 0)[:, None] & problem.usable, cost, np.inf)
    cost /= cost[np.isfinite(cost)].max(initial=0) or 1
    place_start, place_site, _ = pairs_in_range(cost)
    # A site's neighbours are those who lose least by it, whatever their size.
    typical = np.where(np.isfinite(cost), cost, 0).sum(axis=1) / np.maximum(np.diff(place_start), 1)
    site_start, site_place, _ = pairs_in_range((cost / (typical[:, None] + _LEAST_TYPICAL_COST)).T)
    totals = records(Totals, price=places, best_cost=np.inf, best_unserved=np.inf)
    totals.unserved, totals.stranded = problem.people.sum(), np.count_nonzero(np.diff(place_start))
    nearby = _SITES_A_NEIGHBOURHOOD * places / max(problem.count, 1)
    return Tables(
        neighbourhood=int(_LEAST_NEIGHBOURHOOD + nearby),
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
        trial=new_trial(places, sites),
        best_open=np.zeros(sites, dtype=np.bool_),
        best_site=np.full(places, NONE),
    )
