"""Solves the coverage problem: `repair` in milliseconds, `search` for as long as it is given."""

from collections.abc import Iterator
from itertools import count

import numpy as np
from scipy.sparse import csr_array

from solvers.pods import moves
from solvers.pods.problem import NONE, CoverageProblem, CoverageSolution, Floats, Ints, Layout
from solvers.pods.tables import COST, PRICE, TODAY, TRIPS, VALUE, Search, load_layout, new_search
from solvers.stop import Stop

_STEPS_AT_ONCE = 100
_TRIPS_FROM = 0.85
# Starting temperatures, as shares of an average site's people and of its person-km.
_HEAT, _TRIPS_HEAT = 0.03, 0.5
_COOLING = 1 / 30
# What a new layout must gain for each proposed assignment that it withdraws.
_PEOPLE_A_WITHDRAWAL = 2.0
_TRIPS_WORTH_A_CHANGE = 0.02


def repair(
    problem: CoverageProblem, previous: Layout | None, candidate: Layout | None = None
) -> CoverageSolution:
    """Fits the previous layout to the problem with few changes.

    A candidate, found by a search of an earlier problem, is fitted too, and wins only if it is
    worth the disruption.
    """
    tables = new_search(problem, previous)
    kept = _repaired(tables, problem, previous)
    if candidate is None:
        return kept
    rival = _repaired(tables, problem, candidate)
    return rival if _worth_it(problem, rival, kept) else kept


def search(
    problem: CoverageProblem, previous: Layout | None, seed: int, stop: Stop
) -> CoverageSolution:
    """Anneals from the previous layout, then shortens trips. It never ends worse than `repair`."""
    tables = new_search(problem, previous)
    start = _repaired(tables, problem, previous)
    if len(tables.site_place) == 0:
        return start
    random, steps = np.random.default_rng(seed), count(step=_STEPS_AT_ONCE)

    def cooling(begin: float, end: float, heat: float) -> Iterator[tuple[Floats, float]]:
        """Draws and a temperature, while the search is between two shares of its allowance."""
        moves.remember_if_best(tables)
        heat /= max(int(np.sum(tables.opening_day < tables.days)), 1)
        while (progress := stop.progress(next(steps))) < end:
            temperature = heat * _COOLING ** ((progress - begin) / (end - begin))
            yield random.random((_STEPS_AT_ONCE, moves.DRAWS_A_STEP)), temperature

    value = max(float(tables.totals[VALUE]), 1)
    money = max(float(tables.cost.max()), tables.budget, 1e-9)
    tables.totals[PRICE] = max(0.5 * value / money, tables.least_price)
    loose = tables._replace(exact=False)
    for draws, temperature in cooling(0, _TRIPS_FROM, _HEAT * value):
        moves.anneal(loose, draws, temperature)

    found = _repaired(tables, problem, _layout(tables, tables.best_opening_day, tables.best_site))
    for draws, temperature in cooling(_TRIPS_FROM, 1, _TRIPS_HEAT * found.person_km):
        moves.shorten_trips(tables, draws, float(tables.site_km.max()) + 1, temperature)
    found = _repaired(tables, problem, _layout(tables, tables.best_opening_day, tables.best_site))
    return max(start, found, key=lambda solution: _rank(problem, solution))


def _rank(problem: CoverageProblem, solution: CoverageSolution) -> tuple[float, ...]:
    today = min(int(solution.served.sum()), problem.least_today)
    return today, round(solution.expected_served, 5), -solution.person_km


def _worth_it(problem: CoverageProblem, rival: CoverageSolution, kept: CoverageSolution) -> bool:
    (today, value, _), (kept_today, kept_value, _) = _rank(problem, rival), _rank(problem, kept)
    if today != kept_today:
        return today > kept_today
    withdrawn = np.sum((kept.served > 0) & (rival.layout.site != kept.layout.site))
    shorter = rival.person_km < (1 - _TRIPS_WORTH_A_CHANGE) * kept.person_km
    gain = value - kept_value
    return bool(gain > _PEOPLE_A_WITHDRAWAL * withdrawn or (gain >= 0 and shorter))


def _repaired(tables: Search, problem: CoverageProblem, layout: Layout | None) -> CoverageSolution:
    load_layout(tables, problem, layout)
    moves.settle_everywhere(tables)
    for site in np.flatnonzero(~tables.committed & (tables.opening_day < tables.days)).tolist():
        if tables.measures[site, VALUE] == 0:
            moves.try_day(tables, site, tables.days)
        elif tables.opening_day[site] == 0 and tables.measures[site, TODAY] == 0:
            moves.try_day(tables, site, 1)
    _open_greedily(tables)
    _spend_the_rest(tables)
    return CoverageSolution(
        layout=_layout(tables, tables.opening_day, tables.site),
        served=_served_today(tables),
        expected_served=float(tables.measures[:, VALUE].sum()),
        person_km=float(tables.measures[:, TRIPS].sum()),
    )


def _open_greedily(tables: Search) -> None:
    """Opens sites for the places that have none, by most people for the money."""
    in_range = csr_array(
        (np.ones(len(tables.site_place)), tables.site_place, tables.site_start),
        shape=(len(tables.capacity), len(tables.site)),
    )
    cost, untried = tables.cost[:, :-1], tables.opening_day == tables.days
    while (allowed := untried[:, None] & (cost <= _money_left(tables))).any():
        waiting = in_range @ (tables.people * (tables.site == NONE)[:, None])
        by_column = np.minimum(waiting, tables.capacity[:, None]) * tables.weight
        gain = np.cumsum(by_column[:, ::-1], axis=1)[:, ::-1][:, tables.first_column[:-1]]
        if tables.totals[TODAY] < tables.least_today and (by_column[:, 0] * allowed[:, 0]).any():
            gain[:, 1:], gain[:, 0] = 0, by_column[:, 0]
        merit = gain * allowed / (cost + 1e-9)
        site, day = np.unravel_index(merit.argmax(), merit.shape)
        if merit[site, day] <= 0:
            return
        untried[site] = False
        moves.try_day(tables, int(site), int(day))


def _spend_the_rest(tables: Search) -> None:
    """Opens each site as early as the money allows, wherever that is an improvement."""
    sites = np.arange(len(tables.capacity))
    extra = tables.cost - tables.cost[sites, tables.opening_day][:, None]
    earliest = (extra <= _money_left(tables)).argmax(axis=1)
    for site in np.flatnonzero(~tables.committed & (earliest < tables.opening_day)).tolist():
        moves.try_day(tables, site, int((extra[site] <= _money_left(tables)).argmax()))


def _money_left(tables: Search) -> float:
    return float(tables.budget - tables.totals[COST] + moves.TIE)


def _layout(tables: Search, opening_day: Ints, site: Ints) -> Layout:
    return Layout(np.where(opening_day == tables.days, NONE, opening_day), site.copy())


def _served_today(tables: Search) -> Ints:
    served = tables.owed.copy()
    for site in np.flatnonzero(tables.opening_day == 0):
        places = tables.site_place[tables.site_start[site] : tables.site_start[site + 1]]
        places = places[tables.site[places] == site]
        wanted = np.cumsum(tables.people[places, 0] - tables.owed[places])
        served[places] += np.diff(np.minimum(wanted, tables.unpromised[site]), prepend=0)
    return served.astype(np.int64)
