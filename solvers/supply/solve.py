"""Searches for truck routes, and loads them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from schemas.road_map import Floats
from solvers.stop import Phases, Steps, Stop
from solvers.supply import moves
from solvers.supply.ceiling import ceiling
from solvers.supply.flows import load
from solvers.supply.problem import ANY, Move, Routes, Solution, SupplyProblem
from solvers.supply.tables import BEST, NODE_MASK, PARTS_CREDIT, Tables, sink_draws, tables_for

Itineraries = Sequence[Sequence[int]]
"""By truck, the nodes that it calls at."""

_REPAIR_STEPS, _REPAIR_STEPS_A_PAIR = 30_000, 400  # A pair is a truck and a node.
_POLISH_SHARE = 0.05
_STEPS_AT_ONCE = 250
_HOT, _COLD = 1.2, 0.04  # In the penalty of a truckload that is one period late.
_WARM = 0.15
_QUENCH = 0.1  # The last part of a run is cold enough for the cost of a detour to tell.
_MIXED_CREDIT, _SINGLE_CREDIT, _CREDIT_ENDS = 0.1, 0.9, 0.95
_LONG = 24  # Periods, from which a horizon is searched in halves.
_SMALL = 100  # Nodes times commodities times periods.
_objective = attrgetter("objective")
_NO_DRAWS = np.empty((0, moves.DRAWS_A_STEP))


@dataclass(frozen=True, eq=False)
class Result:
    plan: Solution
    plain: Solution
    """The plan that ignores fairness."""
    floor: float = 0.0


class _Stage(NamedTuple):
    ends: float
    """As a share of the allowance."""
    opens: int
    closes: int
    hot: float


def _stages(problem: SupplyProblem, is_warm: bool) -> list[_Stage]:
    """A change to an early stop shifts all later ones, and their noise drowns what it gains.

    So a long horizon is searched in overlapping halves first. A floor is judged only at the end.
    """
    periods, half = problem.periods, problem.periods // 2 + 1
    if is_warm or problem.floor or periods < _LONG or not problem.demand[:, half - 1].any():
        return [_Stage(1, 0, periods, _WARM if is_warm else _HOT)]
    return [
        _Stage(0.02, 0, half, _HOT),  # Only to learn how far behind the trucks will be.
        _Stage(0.58, 0, half, _HOT),
        _Stage(0.88, half - periods // 7, periods, _HOT),
        _Stage(1, 0, periods, _WARM),
    ]


def _served_before(s: Tables, period: int) -> Floats:
    moves.anneal(s._replace(travel=s.travel[:period], length=s.length.copy()), _NO_DRAWS, 0.0)
    return s.served.copy()


def _window(s: Tables, opens: int, closes: int) -> Tables:
    """The same routes, judged up to `closes`, with their stops before `opens` left alone."""
    wanted = np.minimum(s.target, s.demand[:, closes - 1])
    # The more the trucks are behind, the longer those left at the close will go on waiting.
    behind = 1 - _served_before(s, closes).sum() / max(wanted.sum(), 1e-9)
    return s._replace(
        opens=opens,
        travel=s.travel[:closes],
        periods_after=float((len(s.travel) - closes) * max(behind, 0)),
        sink_draws=sink_draws(s.sinks, wanted - _served_before(s, opens)),
    )


def _routes(s: Tables, problem: SupplyProblem) -> Routes:
    moves.anneal(s, _NO_DRAWS, 0.0)
    routes = []
    for index, truck in enumerate(problem.trucks):
        route, at = [], truck.node
        for stop, to in enumerate((s.stops[index, : s.length[index]] & NODE_MASK).tolist()):
            cargo = max(s.cargo.item(index, stop), 0) if problem.single_loads else ANY
            route += [Move(s.departs.item(index, stop), at, to, cargo)] * (to != at)
            at = to
        routes.append(tuple(route))
    return tuple(routes)


def _drop_idle_stops(s: Tables) -> None:
    """Annealing leaves a few detours whose cost is lost in its noise. A driver would notice."""
    for truck in range(len(s.length)):
        for count in 2, 1:
            for index in reversed(range(s.best_length[truck])):
                if (length := s.best_length[truck]) >= index + count:
                    s.stops[:], s.length[:] = s.best_stops, s.best_length
                    s.stops[truck, index : length - count] = s.best_stops[
                        truck, index + count : length
                    ]
                    s.length[truck] -= count
                    moves.anneal(s, _NO_DRAWS, 0.0)


def _anneal(
    problem: SupplyProblem, start: Itineraries | None, seed: int, phases: Phases, end: float
) -> Solution:
    targets = ceiling(problem).served
    if not problem.trucks or not targets.any():
        return load(problem, ((),) * len(problem.trucks))
    s, draws = tables_for(problem, targets), np.random.default_rng(seed)
    for truck, nodes in enumerate(start or ()):
        s.length[truck] = count = min(len(nodes), problem.periods)
        s.stops[truck, :count] = nodes[:count]

    room = np.mean([truck.size for truck in problem.trucks]) * targets.sum()
    people = min(room / (targets @ problem.kit @ problem.space), targets.max())
    late_load = people * problem.period_hours * max(problem.weight @ targets / targets.sum(), 1e-3)
    # The loading rule misjudges some routes, so the linear program looks too, as time allows.
    plans: list[Solution] = []
    looks_every = min(1 + (problem.supply.size // _SMALL) ** 2, 400)
    begin = phases.progress
    for ends, opens, closes, hot in _stages(problem, bool(start and any(start))):
        part = _window(s, opens, closes)
        s.totals[BEST] = np.inf
        moves.anneal(part, _NO_DRAWS, 0.0)
        credit = (_SINGLE_CREDIT if problem.single_loads else _MIXED_CREDIT) * hot / _HOT
        for batch, done in enumerate(phases.until(end - (end - begin) * (1 - ends)), start=1):
            s.totals[PARTS_CREDIT] = credit * max(1 - done / _CREDIT_ENDS, 0)
            cooling = (_COLD / hot) ** done * min(1, (1 - done) / _QUENCH) ** 3
            batch_draws = draws.random((_STEPS_AT_ONCE, moves.DRAWS_A_STEP))
            moves.anneal(part, batch_draws, late_load * hot * cooling)
            if batch % looks_every == 0 and closes == problem.periods:
                plans = [min([*plans, load(problem, _routes(s, problem))], key=_objective)]
        _drop_idle_stops(part)
        s.stops[:], s.length[:] = s.best_stops, s.best_length
    return min([load(problem, _routes(s, problem)), *plans], key=_objective)


def repair(problem: SupplyProblem, previous: Itineraries | None = None) -> Solution:
    """A usable plan in about a second, close to the previous one if there is one."""
    steps = min(_REPAIR_STEPS, _REPAIR_STEPS_A_PAIR * len(problem.trucks) * len(problem.weight))
    return _anneal(problem, previous, 0, Phases(Steps(steps), _STEPS_AT_ONCE), 1)


def polish(problem: SupplyProblem, previous: Itineraries, seed: int, stop: Stop) -> Solution:
    """For a plan that a search has made, and little has upset. It uses a part of the allowance."""
    return _anneal(problem, previous, seed, Phases(stop, _STEPS_AT_ONCE), _POLISH_SHARE)


def search(problem: SupplyProblem, fairness: float, seed: int, stop: Stop) -> Result:
    """The floor lies `fairness` of the way from the plain plan's worst share to the best found."""
    phases = Phases(stop, _STEPS_AT_ONCE)
    plain = _anneal(replace(problem, floor=0), None, seed, phases, 0.35 if fairness else 1)
    if not fairness or plain.worst_share >= 1 - 1e-6:
        return Result(plain, plain)
    end = 0.65 if fairness < 1 else 1
    fairest = _anneal(replace(problem, floor=1), None, seed, phases, end)
    if fairest.worst_share <= plain.worst_share:
        return Result(plain, plain)
    floor = plain.worst_share + fairness * (fairest.worst_share - plain.worst_share)
    problem = replace(problem, floor=floor)
    plans = [load(problem, plain.routes), load(problem, fairest.routes)]
    if fairness < 1:
        plans.append(_anneal(problem, None, seed, phases, 1))
    plan = min(plans, key=_objective)
    return Result(
        plan, min(plain, plan, key=lambda p: p.penalty + problem.cost_weight * p.money), floor
    )
