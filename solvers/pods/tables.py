"""The arrays that the compiled moves work on."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.pods.problem import NONE, CoverageProblem, Floats, Ints, Layout

Flags = NDArray[np.bool_]

VALUE, TODAY, TRIPS, COST, STAYING, PRICE = range(6)  # Columns of `measures`, cells of `totals`.
QUEUED, PLACES_CHANGED, SITES_CHANGED = range(3)  # Cells of `counts`.

# Withdrawing a proposed site must gain this share of all the demand to come.
_WITHDRAWAL_SHARE = 0.0003


class Search(NamedTuple):
    days: int
    """The number of days left, and so also the opening day of a site that never opens."""
    exact: bool
    """False while annealing, which ignores trips."""
    budget: float
    least_today: float
    largest_site: float
    least_price: float
    stay_value: float
    people: Floats
    weight: Floats
    first_column: Ints
    capacity: Floats
    cost: Floats
    committed: Flags
    previous_day: Ints
    promised: Flags
    owed: Floats
    unpromised: Floats
    # The pairs in range, nearest first: from each place, and from each site.
    place_start: Ints
    place_site: Ints
    site_start: Ints
    site_place: Ints
    site_km: Floats
    # The current layout, and what follows from it.
    opening_day: Ints
    site: Ints
    load: Floats
    measures: Floats
    totals: Floats
    # The trial under way.
    counts: Ints
    queue: Ints
    is_queued: Flags
    place_changed: Flags
    place_undo: Ints
    site_undo: Ints
    # The best affordable layout seen.
    best_score: Floats
    best_opening_day: Ints
    best_site: Ints


def _pairs(km: Floats) -> tuple[Ints, Ints, Floats]:
    row, column = np.nonzero(np.isfinite(km))
    order = np.lexsort((km[row, column], row))
    row, column = row[order], column[order]
    return np.searchsorted(row, np.arange(len(km) + 1)), column, km[row, column]


def _owed(problem: CoverageProblem, site_start: Ints, site_place: Ints) -> Floats:
    """Today's promised people. A site that has lost capacity keeps its nearest promises."""
    promised = problem.promised_site != NONE
    owed = np.minimum(problem.promised_people, problem.outlook.today) * promised
    total = np.bincount(problem.promised_site[promised], owed[promised], len(problem.capacity))
    for site in np.flatnonzero(total > problem.capacity):
        places = site_place[site_start[site] : site_start[site + 1]]
        places = places[problem.promised_site[places] == site]
        kept = np.minimum(np.cumsum(owed[places]), problem.capacity[site])
        owed[places] = np.diff(kept, prepend=0)
    return np.asarray(owed, dtype=np.float64)


def new_search(problem: CoverageProblem, previous: Layout | None) -> Search:
    """The tables of a problem, with no layout loaded."""
    outlook, (places, sites) = problem.outlook, problem.km.shape
    place_start, place_site, _ = _pairs(problem.km)
    site_start, site_place, site_km = _pairs(problem.km.T)
    committed, promised = problem.committed_day != NONE, problem.promised_site != NONE
    owed = _owed(problem, site_start, site_place)
    cost = np.zeros((sites, outlook.days + 1))
    cost[~committed, :-1] = problem.cost[~committed]
    all_demand = float(outlook.people.sum(axis=0) @ outlook.weight)
    return Search(
        days=outlook.days,
        exact=True,
        budget=float(max(problem.budget, 0)),
        least_today=float(problem.least_today),
        largest_site=float(min(problem.capacity.max(initial=0), outlook.people[:, 0].sum())),
        least_price=1e-4 * max(all_demand, 1) / max(float(cost.max(axis=1).sum()), 1e-9),
        stay_value=_WITHDRAWAL_SHARE * all_demand,
        people=np.ascontiguousarray(outlook.people, dtype=np.float64),
        weight=outlook.weight.astype(np.float64),
        first_column=np.searchsorted(outlook.day, np.arange(outlook.days + 1)),
        capacity=problem.capacity.astype(np.float64),
        cost=cost,
        committed=committed,
        previous_day=np.where(committed, NONE, previous.opening_day if previous else NONE),
        promised=promised,
        owed=owed,
        unpromised=problem.capacity.astype(np.float64)
        - np.bincount(problem.promised_site[promised], owed[promised], sites).astype(np.float64),
        place_start=place_start,
        place_site=place_site,
        site_start=site_start,
        site_place=site_place,
        site_km=site_km,
        opening_day=np.zeros(sites, dtype=np.int64),
        site=np.zeros(places, dtype=np.int64),
        load=np.zeros((sites, len(outlook.day))),
        measures=np.zeros((sites, PRICE)),
        totals=np.zeros(PRICE + 1),
        counts=np.zeros(3, dtype=np.int64),
        queue=np.zeros(sites, dtype=np.int64),
        is_queued=np.zeros(sites, dtype=np.bool_),
        place_changed=np.zeros(places, dtype=np.bool_),
        place_undo=np.zeros((places, 2), dtype=np.int64),
        site_undo=np.zeros((2, 2), dtype=np.int64),
        best_score=np.zeros(5),
        best_opening_day=np.zeros(sites, dtype=np.int64),
        best_site=np.zeros(places, dtype=np.int64),
    )


def load_layout(search: Search, problem: CoverageProblem, layout: Layout | None) -> None:
    """Takes over as much of a layout as the problem allows. The sites still need measuring."""
    never, day, site = search.days, search.opening_day, search.site
    day[:], site[:] = (layout.opening_day, layout.site) if layout else (never, NONE)
    day[(day == NONE) | (np.diff(search.site_start) == 0)] = never
    if search.cost[np.arange(len(day)), day].sum() > search.budget + 1e-6:
        day[:] = never
    day[search.committed] = problem.committed_day[search.committed]

    places = np.flatnonzero(site != NONE)
    usable = np.isfinite(problem.km[places, site[places]]) & (day[site[places]] < never)
    site[places[~usable]] = NONE
    site[search.promised] = problem.promised_site[search.promised]

    search.load[:] = 0
    np.add.at(search.load, site[site != NONE], search.people[site != NONE])
    search.measures[:] = 0
    search.totals[:] = 0
    search.best_score[:] = np.inf
