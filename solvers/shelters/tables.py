"""The arrays that the compiled shelter search works on."""

from typing import NamedTuple

import numpy as np

from schemas.road_map import Floats, Ints
from solvers.layout import one_layout
from solvers.shelters.problem import BASE, Drop, Journeys, ShelterProblem

NO_LOOP = -1
# A loop's row in `loops`: these, and then its drops in order.
COUNT, KITS, TRUCK, FIRST = range(4)
HOURS, COST = range(2)
(
    BUDGET,
    TIMED,
    GOAL,
    GOAL_PULL,
    MONEY_PRICE,
    HOUR_PRICE,
    TIDYING,
    ENERGY,
    OVERSPENT,
    OVERTIME,
) = range(10)
# The rows of `score`, and what ranks a plan, in order.
NOW, BEST = range(2)
UNFAIRNESS, PENALTY, MAKESPAN, MONEY = range(4)

_MOST_DROPS = 20
_FAR = 1e6


class Tables(NamedTuple):
    """The first loops are those of the trucks that are under way. The rest can go to any truck."""

    hours: Floats
    """With the paperwork at the far end."""
    cost: Floats
    kit_hours: float
    cost_per_hour: float
    cost_per_kit: float
    stock: float
    drop_node: Ints
    drop_kits: Ints
    neighbours: Ints
    """[drop] All the drops, nearest first."""
    first_drop: Ints
    """[shelter], and one more for the end."""
    candidates: Ints
    wanted: Ints
    zone: Ints
    rules: Ints
    """[rule, shelter] 1 for those that it holds back, and 2 for those that count towards it."""
    rule_needs: Ints
    demand: Floats
    weight: Floats
    held: Floats
    attainable: Floats
    capacity: Ints
    shift: Floats
    ready: Floats
    finish_by: Floats
    """[truck] The deadline, or later if it cannot even get home by then."""
    begun_node: Ints
    begun_room: Ints
    begun_hours: Floats
    """[loop under way] What is left of the shift."""
    # The plan, the plan before this step, and the best plan.
    chosen: Ints
    loops: Ints
    figures: Floats
    old_chosen: Ints
    old_loops: Ints
    old_figures: Floats
    best_loops: Ints
    score: Floats
    totals: Floats
    # Scratch.
    touched: Ints
    loop_of: Ints
    pending: Ints
    busy: Floats
    served: Floats


def tables_for(problem: ShelterProblem) -> Tables:
    trucks, drops, shelters = problem.trucks, problem.drops, len(problem.wanted)
    nodes = np.array([drop.shelter + 1 for drop in drops], dtype=np.int64)
    moves = 1 - np.eye(len(problem.hours))
    hours = problem.hours.clip(max=_FAR) + problem.stop_hours * (np.arange(len(moves)) != BASE)
    cost = hours * problem.cost_per_hour + problem.km.clip(max=_FAR) * problem.cost_per_km
    rules = np.zeros((len(problem.tier_rules), shelters), dtype=np.int64)
    for row, (later, earlier, _) in zip(rules, problem.tier_rules, strict=True):
        row[later], row[earlier] = 1, 2
    begun = [truck for truck in trucks if truck.is_under_way]
    home = [problem.loop_figures((), truck)[0] for truck in trucks]
    loops = np.zeros((len(begun) + len(drops), FIRST + _MOST_DROPS), dtype=np.int64)
    loops[: len(begun), TRUCK] = [i for i, truck in enumerate(trucks) if truck.is_under_way]
    tables = Tables(
        hours=hours * moves,
        cost=cost * moves,
        kit_hours=float(problem.kit_hours),
        cost_per_hour=float(problem.cost_per_hour),
        cost_per_kit=float(problem.cost_per_kit),
        stock=float(problem.stock),
        drop_node=nodes,
        drop_kits=np.array([drop.kits for drop in drops], dtype=np.int64),
        neighbours=np.argsort(problem.hours[np.ix_(nodes, nodes)], axis=1, kind="stable"),
        first_drop=np.searchsorted(nodes, np.arange(1, shelters + 2)),
        candidates=np.unique(nodes) - 1,
        wanted=problem.wanted.astype(np.int64),
        zone=problem.zone.astype(np.int64),
        rules=rules,
        rule_needs=np.array([rule[2] for rule in problem.tier_rules], dtype=np.int64),
        demand=problem.demand.astype(float),
        weight=problem.weight.astype(float),
        held=problem.served(np.zeros(shelters, dtype=bool)),
        attainable=problem.served(problem.can_fill),
        capacity=np.array([truck.capacity for truck in trucks], dtype=np.int64),
        shift=np.array([truck.shift_hours for truck in trucks], dtype=float),
        ready=np.array([truck.ready for truck in trucks], dtype=float),
        finish_by=np.maximum(
            [truck.ready for truck in trucks] + np.array(home), problem.hours_left
        ),
        begun_node=np.array([truck.node for truck in begun], dtype=np.int64),
        begun_room=np.array([truck.aboard for truck in begun], dtype=np.int64),
        begun_hours=np.array([t.shift_hours - t.shift_used for t in begun], dtype=float),
        chosen=np.zeros(shelters, dtype=np.int64),
        loops=loops,
        figures=np.zeros((len(loops), 2)),
        old_chosen=np.zeros(shelters, dtype=np.int64),
        old_loops=loops.copy(),
        old_figures=np.zeros((len(loops), 2)),
        best_loops=loops.copy(),
        score=np.full((2, 4), np.inf),
        totals=np.zeros(10),
        touched=np.zeros(len(loops), dtype=np.int64),
        loop_of=np.zeros(len(drops), dtype=np.int64),
        pending=np.zeros(len(drops), dtype=np.int64),
        busy=np.zeros(len(trucks)),
        served=np.zeros(len(problem.demand)),
    )
    return one_layout(tables)


def place(s: Tables, problem: ShelterProblem, journeys: Journeys) -> None:
    """Starts from what still fits of some journeys. The search adds any drops that they lack."""
    unused: dict[Drop, list[int]] = {}
    for index, drop in enumerate(problem.drops):
        unused.setdefault(drop, []).append(index)
    s.loops[:, :TRUCK] = s.chosen[:] = 0
    begun_rows, free_row, stock = iter(range(len(s.begun_node))), len(s.begun_node), problem.stock
    for number, (truck, loops) in enumerate(zip(problem.trucks, journeys, strict=True)):
        for index, loop in enumerate(loops or [()]):
            begun = truck if truck.is_under_way and not index else None
            room = truck.aboard if begun else min(truck.capacity, stock)
            limit = truck.shift_hours - (truck.shift_used if begun else 0) + 1e-9
            kept: list[int] = []
            for drop in loop[:_MOST_DROPS]:
                s.chosen[drop.shelter] = problem.can_fill[drop.shelter]
                longer = (*(problem.drops[each] for each in kept), drop)
                fits = sum(each.kits for each in longer) <= room
                if fits and unused.get(drop) and problem.loop_figures(longer, begun)[0] <= limit:
                    kept.append(unused[drop].pop())
            if begun or kept:
                row, free_row = (next(begun_rows), free_row) if begun else (free_row, free_row + 1)
                s.loops[row, : FIRST + len(kept)] = len(kept), 0, number, *kept
                stock -= 0 if begun else int(s.drop_kits[kept].sum())
    for later, earlier, needed in problem.tier_rules:
        s.chosen[later] &= s.chosen[earlier].sum() >= needed


def best_journeys(s: Tables, problem: ShelterProblem) -> Journeys:
    """A truck makes the loops to the first tiers first, and then those to the neediest zones."""

    def urgency(loop: tuple[Drop, ...]) -> tuple[int, float, tuple[Drop, ...]]:
        shelters = [drop.shelter for drop in loop]
        return problem.tier[shelters].min(), -problem.weight[problem.zone[shelters]].max(), loop

    begun: list[list[tuple[Drop, ...]]] = [[] for _ in problem.trucks]
    later: list[list[tuple[Drop, ...]]] = [[] for _ in problem.trucks]
    for index, row in enumerate(s.best_loops.tolist()):
        loop = tuple(problem.drops[drop] for drop in row[FIRST : FIRST + row[COUNT]])
        if index < len(s.begun_node):
            begun[row[TRUCK]].append(loop)
        elif loop:
            later[row[TRUCK]].append(loop)
    return tuple((*one, *sorted(rest, key=urgency)) for one, rest in zip(begun, later, strict=True))
