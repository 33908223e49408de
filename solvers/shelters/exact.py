"""The shelter problem as mixed-integer programs, for trucks that are alike and at the base.

`four_index_model` is the formulation of Simon (2024), chapter 3, with three corrections: the tier
rule holds back the later tier, staff are paid for all their hours, and the drops of one shelter are
made together or not at all. For drops `i` and `j` (0 is the base), truck `k` and its loop `r`:

    x[i, j, k, r]  the loop goes from i to j, with f[i, j, k, r] kits aboard
    z[h]           shelter h opens
    s[c]           the shortage in zone c

`loop_model` gives a lower bound. It lists every loop that fits a truck and a shift, may use a part
of one, and limits the trucks' hours only in total.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import pulp

from solvers.shelters.problem import BASE, TOLERANCE, ShelterProblem


def _opening(problem: ShelterProblem) -> tuple[Any, list[Any], Any]:
    """Returns a model of the penalty and the tier rule, its variables `z`, and the staff wages."""
    model, wanted = pulp.LpProblem("shelters", pulp.LpMinimize), problem.wanted.tolist()
    limits = problem.can_fill.astype(int).tolist()
    opens = [model.add_variable(f"z_{h}", 0, most, "Integer") for h, most in enumerate(limits)]
    shortages = [model.add_variable(f"s_{zone}", 0) for zone in range(len(problem.demand))]
    for zone, shortage in enumerate(shortages):
        inside = problem.zone == zone
        unmet = int(problem.demand[zone] - problem.held[inside].sum())
        model += pulp.lpDot((problem.wanted * inside).tolist(), opens) + shortage >= unmet
    for later, earlier, needed in problem.tier_rules:
        for shelter in later:
            model += needed * opens[shelter] <= pulp.lpSum(opens[each] for each in earlier)
    kits = pulp.lpDot(wanted, opens)
    if math.isfinite(problem.stock):
        model += kits <= float(problem.stock)
    model.setObjective(pulp.lpDot(problem.weight.tolist(), shortages))
    return model, opens, float(problem.cost_per_kit) * kits


def four_index_model(problem: ShelterProblem, loops: int) -> Any:
    """The full model. `b` is the money spent, and `t` the hours until the last truck is back."""
    model, opens, wages = _opening(problem)
    truck, nodes = problem.trucks[0], [BASE, *(drop.shelter + 1 for drop in problem.drops)]
    kits = [0, *(drop.kits for drop in problem.drops)]
    hours, cost = {}, {}
    for i, j in product(range(len(nodes)), repeat=2):
        a, b = nodes[i], nodes[j]
        if i != j and kits[i] + kits[j] <= truck.capacity and math.isfinite(problem.hours[a, b]):
            paperwork = problem.stop_hours * (b not in (a, BASE))
            hours[i, j] = float(problem.hours[a, b] + paperwork + 2 * problem.kit_hours * kits[j])
            km = float(problem.km[a, b])
            cost[i, j] = hours[i, j] * problem.cost_per_hour + km * problem.cost_per_km
    money = model.add_variable("b", 0, problem.budget if math.isfinite(problem.budget) else None)
    makespan = model.add_variable("t", 0, float(problem.hours_left))
    visits: defaultdict[int, list[Any]] = defaultdict(list)
    spending = [wages]
    for k in range(len(problem.trucks)):
        lengths = []
        for r in range(loops):
            x = {
                (i, j): model.add_variable(f"x_{i}_{j}_{k}_{r}", 0, 1, "Integer") for i, j in hours
            }
            into, out_of, unloaded = (defaultdict[int, list[Any]](list) for _ in range(3))
            for (i, j), drives in x.items():
                out_of[i].append(drives)
                into[j].append(drives)
                if j:
                    aboard = model.add_variable(f"f_{i}_{j}_{k}_{r}", 0)
                    model += aboard <= (truck.capacity - kits[i]) * drives
                    model += aboard >= kits[j] * drives
                    unloaded[j].append(aboard)
                    unloaded[i].append(-aboard)
            for i in into.keys() - {0}:
                model += pulp.lpSum(into[i]) == pulp.lpSum(out_of[i])
                model += pulp.lpSum(unloaded[i]) == kits[i] * pulp.lpSum(into[i])
                visits[i] += into[i]
            model += pulp.lpSum(out_of[0]) <= 1
            lengths.append(pulp.lpDot(list(hours.values()), list(x.values())))
            spending.append(pulp.lpDot(list(cost.values()), list(x.values())))
            model += lengths[-1] <= float(truck.shift_hours)
        model += pulp.lpSum(lengths) <= makespan
    for i, drop in enumerate(problem.drops, start=1):
        model += pulp.lpSum(visits[i]) == opens[drop.shelter]
    model += pulp.lpSum(spending) <= money
    return model


def _loops(problem: ShelterProblem) -> Iterator[tuple[Sequence[int], float, float]]:
    """Each set of drops that fits, with the fewest hours and the least cost of any order."""
    truck, drops = problem.trucks[0], problem.drops
    hours, km = problem.hours.tolist(), problem.km.tolist()
    nodes = [drop.shelter + 1 for drop in drops]
    paths: dict[tuple[frozenset[int], int], tuple[float, float]] = {(frozenset(), BASE): (0, 0)}
    while paths:
        longer: dict[tuple[frozenset[int], int], tuple[float, float]] = {}
        closed: dict[frozenset[int], tuple[float, float]] = {}
        for (made, at), (so_far, driven) in paths.items():
            room = truck.capacity - sum(drops[each].kits for each in made)
            for index, (drop, to) in enumerate(zip(drops, nodes, strict=True)):
                if drop.kits > room or index in made:
                    continue
                time = so_far + hours[at][to] + problem.stop_hours * (at != to)
                time, distance = time + 2 * problem.kit_hours * drop.kits, driven + km[at][to]
                if (home := time + hours[to][BASE]) <= truck.shift_hours + TOLERANCE:
                    key = made | {index}
                    old = longer.get((key, to), (math.inf, math.inf))
                    longer[key, to] = min(old[0], time), min(old[1], distance)
                    old = closed.get(key, (math.inf, math.inf))
                    closed[key] = min(old[0], home), min(old[1], distance + km[to][BASE])
        for key, (time, distance) in closed.items():
            yield sorted(key), time, time * problem.cost_per_hour + distance * problem.cost_per_km
        paths = longer


def loop_model(problem: ShelterProblem) -> Any:
    """The relaxation. Its variables `b` and `h` are the money spent and the trucks' total hours."""
    model, opens, wages = _opening(problem)
    loops, covering = list(_loops(problem)), defaultdict[int, list[Any]](list)
    uses = [model.add_variable(f"y_{number}", 0) for number in range(len(loops))]
    for use, (made, _, _) in zip(uses, loops, strict=True):
        for index in made:
            covering[index].append(use)
    for index, drop in enumerate(problem.drops):
        model += pulp.lpSum(covering[index]) == opens[drop.shelter]
    money = model.add_variable("b", 0, problem.budget if math.isfinite(problem.budget) else None)
    hours = model.add_variable("h", 0, float(len(problem.trucks) * problem.hours_left))
    model += pulp.lpDot([loop[1] for loop in loops], uses) <= hours
    model += pulp.lpDot([loop[2] for loop in loops], uses) + wages <= money
    return model
