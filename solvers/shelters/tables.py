"""The records that the compiled shelter search works on."""

from typing import Annotated, NamedTuple

import numpy as np

from schemas.road_map import Floats, Ints
from solvers.layout import one_layout
from solvers.records import Records, records, records_from
from solvers.shelters.problem import BASE, Drop, Journeys, Loop, ShelterProblem

MOST_DROPS, MOST_FLIPS = 20, 4  # Drops in one loop; shelters opened or closed in one step.
SLACK_HOURS = 1e-9  # Allows for rounding errors.
_NO_WAY = 1e6  # Hours or km where there is no way. It is finite, so it can be subtracted.


class LoopRow:
    length: int  # The number of drops.
    drops: Annotated[Ints, (int, MOST_DROPS)]
    kits: int
    truck: int
    hours: float
    cost: float
    is_changed: bool  # Whether this step has changed it.


class TruckRow:
    capacity: int
    shift_hours: float
    ready: float
    finish_by: float  # The deadline, or later if it cannot even get home by then.
    busy: float  # Hours by which it ends after `finish_by`; in tidying, hours from now.


class Begun:
    """A truck that is under way."""

    node: int
    aboard: int
    hours_left: float  # The hours left in its shift.


class Rules:
    kit_hours: float
    cost_per_hour: float
    cost_per_kit: float
    stock: float
    budget: float
    is_timed: bool  # If not, the deadline is ignored.
    is_tidying: bool  # True in the last phase, which improves only time and money.
    goal: float  # The share that every zone is to get.
    goal_pull: float  # The price of missing the goal by a share of 1.
    money_price: float  # The price of each unit of money over the budget.
    hour_price: float  # The price of each hour of overtime.


class Score:
    """The first four fields rank a plan, in this order. The others steer the search."""

    unfairness: float
    penalty: float
    makespan: float  # Hours until the last truck is back; 0 except in tidying.
    money: float
    energy: float  # What annealing minimises, before the prices of the next two fields.
    overspent: float
    overtime: float


class Draws:
    """The random numbers of one step."""

    chooses: float  # Whether it opens or closes shelters,
    first_state: float  # which of the two it does first,
    flips: float  # how many,
    shelters: Annotated[Floats, (float, MOST_FLIPS)]  # and which.
    centre: float  # The drop around which others are removed,
    removed: float  # how many,
    scatter: float  # and which.
    truck: float
    acceptance: float


class Tables(NamedTuple):
    """The search's data, with three plans: the current, the last accepted and the best."""

    hours: Floats  # [from, to] Driving, plus the paperwork on arrival.
    cost: Floats
    drop_node: Ints
    drop_kits: Ints
    neighbours: Ints  # [drop] All the drops, nearest first.
    loop_of: Ints  # [drop] The loop that makes it, or NONE.
    pending: Ints  # The drops that are to be inserted.
    candidates: Ints  # The shelters that can be stocked.
    wanted: Ints  # [shelter]
    zone: Ints
    chosen: Ints
    kept_chosen: Ints
    held_back: Ints  # [rule, shelter] 1 if the tier rule holds it back,
    counted: Ints  # and 1 if it counts towards what the rule needs.
    tier_needs: Ints  # [rule]
    demand: Floats  # [zone]
    weight: Floats
    held: Floats
    attainable: Floats
    served: Floats
    trucks: Records[TruckRow]
    begun: Records[Begun]
    loops: Records[LoopRow]  # First those of `begun`. The rest can go to any truck.
    kept_loops: Records[LoopRow]  # Only those that this step has changed are up to date.
    best_loops: Records[LoopRow]
    rules: Rules
    now: Score
    best: Score


def tables_for(problem: ShelterProblem) -> Tables:
    trucks, drops, shelters = problem.trucks, problem.drops, len(problem.wanted)
    nodes = np.array([drop.shelter + 1 for drop in drops], dtype=np.int64)
    moves = 1 - np.eye(len(problem.hours))
    hours = problem.hours.clip(max=_NO_WAY) + problem.stop_hours * (np.arange(len(moves)) != BASE)
    cost = hours * problem.cost_per_hour + problem.km.clip(max=_NO_WAY) * problem.cost_per_km
    held_back, counted = np.zeros((2, len(problem.tier_rules), shelters), dtype=np.int64)
    for rule, (later, earlier, _) in enumerate(problem.tier_rules):
        held_back[rule, later] = counted[rule, earlier] = 1
    begun = [truck for truck in trucks if truck.is_under_way]
    finish_by = [max(t.ready + problem.loop_figures((), t)[0], problem.hours_left) for t in trucks]
    loops = records(LoopRow, len(begun) + len(drops))
    loops["truck"][: len(begun)] = [i for i, truck in enumerate(trucks) if truck.is_under_way]
    tables = Tables(
        hours=hours * moves,
        cost=cost * moves,
        drop_node=nodes,
        drop_kits=np.array([drop.kits for drop in drops], dtype=np.int64),
        neighbours=np.argsort(problem.hours[np.ix_(nodes, nodes)], axis=1, kind="stable"),
        loop_of=np.zeros_like(nodes),
        pending=np.zeros_like(nodes),
        candidates=np.unique(nodes) - 1,
        wanted=problem.wanted.astype(np.int64),
        zone=problem.zone.astype(np.int64),
        chosen=np.zeros(shelters, dtype=np.int64),
        kept_chosen=np.zeros(shelters, dtype=np.int64),
        held_back=held_back,
        counted=counted,
        tier_needs=np.array([needed for *_, needed in problem.tier_rules], dtype=np.int64),
        demand=problem.demand.astype(float),
        weight=problem.weight.astype(float),
        held=problem.served(np.zeros(shelters, dtype=bool)),
        attainable=problem.served(problem.can_fill),
        served=np.zeros(len(problem.demand)),
        trucks=records_from(TruckRow, trucks, finish_by=finish_by),
        begun=records_from(Begun, begun, hours_left=[t.shift_hours - t.shift_used for t in begun]),
        loops=loops,
        kept_loops=loops.copy(),
        best_loops=loops.copy(),
        rules=records_from(Rules, [problem])[0],
        now=records(Score, penalty=np.inf),
        best=records(Score, unfairness=np.inf, penalty=np.inf, makespan=np.inf, money=np.inf),
    )
    return one_layout(tables)


def start_from(t: Tables, problem: ShelterProblem, journeys: Journeys) -> None:
    """Loads the parts of the journeys that still fit. The search adds any missing drops."""
    unused: dict[Drop, list[int]] = {}
    for index, drop in enumerate(problem.drops):
        unused.setdefault(drop, []).append(index)
    t.loops["length"] = t.chosen[:] = 0
    begun_rows, free_rows = iter(range(len(t.begun))), iter(range(len(t.begun), len(t.loops)))
    stock = problem.stock
    for number, (truck, loops) in enumerate(zip(problem.trucks, journeys, strict=True)):
        for index, loop in enumerate(loops or [()]):
            begun = truck if truck.is_under_way and not index else None
            room = truck.aboard if begun else min(truck.capacity, stock)
            limit = truck.shift_hours - (truck.shift_used if begun else 0) + SLACK_HOURS
            kept: list[int] = []
            for drop in loop[:MOST_DROPS]:
                t.chosen[drop.shelter] = problem.can_fill[drop.shelter]
                longer = (*(problem.drops[each] for each in kept), drop)
                fits = sum(each.kits for each in longer) <= room
                if fits and unused.get(drop) and problem.loop_figures(longer, begun)[0] <= limit:
                    kept.append(unused[drop].pop())
            if begun or kept:
                row = t.loops[next(begun_rows if begun else free_rows)]
                row.length, row.truck, row.drops[: len(kept)] = len(kept), number, kept
                stock -= 0 if begun else int(t.drop_kits[kept].sum())
    for later, earlier, needed in problem.tier_rules:
        t.chosen[later] &= t.chosen[earlier].sum() >= needed


def best_journeys(t: Tables, problem: ShelterProblem) -> Journeys:
    """The best plan's loops by truck: the first tiers first, and then the neediest zones."""

    def urgency(loop: Loop) -> tuple[int, float, Loop]:
        shelters = [drop.shelter for drop in loop]
        return problem.tier[shelters].min(), -problem.weight[problem.zone[shelters]].max(), loop

    begun: list[list[Loop]] = [[] for _ in problem.trucks]
    later: list[list[Loop]] = [[] for _ in problem.trucks]
    for index, row in enumerate(t.best_loops):
        loop = tuple(problem.drops[drop] for drop in row.drops[: row.length])
        if index < len(t.begun):
            begun[row.truck].append(loop)
        elif loop:
            later[row.truck].append(loop)
    return tuple((*one, *sorted(rest, key=urgency)) for one, rest in zip(begun, later, strict=True))
