"""Our method for one wave: ruin and recreate, under simulated annealing."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from solvers.compiling import called, compiled
from solvers.draws import tolerated_rise, uniform
from solvers.evacuation.cost import measure, route_cost
from solvers.evacuation.moves import recreate, reserve, ruin
from solvers.evacuation.objective import HARM_DOUBLES_AT_MINUTES
from solvers.evacuation.problem import Routes, Trip
from solvers.evacuation.tables import Tables, best_routes, copy_stops, tables_for, write_routes
from solvers.evacuation.timetable import TimedTrip, drive, figures
from solvers.evacuation.wave import Wave
from solvers.stop import Phases, Stop

_STEPS_AT_ONCE, _SHORT_ROUTE_STOPS = 20, 25
_FIRST_HEAT = 0.1  # The first temperature, as a share of the cost of one stop.
_LAST_TEMPERATURE = 0.002
_ROUTES_WORTH_ONE_PERSON_ON_TIME = 3
_COST_TIE, _HARM_TIE = 1e-12, 1e-9  # The first is a share of the cost.


@called
def _keep_or_undo(t: Tables, possible: bool, allowance: float) -> None:
    """Keeps the changes, unless more people wait or the cost rises by over `allowance`."""
    left, cost = 0.0, 0.0
    for people in t.waiting:
        left += people
    for v in range(len(t.vehicles)):
        cost += route_cost(t, v)
    keep = possible and (left, cost) < (t.kept.left, t.kept.cost + allowance)
    is_best = keep and (left, cost) < (t.best.left, t.best.cost * (1 - _COST_TIE))
    for v in range(len(t.vehicles)):
        vehicle = t.vehicles[v]
        if vehicle.is_changed and keep:
            vehicle.kept_length = copy_stops(t.routes[v], t.kept_routes[v], vehicle.length)
            vehicle.is_best = False
        elif vehicle.is_changed:
            reserve(t, v, -1)
            vehicle.length = copy_stops(t.kept_routes[v], t.routes[v], vehicle.kept_length)
            reserve(t, v, 1)
        if is_best and not vehicle.is_best:
            vehicle.best_length = copy_stops(t.routes[v], t.best_routes[v], vehicle.length)
            vehicle.is_best = True
        vehicle.is_changed = False
    if keep:
        t.kept.left, t.kept.cost = left, cost
    if is_best:
        t.best.left, t.best.cost = left, cost


@compiled
def anneal(t: Tables, begin: bool, complete: bool, steps: int, temperature: float) -> None:
    """Measures newly written routes if `begin`, seats everyone else if `complete`, then anneals.

    It is one function because each entry point takes seconds to compile.
    """
    if begin:
        for v in range(len(t.vehicles)):
            reserve(t, v, 1)
            measure(t, v)
        t.kept.left = t.best.left = math.inf
    for step in range(-1 if begin else 0, steps):
        possible = step < 0 or ruin(t)
        if possible and (step >= 0 or complete):
            recreate(t, step >= 0)
        _keep_or_undo(t, possible, tolerated_rise(temperature, uniform(t.random)))


class _Found(NamedTuple):
    left: float
    cost: float
    routes: Routes


class Annealer:
    """The annealing method. One instance divides its allowance between the two waves.

    With `cool`, it rarely accepts a worse step, and works only around routes that are late.
    """

    def __init__(self, seed: int, stop: Stop, cool: bool = False) -> None:
        self._seed, self._cool = seed, cool
        self._phases = Phases(stop, _STEPS_AT_ONCE)

    def __call__(
        self, wave: Wave, starts: Sequence[Routes], published: Routes | None, until: float
    ) -> Routes:
        t, is_published = tables_for(wave, published, self._seed), any(published or ())

        def better(old: _Found, new: _Found) -> _Found:
            if new.left != old.left:
                return min(old, new)
            is_better = new.cost < old.cost and (not is_published or _is_worth_it(wave, old, new))
            return new if is_better else old

        best = last = _completed(t, wave, starts[0])
        for routes in starts[1:]:
            best = better(best, last := _completed(t, wave, routes))
        if best is not last:
            _completed(t, wave, best.routes)
        if self._cool and is_published:
            t.vehicles["in_focus"] = [
                figures(wave.problem, _driven(wave, v, trips)).late_people > 0
                for v, trips in enumerate(best.routes)
            ]
        stops = int(t.vehicles["best_length"] @ t.vehicles["in_focus"])
        # A step is slower on long routes, so it counts as several.
        longest = max(int(t.vehicles["best_length"].max()), _SHORT_ROUTE_STOPS)
        steps = max(_STEPS_AT_ONCE * _SHORT_ROUTE_STOPS // longest, 1)
        for progress in self._phases.until(until) if stops else ():
            # As breaches are cleared the cost falls steeply, and the temperature must follow.
            first = _LAST_TEMPERATURE if self._cool else _FIRST_HEAT * t.best.cost / stops
            temperature = first ** (1 - progress) * min(first, _LAST_TEMPERATURE) ** progress
            anneal(t, begin=False, complete=False, steps=steps, temperature=float(temperature))
        return better(best, _best_in(t)).routes


def _driven(wave: Wave, v: int, trips: list[Trip]) -> list[TimedTrip]:
    return drive(wave.problem, wave.starts[v].vehicle, trips)


def _best_in(t: Tables) -> _Found:
    return _Found(float(t.best.left), float(t.best.cost), best_routes(t))


def _completed(t: Tables, wave: Wave, routes: Routes) -> _Found:
    write_routes(t, wave, routes)
    anneal(t, begin=True, complete=True, steps=0, temperature=0.0)
    return _best_in(t)


def _is_worth_it(wave: Wave, old: _Found, new: _Found) -> bool:
    """Whether a gain pays for the routes that it changes.

    The search weighs each move against the three objectives, which any breach outweighs. Unchecked,
    it would give every crew a new route to save one late person a minute.
    """
    problem = wave.problem
    changed = [v for v, trips in enumerate(old.routes) if trips != new.routes[v]]
    before, after = (
        figures(problem, [t for v in changed for t in _driven(wave, v, r[v])])
        for r in (old.routes, new.routes)
    )
    harm, left = (f.serious_harm if wave.serious else f.slight_harm for f in (before, after))
    if not left or left >= harm - _HARM_TIE:
        return old.cost - new.cost >= problem.change_minutes * problem.prices.minute * len(changed)
    on_time = max(before.late_people - after.late_people, 0)
    unpaid_routes = len(changed) - _ROUTES_WORTH_ONE_PERSON_ON_TIME * on_time
    # What a minute adds to the mean breach: the slope of `harm`, where it has that value.
    minute = math.sqrt(1 + harm / max(before.late_people, 1) / (HARM_DOUBLES_AT_MINUTES / 4))
    return harm - left >= problem.change_minutes * unpaid_routes * minute
