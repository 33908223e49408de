"""Solves the siting problem: `repair` in milliseconds, `search` for as long as it is given."""

from dataclasses import replace

import numpy as np

from solvers.pods.problem import NONE, Floats, Layout
from solvers.siting import moves
from solvers.siting.problem import SitingProblem, SitingSolution
from solvers.siting.tables import BEST_UNSERVED, COST, PRICE, Siting, new_siting
from solvers.stop import Phases, Stop

_STEPS_AT_ONCE = 50
_HEAT, _COOLING = 0.1, 1 / 30  # The start is a share of what an average open site costs.
_ROUNDS = 3
_SERVING_UNTIL, _SHORTENING_UNTIL, _LIMITS_TRIED = 0.2, 0.7, 12
_WORTH_A_CHANGE = 0.002


def repair(
    problem: SitingProblem, previous: Layout | None, candidate: Layout | None = None
) -> SitingSolution:
    """Keeps the previous sites where it can. A candidate wins only if it is clearly better."""
    kept = _fitted(problem, previous)
    if candidate is None:
        return kept
    rival = _fitted(problem, candidate)
    return (
        rival if rival.rank < replace(kept, cost=kept.cost * (1 - _WORTH_A_CHANGE)).rank else kept
    )


def search(
    problem: SitingProblem, previous: Layout | None, seed: int, stop: Stop
) -> SitingSolution:
    """It never ends worse than `repair`."""
    run = _Run(problem, _fitted(problem, previous), np.random.default_rng(seed), stop)
    if not problem.people.any():
        return run.best
    run.serve(np.inf, _least_unserved(problem), _SERVING_UNTIL)
    if problem.minutes is not None:
        run.shorten_the_longest(problem.minutes)
    begin = _SERVING_UNTIL if problem.minutes is None else _SHORTENING_UNTIL
    for end in np.linspace(begin, 1, _ROUNDS + 1)[1:]:
        run.cheapen(end)
    return run.best


class _Run:
    def __init__(
        self, problem: SitingProblem, best: SitingSolution, random: np.random.Generator, stop: Stop
    ) -> None:
        self.best = best
        self._problem, self._random = problem, random
        self._phases = Phases(stop, _STEPS_AT_ONCE)

    def serve(self, limit_minutes: float, unserved: int, end: float) -> bool:
        """Tries to leave no more than `unserved`, with every trip under a limit."""
        tables = _loaded(self._problem, self.best.layout, limit_minutes)
        price = tables.totals[PRICE]
        for done in self._phases.until(end):
            if tables.totals[BEST_UNSERVED] <= unserved:
                break
            heat = 0.1 * price * float(tables.people.mean()) * _COOLING**done
            moves.anneal(tables, self._draws(), heat, price)
        self._take(tables)
        return bool(tables.totals[BEST_UNSERVED] <= unserved)

    def shorten_the_longest(self, minutes: Floats) -> None:
        """Bisects the limit. A miss proves nothing, so each round also starts afresh from below."""
        limits, low = np.unique(minutes[np.isfinite(self._problem.cost)]), 0
        for end in np.linspace(_SERVING_UNTIL, _SHORTENING_UNTIL, _LIMITS_TRIED + 1)[1:]:
            while (high := int(np.searchsorted(limits, self.best.longest))) > 0:
                middle = (min(low, high - 1) + high) // 2
                longest = self.best.longest
                self.serve(limits[min(middle, high - 1)], self.best.unserved, end)
                if self.best.longest >= longest:
                    low = middle + 1
                    break

    def cheapen(self, end: float) -> None:
        limit = np.inf if self._problem.minutes is None else self.best.longest
        tables = _loaded(self._problem, self.best.layout, limit)
        cost = max(float(tables.totals[COST]), 1e-6)
        tables.totals[PRICE] = price = cost / float(tables.people.sum())
        for done in self._phases.until(end):
            heat = _HEAT * cost / max(self._problem.count, 1) * _COOLING**done
            moves.anneal(tables, self._draws(), heat, price / 10)
        self._take(tables)

    def _draws(self) -> Floats:
        return self._random.random((_STEPS_AT_ONCE, moves.DRAWS_A_STEP))

    def _take(self, tables: Siting) -> None:
        self.best = min(self.best, _solution(self._problem, tables), key=lambda each: each.rank)


def _least_unserved(problem: SitingProblem) -> int:
    """What no plan can avoid: those with no site in range, and those beyond the largest sites."""
    in_range = problem.people @ (np.isfinite(problem.cost) & problem.usable).any(axis=1)
    free = np.sort(problem.capacity[problem.usable & ~problem.committed])[::-1]
    room = free[: max(problem.count - int(problem.committed.sum()), 0)].sum()
    return int(problem.people.sum() - min(in_range, room + problem.capacity @ problem.committed))


def _fitted(problem: SitingProblem, layout: Layout | None) -> SitingSolution:
    limits = [np.inf]
    if problem.minutes is not None and layout is not None:
        places = np.flatnonzero((layout.site != NONE) & (problem.people > 0))
        limits.append(problem.minutes[places, layout.site[places]].max(initial=0))
    solutions = [_solution(problem, _loaded(problem, layout, limit)) for limit in limits]
    return min(solutions, key=lambda each: each.rank)


def _loaded(problem: SitingProblem, layout: Layout | None, limit_minutes: float) -> Siting:
    cost, promised = problem.cost, np.flatnonzero(problem.promised_site != NONE)
    if problem.minutes is not None:
        allowed = problem.minutes <= limit_minutes
        allowed[promised, problem.promised_site[promised]] = True
        cost = np.where(allowed, cost, np.inf)
    tables = new_siting(problem, cost)
    tables.is_open[:] = problem.committed
    site = np.full(len(cost), NONE)
    if layout is not None:
        proposed = np.flatnonzero((layout.opening_day == 0) & problem.usable & ~problem.committed)
        tables.is_open[proposed[: max(problem.count - int(problem.committed.sum()), 0)]] = True
        stays = tables.is_open[layout.site] & np.isfinite(
            tables.cost[np.arange(len(cost)), layout.site]
        )
        site[stays] = layout.site[stays]
    site[promised] = problem.promised_site[promised]
    _open_greedily(problem, tables)
    moves.load(tables, site)
    return tables


def _open_greedily(problem: SitingProblem, tables: Siting) -> None:
    """Up to the count: each time the site that saves most, with capacity left out of it."""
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


def _solution(problem: SitingProblem, tables: Siting) -> SitingSolution:
    places = np.flatnonzero((tables.best_site != NONE) & (problem.people > 0))
    pairs = places, tables.best_site[places]
    return SitingSolution(
        layout=Layout(np.where(tables.best_open, 0, NONE), tables.best_site.copy()),
        unserved=int(tables.totals[BEST_UNSERVED]),
        longest=0.0 if problem.minutes is None else float(problem.minutes[pairs].max(initial=0)),
        cost=float(problem.cost[pairs].sum()),
    )
