"""Our method for one wave: ruin and recreate, under simulated annealing."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from solvers.evacuation import moves, tables
from solvers.evacuation.problem import Routes, Trip
from solvers.evacuation.tables import BEST, Search
from solvers.evacuation.timetable import TimedTrip, drive, figures
from solvers.evacuation.wave import Wave
from solvers.stop import Phases, Stop

_STEPS_AT_ONCE, _SHORT_ROUTE_STOPS = 20, 25
_FIRST_HEAT = 0.1  # A share of the cost of one stop.
_LAST_TEMPERATURE = 0.002
_ROUTES_WORTH_ONE_PERSON_ON_TIME = 3


class _Found(NamedTuple):
    left: float
    cost: float
    routes: Routes


class Annealer:
    """Shares one allowance out between the two waves.

    A `cool` one hardly ever steps for the worse, and works only around routes that are late.
    """

    def __init__(self, seed: int, stop: Stop, cool: bool = False) -> None:
        self._seed, self._cool = seed, cool
        self._phases = Phases(stop, _STEPS_AT_ONCE)

    def __call__(
        self, wave: Wave, starts: Sequence[Routes], published: Routes | None, until: float
    ) -> Routes:
        s, is_published = tables.build(wave, published, self._seed), any(published or ())

        def better(old: _Found, new: _Found) -> _Found:
            if new.left != old.left:
                return min(old, new)
            is_better = new.cost < old.cost and (not is_published or _is_worth_it(wave, old, new))
            return new if is_better else old

        best = last = _completed(s, wave, starts[0])
        for routes in starts[1:]:
            best = better(best, last := _completed(s, wave, routes))
        if best is not last:
            _completed(s, wave, best.routes)
        if self._cool and is_published:
            s.vehicles["in_focus"] = [
                figures(wave.problem, _driven(wave, v, trips)).late_people > 0
                for v, trips in enumerate(best.routes)
            ]
        stops = int(s.lengths[BEST] @ s.vehicles["in_focus"])
        # A step is slower on long routes, so it counts as several.
        longest = max(int(s.lengths[BEST].max()), _SHORT_ROUTE_STOPS)
        steps = max(_STEPS_AT_ONCE * _SHORT_ROUTE_STOPS // longest, 1)
        for progress in self._phases.until(until) if stops else ():
            # As breaches are cleared the cost falls by orders of magnitude, and so must this.
            first = _LAST_TEMPERATURE if self._cool else _FIRST_HEAT * s.scores[BEST, 1] / stops
            temperature = first ** (1 - progress) * min(first, _LAST_TEMPERATURE) ** progress
            moves.run(s, False, False, steps, float(temperature))
        return better(best, _best_in(s)).routes


def _driven(wave: Wave, v: int, trips: list[Trip]) -> list[TimedTrip]:
    return drive(wave.problem, wave.starts[v].vehicle, trips)


def _best_in(s: Search) -> _Found:
    return _Found(float(s.scores[BEST, 0]), float(s.scores[BEST, 1]), tables.best_routes(s))


def _completed(s: Search, wave: Wave, routes: Routes) -> _Found:
    tables.write_routes(s, wave, routes)
    moves.run(s, True, True, 0, 0.0)
    return _best_in(s)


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
    if not left or left >= harm - 1e-9:
        return old.cost - new.cost >= problem.change_minutes * problem.prices.minute * len(changed)
    on_time = max(before.late_people - after.late_people, 0)
    unpaid_routes = len(changed) - _ROUTES_WORTH_ONE_PERSON_ON_TIME * on_time
    # What a minute adds to the mean breach; see `harm`.
    minute = math.sqrt(1 + harm / max(before.late_people, 1) / 15)
    return harm - left >= problem.change_minutes * unpaid_routes * minute
