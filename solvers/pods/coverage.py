"""Solves the coverage problem: `repair` in milliseconds, `search` for as long as it is given."""

from collections.abc import Iterator, Sequence

import numpy as np

from solvers.draws import draw_records
from solvers.pods import greedy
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
    return rival if is_worth_changing_to(rival, kept) else kept


def follow(problem: CoverageProblem, layout: Layout) -> tuple[Layout, Ints]:
    """Fits the layout to the problem without improving it. Also returns the people served today."""
    tables = new_tables(problem, None)
    load_layout(tables, problem, layout)
    fitted = _layout(tables, tables.opening_day, tables.site)
    return fitted, _served(problem, fitted)


def search(
    problem: CoverageProblem, previous: Layout | None, seed: int, stop: Stop
) -> CoverageSolution:
    """Anneals from the previous layout, then shortens trips. It never ends worse than `repair`.

    With no budget and everyone served already, the whole search goes to the trips.
    """
    tables = new_tables(problem, previous)
    start = _repaired(tables, problem, previous)
    if len(tables.site_place) == 0:
        return start
    random, phases = np.random.default_rng(seed), Phases(stop, _STEPS_AT_ONCE)

    def cooling(
        end: float, heat: float, fall: float = _COOLING
    ) -> Iterator[tuple[Sequence[Draws], float, float]]:
        """Yields, for each batch, its draws, its temperature and the share of the phase done."""
        _search.remember_if_best(tables)
        heat /= max(int(np.sum(tables.opening_day < tables.days)), 1)
        for done in phases.until(end):
            yield draw_records(Draws, random, _STEPS_AT_ONCE), heat * fall**done, done

    found, in_range = start, np.isfinite(problem.km).any(axis=1)
    columns: Floats = problem.outlook.people[in_range].sum(axis=0) * problem.outlook.weight
    if np.isfinite(problem.budget) or start.expected_served < columns.sum() - TIE:
        people = max(tables.totals.people, 1)
        money = max(float(tables.cost.max()), tables.budget, LEAST_MONEY)
        price = max(_FIRST_PRICE * people / money, tables.least_price)
        relaxed = tables._replace(strict=False)
        # Rewards for fairness dwarf the people served, who count only once it has cooled further.
        fall = _COOLING * min((problem.person_days or np.inf) / max(columns.sum(), 1), 1)
        for draws, temperature, done in cooling(_TRIPS_FROM, _HEAT * people, fall):
            price_step = 1 + _PRICE_STEP * _PRICE_CALMING**done
            price = _search.anneal(relaxed, draws, temperature, price, price_step)
        found = _repaired(
            tables, problem, _layout(tables, tables.best_opening_day, tables.best_site)
        )

    for draws, temperature, _ in cooling(1, _TRIPS_HEAT * found.person_km):
        _search.shorten_trips(tables, draws, float(tables.site_km.max()) + 1, temperature)
    found = _repaired(tables, problem, _layout(tables, tables.best_opening_day, tables.best_site))
    return max(start, found, key=lambda solution: solution.rank)


def is_worth_changing_to(rival: CoverageSolution, kept: CoverageSolution) -> bool:
    if rival.shortfall != kept.shortfall:
        return rival.shortfall < kept.shortfall
    withdrawn = np.sum((kept.served > 0) & (rival.layout.site != kept.layout.site))
    shorter = rival.person_km < (1 - _TRIPS_WORTH_A_CHANGE) * kept.person_km
    gain = round(rival.expected_served - kept.expected_served, _GAIN_DIGITS)
    return bool(gain > _PEOPLE_A_WITHDRAWAL * withdrawn or (gain >= 0 and shorter))


def _repaired(tables: Tables, problem: CoverageProblem, layout: Layout | None) -> CoverageSolution:
    load_layout(tables, problem, layout)
    _search.descend_everywhere(tables)
    greedy.improve(tables)
    layout = _layout(tables, tables.opening_day, tables.site)
    short = tables.least_served - tables.served[: len(tables.least_served)]
    return CoverageSolution(
        layout=layout,
        served=_served(problem, layout),
        expected_served=float(tables.measures["people"].sum()),
        person_km=float(tables.measures["person_km"].sum()),
        shortfall=float(np.maximum(short, 0).sum()),
    )


def _layout(tables: Tables, opening_day: Ints, site: Ints) -> Layout:
    return Layout(np.where(opening_day == tables.days, NONE, opening_day), site.copy())


def _served(problem: CoverageProblem, layout: Layout) -> Ints:
    promised = problem.promised_people * (problem.promised_site != NONE)
    return served_today(layout, problem.outlook.today, problem.km, problem.capacity_today, promised)
