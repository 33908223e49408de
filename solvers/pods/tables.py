"""The arrays that the compiled moves work on."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.pods.problem import NONE, CoverageProblem, Floats, Ints, Layout
from solvers.pods.service import owed_today

Flags = NDArray[np.bool_]

VALUE, TRIPS, COST, STAYING, PRICE = range(5)  # Columns of `measures`, cells of `totals`.
QUEUED, PLACES_CHANGED, SITES_CHANGED = range(3)  # Cells of `counts`.

# Withdrawing a proposed site must gain this share of all the demand to come.
_WITHDRAWAL_SHARE = 0.0003


class Search(NamedTuple):
    days: int
    """The number of days left, and so also the opening day of a site that never opens."""
    exact: bool
    """False while annealing, which ignores trips."""
    budget: float
    largest_site: float
    least_price: float
    stay_value: float
    least: Floats
    has_masks: bool
    people: Floats
    """A row for each place, then a row for each pair that is in range on some days only."""
    masked_row: NDArray[np.int32]
    """By place, then site: that pair's row of `people`, or 0 if it is always in range."""
    weight: Floats
    first_column: Ints
    capacity: Floats
    cost: Floats
    committed: Flags
    previous_day: Ints
    promised: Flags
    owed: Floats
    site_owes: Floats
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
    served_at: Floats
    served: Floats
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


def pairs_in_range(km: Floats) -> tuple[Ints, Ints, Floats]:
    """Where each row begins, then the column and the value of each finite cell, least first."""
    row, column = np.nonzero(np.isfinite(km))
    order = np.lexsort((km[row, column], row))
    row, column = row[order], column[order]
    return np.searchsorted(row, np.arange(len(km) + 1)), column, km[row, column]


def _people(problem: CoverageProblem) -> tuple[Floats, NDArray[np.int32]]:
    people = np.ascontiguousarray(problem.outlook.people, dtype=np.float64)
    if problem.in_range is None:
        return people, np.zeros((0, 0), dtype=np.int32)
    place, site = np.nonzero(np.isfinite(problem.km) & ~problem.in_range.all(axis=2))
    masked_row = np.zeros(problem.km.shape, dtype=np.int32)
    masked_row[place, site] = len(people) + np.arange(len(place))
    return np.vstack([people, people[place] * problem.in_range[place, site]]), masked_row


def new_search(problem: CoverageProblem, previous: Layout | None) -> Search:
    """The tables of a problem, with no layout loaded."""
    outlook, (places, sites) = problem.outlook, problem.km.shape
    place_start, place_site, _ = pairs_in_range(problem.km)
    site_start, site_place, site_km = pairs_in_range(problem.km.T)
    committed, promised = problem.committed_day != NONE, problem.promised_site != NONE
    capacity = problem.capacity_by_column
    people, masked_row = _people(problem)
    owed = owed_today(problem).astype(np.float64)
    cost = np.zeros((sites, outlook.days + 1))
    cost[~committed, :-1] = problem.cost[~committed]
    all_demand = float(outlook.people.sum(axis=0) @ outlook.weight)
    return Search(
        days=outlook.days,
        exact=True,
        budget=float(max(problem.budget, 0)),
        least=np.array(problem.least_served if any(problem.least_served) else [], dtype=np.float64),
        has_masks=problem.in_range is not None,
        largest_site=float(min(capacity.max(initial=0), outlook.people.sum(axis=0).max())),
        least_price=1e-4 * max(all_demand, 1) / max(float(cost.max(axis=1).sum()), 1e-9),
        stay_value=_WITHDRAWAL_SHARE * all_demand,
        people=people,
        masked_row=masked_row,
        weight=outlook.weight.astype(np.float64),
        first_column=np.searchsorted(outlook.day, np.arange(outlook.days + 1)),
        capacity=capacity,
        cost=cost,
        committed=committed,
        previous_day=np.where(committed, NONE, previous.opening_day if previous else NONE),
        promised=promised,
        owed=owed,
        site_owes=np.bincount(problem.promised_site[promised], owed[promised], sites).astype(float),
        place_start=place_start,
        place_site=place_site,
        site_start=site_start,
        site_place=site_place,
        site_km=site_km,
        opening_day=np.zeros(sites, dtype=np.int64),
        site=np.zeros(places, dtype=np.int64),
        load=np.zeros((sites, len(outlook.day))),
        served_at=np.zeros((sites, outlook.known_days)),
        served=np.zeros(outlook.known_days),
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

    for sums in search.load, search.served_at, search.served, search.measures:
        sums[:] = 0
    rows = places = np.flatnonzero(site != NONE)
    if search.has_masks:
        rows = np.maximum(search.masked_row[places, site[places]], places)
    np.add.at(search.load, site[places], search.people[rows])
    search.totals[:] = 0
    search.best_score[:] = np.inf
