"""Solves the coverage problem: `repair` in milliseconds, `search` for as long as it is given."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse import csr_array

from solvers.draws import draw_records
from solvers.pods import search as _search
from solvers.pods.allocation import served_today
from solvers.pods.problem import NONE, CoverageProblem, CoverageSolution, Floats, Ints, Layout
from solvers.pods.tables import LEAST_MONEY, TIE, Draws, Tables, load_layout, new_tables
from solvers.stop import Phases, Stop

_STEPS_AT_ONCE = 100
_TRIPS_FROM = 0.85  # The share of the search after which it only shortens trips.
# Starting temperatures, as shares of an average site's people and of its person-km.
_HEAT, _TRIPS_HEAT = 0.03, 0.5
_COOLING = 1 / 30
_FIRST_PRICE = 0.5  # At first, all the money is worth this share of the people served.
# The price of money changes fast at first and slowly later, when its swings would only add noise.
_PRICE_STEP, _PRICE_CALMING = 0.002, 1 / 200
# What a new layout must gain: people for each assignment that it withdraws, or a share of trips.
_PEOPLE_A_WITHDRAWAL, _TRIPS_WORTH_A_CHANGE = 2.0, 0.02
_GAIN_DIGITS = 5  # Further digits are rounding errors.


def repair(
    problem: CoverageProblem, previous: Layout | None, candidate: Layout | None = None
) -> CoverageSolution:
    """Fits the previous layout to the problem with few changes.

    A candidate, found by a search of an earlier problem, is fitted too, and wins only if it is
    worth the disruption.
    """
    tables = new_tables(problem, previous)
    kept = _repaired(tables, problem, previous)
    if candidate is None:
        return kept
    rival = _repaired(tables, problem, candidate)
    return rival if _is_worth_changing_to(rival, kept) else kept


def follow(problem: CoverageProblem, layout: Layout) -> tuple[Layout, Ints]:
    """Fits the layout to the problem without improving it. Also returns the people served today."""
    tables = new_tables(problem, None)
    load_layout(tables, problem, layout)
    fitted = _layout(tables, tables.opening_day, tables.site)
    return fitted, _served(problem, fitted)


def search(
    problem: CoverageProblem, previous: Layout | None, seed: int, stop: Stop
) -> CoverageSolution:
    """Anneals from the previous layout, then shortens trips. It never ends worse than `repair`."""
    tables = new_tables(problem, previous)
    start = _repaired(tables, problem, previous)
    if len(tables.site_place) == 0:
        return start
    random, phases = np.random.default_rng(seed), Phases(stop, _STEPS_AT_ONCE)

    def cooling(end: float, heat: float) -> Iterator[tuple[Sequence[Draws], float, float]]:
        """Yields, for each batch, its draws, its temperature and the share of the phase done."""
        _search.remember_if_best(tables)
        heat /= max(int(np.sum(tables.opening_day < tables.days)), 1)
        for done in phases.until(end):
            yield draw_records(Draws, random, _STEPS_AT_ONCE), heat * _COOLING**done, done

    people = max(tables.totals.people, 1)
    money = max(float(tables.cost.max()), tables.budget, LEAST_MONEY)
    price = max(_FIRST_PRICE * people / money, tables.least_price)
    relaxed = tables._replace(strict=False)
    for draws, temperature, done in cooling(_TRIPS_FROM, _HEAT * people):
        price_step = 1 + _PRICE_STEP * _PRICE_CALMING**done
        price = _search.anneal(relaxed, draws, temperature, price, price_step)

    found = _repaired(tables, problem, _layout(tables, tables.best_opening_day, tables.best_site))
    for draws, temperature, _ in cooling(1, _TRIPS_HEAT * found.person_km):
        _search.shorten_trips(tables, draws, float(tables.site_km.max()) + 1, temperature)
    found = _repaired(tables, problem, _layout(tables, tables.best_opening_day, tables.best_site))
    return max(start, found, key=lambda solution: solution.rank)


def _is_worth_changing_to(rival: CoverageSolution, kept: CoverageSolution) -> bool:
    if rival.shortfall != kept.shortfall:
        return rival.shortfall < kept.shortfall
    withdrawn = np.sum((kept.served > 0) & (rival.layout.site != kept.layout.site))
    shorter = rival.person_km < (1 - _TRIPS_WORTH_A_CHANGE) * kept.person_km
    gain = round(rival.expected_served - kept.expected_served, _GAIN_DIGITS)
    return bool(gain > _PEOPLE_A_WITHDRAWAL * withdrawn or (gain >= 0 and shorter))


def _repaired(tables: Tables, problem: CoverageProblem, layout: Layout | None) -> CoverageSolution:
    load_layout(tables, problem, layout)
    _search.descend_everywhere(tables)
    for site in np.flatnonzero(~tables.committed & (tables.opening_day < tables.days)).tolist():
        if tables.measures[site].people == 0:
            _search.try_day(tables, site, tables.days)
        elif tables.opening_day[site] == 0 and tables.served_at[site, 0] == 0:
            _search.try_day(tables, site, 1)
    _open_greedily(tables)
    _spend_the_rest(tables)
    layout = _layout(tables, tables.opening_day, tables.site)
    short = tables.least_served - tables.served[: len(tables.least_served)]
    return CoverageSolution(
        layout=layout,
        served=_served(problem, layout),
        expected_served=float(tables.measures["people"].sum()),
        person_km=float(tables.measures["person_km"].sum()),
        shortfall=float(np.maximum(short, 0).sum()),
    )


def _open_greedily(tables: Tables) -> None:
    """Opens sites for the places that have none, taking first the most people for the money."""
    in_range = csr_array(
        (np.ones(len(tables.site_place)), tables.site_place, tables.site_start),
        shape=(len(tables.capacity), len(tables.site)),
    )
    cost, untried = tables.cost[:, :-1], tables.opening_day == tables.days
    while (allowed := untried[:, None] & (cost <= _money_left(tables))).any():
        waiting = in_range @ (tables.people[: len(tables.site)] * (tables.site == NONE)[:, None])
        by_column: Floats = np.minimum(waiting, tables.capacity) * tables.weight
        gain = np.cumsum(by_column[:, ::-1], axis=1)[:, ::-1][:, tables.first_column[:-1]]
        short_today = (tables.served[0] < tables.least_served[:1]).any()
        if short_today and (by_column[:, 0] * allowed[:, 0]).any():
            gain[:, 1:], gain[:, 0] = 0, by_column[:, 0]
        merit = gain * allowed / (cost + LEAST_MONEY)
        site, day = np.unravel_index(merit.argmax(), merit.shape)
        if merit[site, day] <= 0:
            return
        untried[site] = False
        _search.try_day(tables, int(site), int(day))


def _spend_the_rest(tables: Tables) -> None:
    """Opens each site as early as the money allows, wherever that is an improvement."""
    sites = np.arange(len(tables.capacity))
    extra = tables.cost - tables.cost[sites, tables.opening_day][:, None]
    earliest = (extra <= _money_left(tables)).argmax(axis=1)
    for site in np.flatnonzero(~tables.committed & (earliest < tables.opening_day)).tolist():
        _search.try_day(tables, site, int((extra[site] <= _money_left(tables)).argmax()))


def _money_left(tables: Tables) -> float:
    return float(tables.budget - tables.totals.cost + TIE)


def _layout(tables: Tables, opening_day: Ints, site: Ints) -> Layout:
    return Layout(np.where(opening_day == tables.days, NONE, opening_day), site.copy())


def _served(problem: CoverageProblem, layout: Layout) -> Ints:
    promised = problem.promised_people * (problem.promised_site != NONE)
    return served_today(layout, problem.outlook.today, problem.km, problem.capacity_today, promised)
