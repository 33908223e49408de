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
    goods = defaultdict[tuple[int, int, int], Any](pulp.LpAffineExpression)
    trucks = defaultdict[tuple[int, int], Any](pulp.LpAffineExpression)
    objective = pulp.LpAffineExpression()
    for t, i, j in np.argwhere(problem.travel).tolist():
        if (arrival := t + problem.travel.item(t, i, j)) >= periods:
            continue
        for cargo in [[r] for r in commodities] if problem.single_loads else [list(commodities)]:
            going = model.add_variable(f"K_{t}_{i}_{j}_{cargo[0]}", 0, None, "Integer")
            objective += problem.cost_weight * problem.trip_cost.item(t, i, j) * going
            trucks[i, t] += going
            trucks[j, arrival + problem.handling.item(j)] -= going
            load = pulp.LpAffineExpression()
            for r in cargo:
                pallets = model.add_variable(f"f_{t}_{i}_{j}_{r}", 0)
                load += space[r] * pallets
                goods[i, r, t] += pallets
                goods[j, r, arrival] -= pallets
            model += load <= going
    for i in range(len(problem.weight)):
        for r in np.flatnonzero(problem.for_sale[i]).tolist():
            most = problem.for_sale.item(i, r)
            bought = model.add_variable(f"B_{i}_{r}", 0, most if math.isfinite(most) else None)
            goods[i, r, 0] -= bought
            objective += problem.cost_weight * problem.price.item(i, r) * bought
        waiting: Any = 0
        for t in range(periods):
            served, before = model.add_variable(f"S_{i}_{t}", 0), waiting
            waiting = model.add_variable(f"U_{i}_{t}", 0)
            model += waiting == before - served + problem.arriving.item(i, t)
            objective += problem.period_hours * problem.weight.item(i) * waiting
            staying = model.add_variable(f"J_{i}_{t}", 0)
            trucks[i, t + 1] -= staying
            starting = sum(truck[:2] == (i, t) for truck in problem.trucks)
            model += trucks[i, t] + staying == starting
            for r in commodities:
                kept = model.add_variable(f"I_{i}_{r}_{t}", 0)
                goods[i, r, t + 1] -= kept
                used = problem.kit.item(i, r) * served
                model += goods[i, r, t] + kept + used == problem.supply.item(i, r, t)
    model.setObjective(objective)
    return model
