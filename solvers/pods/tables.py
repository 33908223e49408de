"""The arrays and records that the compiled coverage search works on."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.assignment import Flags, Trial, new_trial, pairs_in_range
from solvers.pods.allocation import owed_today
from solvers.pods.problem import NONE, CoverageProblem, Floats, Ints, Layout, Limits
from solvers.records import Records, records

TIE = 1e-6  # A smaller difference, in any measure, is a rounding error.
LEAST_MONEY = 1e-9  # To divide by, where sites are free.
# Shares of all the demand to come: what withdrawing a proposed site must gain, and the least that
# the money for all the sites is worth.
_WITHDRAWAL_SHARE, _LEAST_PRICE_SHARE = 0.0003, 1e-4


class Score:
    shortfall: float  # The people short of `least_served`. Always 0 for a single site.
    people: float
    person_km: float
    cost: float
    kept: float  # The number of sites in use that open on the day that was proposed before.


class Draws:
    """The random numbers of one step. `subject` picks the place or the site to change."""

    kind: float
    subject: float
    partner: float
    day: float
    direction: float
    neighbour: float
    accept: float


class Tables(NamedTuple):
    days: int
    """The number of days left, and so also the opening day of a site that never opens."""
    strict: bool  # False while annealing, which ignores trips and penalises a shortfall less.
    budget: float
    largest_site: float
    least_price: float
    people_a_withdrawal: float
    least_served: Floats
    has_limits: bool
    staff: Ints
    staff_left: float
    openings_left: Floats
    openings: Floats  # Room to count each day's openings in.
    opening_km: Floats
    km: Floats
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
    measures: Records[Score]
    totals: Score
    trial: Trial
    before_trial: Score
    # The best affordable layout seen.
    best: Score
    best_opening_day: Ints
    best_site: Ints


def _people(problem: CoverageProblem) -> tuple[Floats, NDArray[np.int32]]:
    people = np.ascontiguousarray(problem.outlook.people, dtype=np.float64)
    if problem.in_range is None:
        return people, np.zeros((0, 0), dtype=np.int32)
    place, site = np.nonzero(np.isfinite(problem.km) & ~problem.in_range.all(axis=2))
    masked_row = np.zeros(problem.km.shape, dtype=np.int32)
    masked_row[place, site] = len(people) + np.arange(len(place))
    return np.vstack([people, people[place] * problem.in_range[place, site]]), masked_row


def new_tables(problem: CoverageProblem, previous: Layout | None) -> Tables:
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
    all_demand = problem.person_days or float(outlook.people.sum(axis=0) @ outlook.weight)
    limits = problem.limits or Limits(np.zeros(sites, np.int64), 0, np.full(outlook.days, np.inf))
    all_money = max(float(cost.max(axis=1).sum()), LEAST_MONEY)
    return Tables(
        days=outlook.days,
        strict=True,
        budget=float(max(problem.budget, 0)),
        least_served=np.array(problem.least_served if any(problem.least_served) else [], float),
        has_limits=problem.limits is not None,
        staff=np.where(committed, 0, limits.staff).astype(np.int64),
        staff_left=float(max(limits.staff_left, 0)),
        openings_left=np.maximum(limits.openings_left, 0).astype(np.float64),
        openings=np.zeros(outlook.days),
        opening_km=np.where(
            committed, 0.0, 0 if problem.opening_km is None else problem.opening_km
        ),
        km=np.ascontiguousarray(problem.km, dtype=np.float64),
        has_masks=problem.in_range is not None,
        largest_site=float(min(capacity.max(initial=0), outlook.people.sum(axis=0).max())),
        least_price=_LEAST_PRICE_SHARE * max(all_demand, 1) / all_money,
        people_a_withdrawal=_WITHDRAWAL_SHARE * all_demand,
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
        measures=records(Score, sites),
        totals=records(Score),
        trial=new_trial(places, sites),
        before_trial=records(Score),
        best=records(Score),
        best_opening_day=np.zeros(sites, dtype=np.int64),
        best_site=np.zeros(places, dtype=np.int64),
    )


def money_left(tables: Tables) -> float:
    spent = tables.cost[np.arange(len(tables.cost)), tables.opening_day].sum()
    return float(tables.budget - spent + TIE)


def staff_left(tables: Tables) -> float:
    return float(tables.staff_left - tables.staff @ (tables.opening_day < tables.days))


def openings_left(tables: Tables) -> Floats:
    proposed = np.bincount(tables.opening_day[~tables.committed], minlength=tables.days)
    return tables.openings_left - proposed[: tables.days]


def load_layout(tables: Tables, problem: CoverageProblem, layout: Layout | None) -> None:
    """Loads as much of a layout as the problem allows. Call `measure_site` on each site next."""
    never, day, site = tables.days, tables.opening_day, tables.site
    day[:], site[:] = (layout.opening_day, layout.site) if layout else (never, NONE)
    day[(day == NONE) | (day > never) | (np.diff(tables.site_start) == 0)] = never
    if min(money_left(tables), staff_left(tables), openings_left(tables).min()) < 0:
        day[:] = never
    day[tables.committed] = np.minimum(problem.committed_day, never)[tables.committed]

    places = np.flatnonzero(site != NONE)
    usable = np.isfinite(problem.km[places, site[places]]) & (day[site[places]] < never)
    site[places[~usable]] = NONE
    site[tables.promised] = problem.promised_site[tables.promised]

    for sums in tables.load, tables.served_at, tables.served:
        sums[:] = 0
    for field in Score.__annotations__:
        tables.measures[field] = 0
        setattr(tables.totals, field, 0)
        setattr(tables.best, field, np.inf)
    rows = places = np.flatnonzero(site != NONE)
    if tables.has_masks:
        rows = np.maximum(tables.masked_row[places, site[places]], places)
    np.add.at(tables.load, site[places], tables.people[rows])
