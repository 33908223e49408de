"""Searches for truck routes, and loads them."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from schemas.road_map import Floats
from solvers.draws import draw_records
from solvers.records import records
from solvers.stop import Phases, Steps, Stop
from solvers.supply.ceiling import ceiling
from solvers.supply.flows import load
from solvers.supply.problem import ANY, Move, Routes, Solution, SupplyProblem
from solvers.supply.search import anneal
from solvers.supply.tables import NODE_MASK, TINY, Draws, Tables, sink_lots, tables_for

Itineraries = Sequence[Sequence[int]]
"""By truck, the nodes that it calls at."""

_REPAIR_STEPS, _REPAIR_STEPS_A_PAIR = 30_000, 400  # A pair is a truck and a node.
_POLISH_ENDS, _PLAIN_ENDS, _FAIREST_ENDS = 0.05, 0.35, 0.65  # As shares of the allowance.
_STEPS_AT_ONCE = 250
_HOT, _WARM, _COLD = 1.2, 0.15, 0.04  # Temperatures, in penalties of a truckload a period late.
_LEAST_WEIGHT = 1e-3  # So that the temperature is above 0.
# The last part of a run is so cold that the cost of a detour matters.
_QUENCH, _QUENCH_POWER = 0.1, 3
_MIXED_CREDIT, _SINGLE_CREDIT, _CREDIT_ENDS = 0.1, 0.9, 0.95  # See `State.parts_credit`.
_LONG, _OVERLAP_PARTS = 24, 7  # From 24 periods, search two halves that overlap by a seventh.
_TRIAL_ENDS, _FIRST_HALF_ENDS, _SECOND_HALF_ENDS = 0.02, 0.58, 0.88
_SMALL = 100  # The size of a small problem, in nodes times commodities times periods.
_MOST_BATCHES_A_LOOK = 400
_SHARE_TIE = 1e-6
_objective = attrgetter("objective")
_NO_STEPS = records(Draws, 0)


@dataclass(frozen=True, eq=False)
class Result:
    plan: Solution
    plain: Solution
    """The plan that ignores fairness."""
    floor: float = 0.0


class _Stage(NamedTuple):
    ends: float  # The share of the allowance that is used when this stage ends.
    opens: int
    closes: int
    hot: float


def _stages(problem: SupplyProblem, is_warm: bool) -> list[_Stage]:
    """The stages of a search. A change to an early stop shifts later ones, which hides its gain.

    So a long horizon is searched in overlapping halves first. A floor is judged only at the end.
    """
    periods, half = problem.periods, problem.periods // 2 + 1
    if is_warm or problem.floor or periods < _LONG or not problem.demand[:, half - 1].any():
        return [_Stage(1, 0, periods, _WARM if is_warm else _HOT)]
    return [
        _Stage(_TRIAL_ENDS, 0, half, _HOT),  # Only to learn how far behind the trucks will be.
        _Stage(_FIRST_HALF_ENDS, 0, half, _HOT),
        _Stage(_SECOND_HALF_ENDS, half - periods // _OVERLAP_PARTS, periods, _HOT),
        _Stage(1, 0, periods, _WARM),
    ]


def _served_before(t: Tables, period: int) -> Floats:
    anneal(t._replace(travel=t.travel[:period], trucks=copy(t.trucks)), _NO_STEPS, 0.0)
    return t.served.copy()


def _window(t: Tables, opens: int, closes: int) -> Tables:
    """The same routes, judged up to `closes`, with their stops before `opens` left alone."""
    wanted = np.minimum(t.target, t.demand[:, closes - 1])
    # The more the trucks are behind, the longer those left at the close will go on waiting.
    behind = 1 - _served_before(t, closes).sum() / max(wanted.sum(), TINY)
    return t._replace(
        opens=opens,
        travel=t.travel[:closes],
        periods_after=float((len(t.travel) - closes) * max(behind, 0)),
        sink_lots=sink_lots(t.sinks, wanted - _served_before(t, opens)),
    )


def _routes(t: Tables, problem: SupplyProblem) -> Routes:
    anneal(t, _NO_STEPS, 0.0)
    routes = []
    for index, truck in enumerate(problem.trucks):
        route, at = [], truck.node
        for stop, to in enumerate((t.stops[index, : t.trucks[index].length] & NODE_MASK).tolist()):
            cargo = max(t.cargo.item(index, stop), 0) if problem.single_loads else ANY
            route += [Move(t.departs.item(index, stop), at, to, cargo)] * (to != at)
            at = to
        routes.append(tuple(route))
    return tuple(routes)


def _drop_idle_stops(t: Tables) -> None:
    """Removes needless stops, which annealing misses because they cost little. Drivers notice."""
    lengths, best_lengths = t.trucks["length"], t.trucks["best_length"]
    for truck, (stops, best) in enumerate(zip(t.stops, t.best_stops, strict=True)):
        for count in 2, 1:
            for index in reversed(range(best_lengths[truck])):
                if (length := best_lengths[truck]) >= index + count:
                    t.stops[:], lengths[:] = t.best_stops, best_lengths
                    stops[index : length - count] = best[index + count : length]
                    lengths[truck] -= count
                    anneal(t, _NO_STEPS, 0.0)


def _anneal(
    problem: SupplyProblem, start: Itineraries | None, seed: int, phases: Phases, end: float
) -> Solution:
    targets = ceiling(problem).served
    if not problem.trucks or not targets.any():
        return load(problem, ((),) * len(problem.trucks))
    t, random = tables_for(problem, targets), np.random.default_rng(seed)
    for truck, nodes in enumerate(start or ()):
        t.trucks[truck].length = count = min(len(nodes), problem.periods)
        t.stops[truck, :count] = nodes[:count]

    room = np.mean([truck.size for truck in problem.trucks]) * targets.sum()
    people = min(room / (targets @ problem.kit @ problem.space), targets.max())
    weight = max(problem.weight @ targets / targets.sum(), _LEAST_WEIGHT)
    late_load = people * problem.period_hours * weight
    # The loading rule misjudges some routes, so the linear program also scores a sample.
    plans: list[Solution] = []
    looks_every = min(1 + (problem.supply.size // _SMALL) ** 2, _MOST_BATCHES_A_LOOK)
    begin = phases.progress
    for ends, opens, closes, hot in _stages(problem, bool(start and any(start))):
        part = _window(t, opens, closes)
        t.state.best_objective = np.inf
        anneal(part, _NO_STEPS, 0.0)
        credit = (_SINGLE_CREDIT if problem.single_loads else _MIXED_CREDIT) * hot / _HOT
        for batch, done in enumerate(phases.until(end - (end - begin) * (1 - ends)), start=1):
            t.state.parts_credit = credit * max(1 - done / _CREDIT_ENDS, 0)
            cooling = (_COLD / hot) ** done * min(1, (1 - done) / _QUENCH) ** _QUENCH_POWER
            anneal(part, draw_records(Draws, random, _STEPS_AT_ONCE), late_load * hot * cooling)
            if batch % looks_every == 0 and closes == problem.periods:
                plans = [min([*plans, load(problem, _routes(t, problem))], key=_objective)]
        _drop_idle_stops(part)
        t.stops[:], t.trucks["length"] = t.best_stops, t.trucks["best_length"]
    return min([load(problem, _routes(t, problem)), *plans], key=_objective)


def repair(problem: SupplyProblem, previous: Itineraries | None = None) -> Solution:
    """A usable plan in about a second, close to the previous one if there is one."""
    steps = min(_REPAIR_STEPS, _REPAIR_STEPS_A_PAIR * len(problem.trucks) * len(problem.weight))
    return _anneal(problem, previous, 0, Phases(Steps(steps), _STEPS_AT_ONCE), 1)


def polish(problem: SupplyProblem, previous: Itineraries, seed: int, stop: Stop) -> Solution:
    """Improves a searched plan after a small change. It uses only a part of the allowance."""
    return _anneal(problem, previous, seed, Phases(stop, _STEPS_AT_ONCE), _POLISH_ENDS)


def search(problem: SupplyProblem, fairness: float, seed: int, stop: Stop) -> Result:
    """Searches. The floor is `fairness` of the way from the plain worst share to the best one."""
    phases = Phases(stop, _STEPS_AT_ONCE)
    plain = _anneal(replace(problem, floor=0), None, seed, phases, _PLAIN_ENDS if fairness else 1)
    if not fairness or plain.worst_share >= 1 - _SHARE_TIE:
        return Result(plain, plain)
    end = _FAIREST_ENDS if fairness < 1 else 1
    fairest = _anneal(replace(problem, floor=1), None, seed, phases, end)
    if fairest.worst_share <= plain.worst_share:
        return Result(plain, plain)
    floor = plain.worst_share + fairness * (fairest.worst_share - plain.worst_share)
    problem = replace(problem, floor=floor)
    plans = [load(problem, plain.routes), load(problem, fairest.routes)]
    if fairness < 1:
        plans.append(_anneal(problem, None, seed, phases, 1))
    plan = min(plans, key=_objective)
    plain = min(plain, plan, key=lambda p: p.penalty + problem.cost_weight * p.money)
    return Result(plan, plain, floor)
