"""Solves the siting problem: `repair` in milliseconds, `search` for as long as it is given."""

from dataclasses import replace

import numpy as np

from solvers.draws import draw_records
from solvers.pods.problem import NONE, Floats, Layout
from solvers.siting import search as _search
from solvers.siting.problem import SitingProblem, SitingSolution
from solvers.siting.tables import Draws, Tables, new_tables
from solvers.stop import Phases, Stop

_STEPS_AT_ONCE = 50
# Starting temperatures: shares of the price of not serving a place, and of an open site's cost.
_SERVING_HEAT, _COST_HEAT = 0.1, 0.1
_COOLING = 1 / 30
_SERVING_UNTIL, _SHORTENING_UNTIL = 0.2, 0.7  # Shares of the search. The rest lowers the cost.
_LIMITS_TRIED, _COST_ROUNDS = 12, 3
_LEAST_COST = 1e-6  # Keeps the price and the temperature above 0.
_MOST_PRICE_FALL = 10  # While lowering the cost, the price falls by at most this factor.
_WORTH_A_CHANGE = 0.002  # The share of the cost that a candidate must save.


def repair(
    problem: SitingProblem, previous: Layout | None, candidate: Layout | None = None
) -> SitingSolution:
    """Keeps the previous sites where it can. A candidate wins only if it is clearly better."""
    kept = _repaired(problem, previous)
    if candidate is None:
        return kept
    rival = _repaired(problem, candidate)
    to_beat = replace(kept, cost=kept.cost * (1 - _WORTH_A_CHANGE))
    return rival if rival.rank < to_beat.rank else kept


def search(
    problem: SitingProblem, previous: Layout | None, seed: int, stop: Stop
) -> SitingSolution:
    """Anneals from the previous layout. It never ends worse than `repair`."""
    run = _Run(problem, _repaired(problem, previous), seed, stop)
    if not problem.people.any():
        return run.best
    run.serve(np.inf, _least_unserved(problem), _SERVING_UNTIL)
    if problem.minutes is not None:
        run.shorten_the_longest(problem.minutes)
    begin = _SERVING_UNTIL if problem.minutes is None else _SHORTENING_UNTIL
    for end in np.linspace(begin, 1, _COST_ROUNDS + 1)[1:]:
        run.lower_the_cost(end)
    return run.best


class _Run:
    def __init__(self, problem: SitingProblem, best: SitingSolution, seed: int, stop: Stop) -> None:
        self.best = best
        self._problem, self._random = problem, np.random.default_rng(seed)
        self._phases = Phases(stop, _STEPS_AT_ONCE)

    def serve(self, limit_minutes: float, unserved: int, end: float) -> None:
        """Tries to leave at most `unserved` people, with every trip within `limit_minutes`."""
        tables = _tables_with(self._problem, self.best.layout, limit_minutes)
        price = tables.totals.price
        for done in self._phases.until(end):
            if tables.totals.best_unserved <= unserved:
                break
            heat = _SERVING_HEAT * price * float(tables.people.mean()) * _COOLING**done
            self._anneal(tables, heat, price)
        self._keep_if_best(tables)

    def shorten_the_longest(self, minutes: Floats) -> None:
        """Bisects the limit on trips. A failure proves nothing, so lower limits are tried again."""
        limits, low = np.unique(minutes[np.isfinite(self._problem.cost)]), 0
        for end in np.linspace(_SERVING_UNTIL, _SHORTENING_UNTIL, _LIMITS_TRIED + 1)[1:]:
            while (high := int(np.searchsorted(limits, self.best.longest))) > 0:
                middle = (min(low, high - 1) + high) // 2
                longest = self.best.longest
                self.serve(limits[middle], self.best.unserved, end)
                if self.best.longest >= longest:
                    low = middle + 1
                    break

    def lower_the_cost(self, end: float) -> None:
        limit = np.inf if self._problem.minutes is None else self.best.longest
        tables = _tables_with(self._problem, self.best.layout, limit)
        cost = max(tables.totals.cost, _LEAST_COST)
        tables.totals.price = price = cost / float(tables.people.sum())
        for done in self._phases.until(end):
            heat = _COST_HEAT * cost / max(self._problem.count, 1) * _COOLING**done
            self._anneal(tables, heat, price / _MOST_PRICE_FALL)
        self._keep_if_best(tables)

    def _anneal(self, tables: Tables, heat: float, min_price: float) -> None:
        _search.anneal(tables, draw_records(Draws, self._random, _STEPS_AT_ONCE), heat, min_price)

    def _keep_if_best(self, tables: Tables) -> None:
        self.best = min(self.best, _solution(self._problem, tables), key=lambda each: each.rank)


def _least_unserved(problem: SitingProblem) -> int:
    """A lower bound on the unserved people, from the sites' range and their capacity."""
    in_range = problem.people @ (np.isfinite(problem.cost) & problem.usable).any(axis=1)
    free = np.sort(problem.capacity[problem.usable & ~problem.committed])[::-1]
    room = free[: max(problem.count - int(problem.committed.sum()), 0)].sum()
    return int(problem.people.sum() - min(in_range, room + problem.capacity @ problem.committed))


def _repaired(problem: SitingProblem, layout: Layout | None) -> SitingSolution:
    limits = [np.inf]
    if problem.minutes is not None and layout is not None:
        places = np.flatnonzero((layout.site != NONE) & (problem.people > 0))
        limits.append(problem.minutes[places, layout.site[places]].max(initial=0))
    solutions = [_solution(problem, _tables_with(problem, layout, limit)) for limit in limits]
    return min(solutions, key=lambda each: each.rank)


def _tables_with(problem: SitingProblem, layout: Layout | None, limit_minutes: float) -> Tables:
    cost, promised = problem.cost, np.flatnonzero(problem.promised_site != NONE)
    if problem.minutes is not None:
        allowed = problem.minutes <= limit_minutes
        allowed[promised, problem.promised_site[promised]] = True
        cost = np.where(allowed, cost, np.inf)
    tables = new_tables(problem, cost)
    tables.is_open[:] = problem.committed
    site = np.full(len(cost), NONE)
    if layout is not None:
        proposed = np.flatnonzero((layout.opening_day == 0) & problem.usable & ~problem.committed)
        tables.is_open[proposed[: max(problem.count - int(problem.committed.sum()), 0)]] = True
        usable = np.isfinite(tables.cost[np.arange(len(cost)), layout.site])
        stays = usable & tables.is_open[layout.site]
        site[stays] = layout.site[stays]
    site[promised] = problem.promised_site[promised]
    _open_greedily(problem, tables)
    _search.assign_all(tables, site)
    return tables


def _open_greedily(problem: SitingProblem, tables: Tables) -> None:
    """Opens sites up to `count`, each time the one that saves most if capacity is ignored."""
    missing = min(problem.count, int(problem.usable.sum())) - int(tables.is_open.sum())
    if missing <= 0 or not problem.people.any():
        return
    place = np.repeat(np.arange(len(tables.site)), np.diff(tables.place_start))
    cost = tables.cost[place, tables.place_site]
    paid = np.minimum(tables.cost[:, tables.is_open].min(axis=1, initial=np.inf), 1 + tables.people)
    for _ in range(missing):
        saved = np.bincount(tables.place_site, np.maximum(paid[place] - cost, 0), len(tables.load))
        merit = np.where(problem.usable & ~tables.is_open, saved * (tables.capacity > 0), -1)
        tables.is_open[site := merit.argmax()] = True
        paid = np.minimum(paid, tables.cost[:, site])


def _solution(problem: SitingProblem, tables: Tables) -> SitingSolution:
    places = np.flatnonzero((tables.best_site != NONE) & (problem.people > 0))
    pairs = places, tables.best_site[places]
    return SitingSolution(
        layout=Layout(np.where(tables.best_open, 0, NONE), tables.best_site.copy()),
        unserved=int(tables.totals.best_unserved),
        longest=0.0 if problem.minutes is None else float(problem.minutes[pairs].max(initial=0)),
        cost=float(problem.cost[pairs].sum()),
    )
