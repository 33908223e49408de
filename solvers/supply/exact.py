"""The formulation of Simon (2024), chapter 4, for trucks that are alike.

    K[t, i, j]     trucks that leave i for j in period t; with single loads, one for each commodity
    f[t, i, j, r]  pallets of r in them
    I, J           pallets and trucks that stay at a node from one period to the next
    S, U           people served in a period, and left waiting at its end

Two corrections: any part of the backlog may be served in a period, and only what is bought is paid
for, so that leaving goods at a supplier earns nothing.
"""

import math
from collections import defaultdict
from typing import Any

import numpy as np
import pulp

from solvers.supply.problem import SupplyProblem


def flow_model(problem: SupplyProblem) -> Any:
    model, periods = pulp.LpProblem("supply", pulp.LpMinimize), problem.periods
    commodities = range(len(problem.space))
    space = (problem.space / problem.trucks[0].size).tolist()
    # What leaves a node, less what reaches it.
    goods: defaultdict[tuple[int, int, int], list[tuple[Any, float]]] = defaultdict(list)
    trucks: defaultdict[tuple[int, int], list[tuple[Any, float]]] = defaultdict(list)
    objective = []
    for t, i, j in np.argwhere(problem.travel).tolist():
        if (arrival := t + problem.travel.item(t, i, j)) >= periods:
            continue
        for cargo in [[r] for r in commodities] if problem.single_loads else [list(commodities)]:
            going = model.add_variable(f"K_{t}_{i}_{j}_{cargo[0]}", 0, None, "Integer")
            objective.append((going, problem.cost_weight * problem.trip_cost.item(t, i, j)))
            trucks[i, t].append((going, 1))
            trucks[j, arrival + problem.handling.item(j)].append((going, -1))
            room = [(going, -1.0)]
            for r in cargo:
                pallets = model.add_variable(f"f_{t}_{i}_{j}_{r}", 0)
                room.append((pallets, space[r]))
                goods[i, r, t].append((pallets, 1))
                goods[j, r, arrival].append((pallets, -1))
            model += _sum(room) <= 0
    for i in range(len(problem.weight)):
        for r in np.flatnonzero(problem.for_sale[i]).tolist():
            most = problem.for_sale.item(i, r)
            bought = model.add_variable(f"B_{i}_{r}", 0, most if math.isfinite(most) else None)
            goods[i, r, 0].append((bought, -1))
            objective.append((bought, problem.cost_weight * problem.price.item(i, r)))
        waiting: Any = 0
        for t in range(periods):
            served, before = model.add_variable(f"S_{i}_{t}", 0), waiting
            waiting = model.add_variable(f"U_{i}_{t}", 0)
            model += waiting == before - served + problem.arriving.item(i, t)
            objective.append((waiting, problem.period_hours * problem.weight.item(i)))
            staying = model.add_variable(f"J_{i}_{t}", 0)
            trucks[i, t + 1].append((staying, -1))
            starting = sum(truck[:2] == (i, t) for truck in problem.trucks)
            model += _sum([*trucks[i, t], (staying, 1)]) == starting
            for r in commodities:
                kept = model.add_variable(f"I_{i}_{r}_{t}", 0)
                goods[i, r, t + 1].append((kept, -1))
                terms = [*goods[i, r, t], (kept, 1), (served, problem.kit.item(i, r))]
                model += _sum(terms) == problem.supply.item(i, r, t)
    model.setObjective(_sum(objective))
    return model


def _sum(terms: list[tuple[Any, float]]) -> Any:
    return pulp.lpSum(float(factor) * variable for variable, factor in terms)
