"""The compiled shelter search: open or close shelters, take out nearby drops, and put them back.

A plan may overspend or overrun, at prices that rise while it does. Only one that does neither can
be the best. Loops are shared out among the trucks after they are made.
"""

import numpy as np

from schemas.road_map import Floats
from solvers.compiling import called, compiled, inlined
from solvers.shelters.problem import BASE, TOLERANCE
from solvers.shelters.tables import (
    BEST,
    BUDGET,
    COST,
    COUNT,
    ENERGY,
    FIRST,
    GOAL,
    GOAL_PULL,
    HOUR_PRICE,
    HOURS,
    KITS,
    MAKESPAN,
    MONEY,
    MONEY_PRICE,
    NO_LOOP,
    NOW,
    OVERSPENT,
    OVERTIME,
    PENALTY,
    TIDYING,
    TIMED,
    TRUCK,
    UNFAIRNESS,
    Tables,
)

DRAWS_A_STEP = 12
_MOST_REMOVED = 8
_THRIFT = 1e-4  # Penalty for each unit of money, so that slack is not wasted.
_PRICE_STEP = 1.0005
_NEVER = 1e30


@called
def _touch(s: Tables, loop: int) -> None:
    if not s.touched[loop]:
        s.touched[loop] = 1
        for column in range(FIRST + s.loops[loop, COUNT]):
            s.old_loops[loop, column] = s.loops[loop, column]
        for column in range(2):
            s.old_figures[loop, column] = s.figures[loop, column]


@called
def _measure(s: Tables, loop: int) -> None:
    begun = loop < len(s.begun_node)
    node, hours, cost, kits = s.begun_node[loop] if begun else BASE, 0.0, 0.0, 0
    for index in range(FIRST, FIRST + s.loops[loop, COUNT]):
        drop = s.loops[loop, index]
        to, kits, s.loop_of[drop] = s.drop_node[drop], kits + s.drop_kits[drop], loop
        node, hours, cost = to, hours + s.hours[node, to], cost + s.cost[node, to]
    handling = kits * s.kit_hours * (1 if begun else 2)
    s.loops[loop, KITS] = kits
    s.figures[loop, HOURS] = hours + s.hours[node, BASE] + handling
    s.figures[loop, COST] = cost + s.cost[node, BASE] + handling * s.cost_per_hour


@called
def _remove(s: Tables, drop: int) -> None:
    loop, kept = s.loop_of[drop], FIRST
    if loop == NO_LOOP:
        return
    _touch(s, loop)
    for index in range(FIRST, FIRST + s.loops[loop, COUNT]):
        if s.loops[loop, index] != drop:
            s.loops[loop, kept] = s.loops[loop, index]
            kept += 1
    s.loops[loop, COUNT] -= 1
    s.loop_of[drop] = NO_LOOP
    _measure(s, loop)


@inlined
def _insert(s: Tables, drop: int, truck: int, noise: float) -> None:
    """Where it costs least, in a loop that `truck` could drive. Now and then a loop is skipped."""
    node, kits, begun = s.drop_node[drop], s.drop_kits[drop], len(s.begun_node)
    least, best, place, empty = s.cost[BASE, node] + s.cost[node, BASE], NO_LOOP, 0, NO_LOOP
    for loop in range(len(s.loops)):
        count, is_begun = s.loops[loop, COUNT], loop < begun
        if count == 0 and not is_begun:
            empty = loop if empty == NO_LOOP else empty
            continue
        room = s.begun_room[loop] if is_begun else s.capacity[truck]
        if s.loops[loop, KITS] + kits > room or FIRST + count == s.loops.shape[1]:
            continue
        noise = (noise * 97.31 + 0.137) % 1
        if noise < 0.07:
            continue
        spare = s.begun_hours[loop] if is_begun else s.shift[truck] - kits * s.kit_hours
        spare -= s.figures[loop, HOURS] + kits * s.kit_hours - 1e-9
        saved = kits * s.kit_hours * s.cost_per_hour if is_begun else 0.0
        before = s.begun_node[loop] if is_begun else BASE
        for index in range(count + 1):
            after = s.drop_node[s.loops[loop, FIRST + index]] if index < count else BASE
            cost = s.cost[before, node] + s.cost[node, after] - s.cost[before, after] - saved
            hours = s.hours[before, node] + s.hours[node, after] - s.hours[before, after]
            if cost <= least and hours <= spare:
                least, best, place = cost, loop, index
            before = after
    loop = empty if best == NO_LOOP else best
    _touch(s, loop)
    for index in range(FIRST + s.loops[loop, COUNT], FIRST + place, -1):
        s.loops[loop, index] = s.loops[loop, index - 1]
    s.loops[loop, FIRST + place] = drop
    s.loops[loop, COUNT] += 1
    _measure(s, loop)


@called
def _follow_the_choice(s: Tables, truck: int, order: float, noise: float) -> None:
    """Takes out the drops of closed shelters, and puts in those that are missing."""
    count = 0
    for drop in range(len(s.drop_node)):
        if not s.chosen[s.drop_node[drop] - 1]:
            if s.loop_of[drop] != NO_LOOP:
                _remove(s, drop)
        elif s.loop_of[drop] == NO_LOOP:
            order = (order * 89.17 + 0.311) % 1
            index = int(order * (count + 1))
            s.pending[count] = s.pending[index]
            s.pending[index] = drop
            count += 1
    for index in range(count):
        noise = (noise * 83.71 + 0.271) % 1
        _insert(s, s.pending[index], truck, noise)


@inlined
def _can_drive(s: Tables, truck: int, loop: int) -> bool:
    fits = s.loops[loop, KITS] <= s.capacity[truck]
    return bool(fits and s.figures[loop, HOURS] <= s.shift[truck] + TOLERANCE)


@inlined
def _share_out(s: Tables) -> float:
    """Moves and swaps loops until no truck overruns, or in tidying until the last is earliest."""
    begun, trucks, tidying = len(s.begun_node), len(s.busy), s.totals[TIDYING] > 0
    for truck in range(trucks):
        s.busy[truck] = s.ready[truck] - (0.0 if tidying else s.finish_by[truck])
    for loop in range(len(s.loops)):
        if loop >= begun and s.loops[loop, COUNT] and s.touched[loop]:
            for _ in range(trucks):
                if not _can_drive(s, s.loops[loop, TRUCK], loop):
                    s.loops[loop, TRUCK] = (s.loops[loop, TRUCK] + 1) % trucks
        s.busy[s.loops[loop, TRUCK]] += s.figures[loop, HOURS]
    for _ in range(len(s.loops)):
        last = 0
        for truck in range(trucks):
            last = truck if s.busy[truck] > s.busy[last] else last
        if s.busy[last] <= 0:
            break
        gain, given, taken, taker = TOLERANCE, NO_LOOP, NO_LOOP, 0
        for loop in range(begun, len(s.loops)):
            if s.loops[loop, TRUCK] != last or not s.loops[loop, COUNT]:
                continue
            for other in range(begun - trucks, len(s.loops)):  # The first few stand for no swap.
                swaps = other >= begun
                if swaps and not s.loops[other, COUNT]:
                    continue
                truck = s.loops[other, TRUCK] if swaps else other - begun + trucks
                shifted = s.figures[loop, HOURS] - (s.figures[other, HOURS] if swaps else 0.0)
                saving = min(shifted, s.busy[last] - s.busy[truck] - shifted)
                if saving <= gain or (swaps and not _can_drive(s, last, other)):
                    continue
                if _can_drive(s, truck, loop):
                    gain, given, taken, taker = saving, loop, other if swaps else NO_LOOP, truck
        if given == NO_LOOP:
            break
        for loop, giver, truck in ((given, last, taker), (taken, taker, last)):
            if loop != NO_LOOP:
                _touch(s, loop)
                s.loops[loop, TRUCK] = truck
                s.busy[giver] -= s.figures[loop, HOURS]
                s.busy[truck] += s.figures[loop, HOURS]
    overtime = s.score[NOW, MAKESPAN] = 0.0
    for truck in range(trucks):
        overtime += max(s.busy[truck] - (s.finish_by[truck] if tidying else 0.0), 0.0)
        if tidying and s.busy[truck] > s.ready[truck]:
            s.score[NOW, MAKESPAN] = max(s.score[NOW, MAKESPAN], s.busy[truck])
    return overtime


@called
def _judge(s: Tables, threshold: float) -> bool:
    """Whether the plan's energy is within the threshold. If it is, the plan may become the best."""
    money = hours = loaded = penalty = shortfalls = overtime = 0.0
    for loop in range(len(s.loops)):
        money, hours = money + s.figures[loop, COST], hours + s.figures[loop, HOURS]
        is_begun = loop < len(s.begun_node)
        loaded += 0 if is_begun else s.loops[loop, KITS]
        has_drops = is_begun and s.loops[loop, COUNT] > 0
        if has_drops and s.figures[loop, HOURS] > s.begun_hours[loop] + TOLERANCE:
            return False
    for zone in range(len(s.demand)):
        s.served[zone] = s.held[zone]
    for shelter in range(len(s.chosen)):
        s.served[s.zone[shelter]] += s.chosen[shelter] * s.wanted[shelter]
        money += s.chosen[shelter] * s.wanted[shelter] * s.cost_per_kit
    unfairness = 0.0
    for zone in range(len(s.demand)):
        penalty += s.weight[zone] * max(s.demand[zone] - s.served[zone], 0.0)
        if s.served[zone] < s.attainable[zone]:
            short = max(s.totals[GOAL] - s.served[zone] / s.demand[zone], 0.0)
            unfairness, shortfalls = max(unfairness, short), shortfalls + short * short
    overspent = max(money - s.totals[BUDGET], 0.0) + max(loaded - s.stock, 0.0) * 10
    energy = penalty + s.totals[GOAL_PULL] * (unfairness + shortfalls / len(s.demand))
    energy += _THRIFT * money
    if s.totals[TIDYING]:  # Only time and money are left to gain.
        differs = abs(penalty - s.score[BEST, PENALTY]) + abs(
            unfairness - s.score[BEST, UNFAIRNESS]
        )
        if threshold < _NEVER and (differs > TOLERANCE or overspent > 0):
            return False
        energy = 1e-3 * money / max(s.cost_per_hour, 1.0)
    s.score[NOW, MAKESPAN] = 0.0
    if s.totals[TIMED]:
        for truck in range(len(s.busy)):
            hours -= s.finish_by[truck] - s.ready[truck]
        least = overspent * s.totals[MONEY_PRICE] + max(hours, 0.0) * s.totals[HOUR_PRICE]
        if energy + least > threshold:
            return False
        overtime = _share_out(s)
        energy += s.score[NOW, MAKESPAN]
        for loop in range(len(s.begun_node), len(s.loops)):
            if s.touched[loop] and not _can_drive(s, s.loops[loop, TRUCK], loop):
                return False
    if energy + overspent * s.totals[MONEY_PRICE] + overtime * s.totals[HOUR_PRICE] > threshold:
        return False

    s.totals[ENERGY], s.totals[OVERSPENT], s.totals[OVERTIME] = energy, overspent, overtime
    s.score[NOW, UNFAIRNESS] = unfairness
    s.score[NOW, PENALTY] = penalty
    s.score[NOW, MONEY] = money
    rank = 0
    while rank < MONEY and abs(s.score[NOW, rank] - s.score[BEST, rank]) < 1e-9:
        rank += 1
    if overspent + overtime <= TOLERANCE and s.score[NOW, rank] < s.score[BEST, rank] - 1e-9:
        for rank in range(MONEY + 1):
            s.score[BEST, rank] = s.score[NOW, rank]
        for loop in range(len(s.loops)):
            for column in range(FIRST + s.loops[loop, COUNT]):
                s.best_loops[loop, column] = s.loops[loop, column]
    return True


@inlined
def _choose_anew(s: Tables, draws: Floats, step: int) -> bool:
    """Opens or closes up to four shelters. Says whether the tiers still hold."""
    count, state = len(s.candidates), int(draws[step, 1] * 2)
    for flip in range(1 + int(draws[step, 2] ** 1.5 * 4)):
        draw = draws[step, 3 + flip]
        for _ in range(12):
            shelter, draw = s.candidates[int(draw * count)], (draw * 79.43 + 0.419) % 1
            if s.chosen[shelter] == state == s.old_chosen[shelter] and _may_flip(s, shelter):
                break
        state = 1 - state if draw < 0.8 else state
    broken = 0
    for rule in range(len(s.rules)):
        broken += not _holds(s, rule)
    return broken == 0


@called
def _holds(s: Tables, rule: int) -> bool:
    later = earlier = 0
    for shelter in range(len(s.chosen)):
        later += s.chosen[shelter] * (s.rules[rule, shelter] == 1)
        earlier += s.chosen[shelter] * (s.rules[rule, shelter] == 2)
    return bool(later == 0 or earlier >= s.rule_needs[rule])


@inlined
def _may_flip(s: Tables, shelter: int) -> bool:
    """Flips it, unless it would open ahead of its tier."""
    s.chosen[shelter] ^= 1
    for rule in range(len(s.rules)):
        if s.rules[rule, shelter] == 1 and s.chosen[shelter] and not _holds(s, rule):
            s.chosen[shelter] = 0
            return False
    return True


@called
def _settle(s: Tables, keeps: bool) -> None:
    for shelter in range(len(s.chosen)):
        s.chosen[shelter] = s.old_chosen[shelter] = (s.chosen if keeps else s.old_chosen)[shelter]
    for loop in range(len(s.loops)):
        if s.touched[loop] and not keeps:
            for index in range(FIRST, FIRST + s.loops[loop, COUNT]):
                if s.loop_of[s.loops[loop, index]] == loop:
                    s.loop_of[s.loops[loop, index]] = NO_LOOP
            for column in range(FIRST + s.old_loops[loop, COUNT]):
                s.loops[loop, column] = s.old_loops[loop, column]
            for index in range(FIRST, FIRST + s.loops[loop, COUNT]):
                s.loop_of[s.loops[loop, index]] = loop
            for column in range(2):
                s.figures[loop, column] = s.old_figures[loop, column]
        s.touched[loop] = 0


@compiled
def anneal(s: Tables, draws: Floats, temperature: float) -> None:
    """One step for each row of draws. With none, it just completes and judges the plan."""
    for drop in range(len(s.drop_node)):
        s.loop_of[drop] = NO_LOOP
    for loop in range(len(s.loops)):
        _measure(s, loop)
        _touch(s, loop)
    _follow_the_choice(s, len(s.busy) - 1, 0.5, 0.5)
    if not _judge(s, _NEVER):
        s.totals[ENERGY] = _NEVER / 10
    _settle(s, len(draws) >= 0)
    for step in range(len(draws)):
        chooses, keeps = draws[step, 0] < (0.15 if s.totals[TIDYING] else 0.6), False
        if not chooses or _choose_anew(s, draws, step):
            seed = int(draws[step, 7] * len(s.drop_node))
            left = int(draws[step, 8] * _MOST_REMOVED) + (-3 if chooses else 2)
            scatter = draws[step, 9]
            for rank in range(len(s.drop_node)):
                drop, scatter = s.neighbours[seed, rank], (scatter * 71.93 + 0.173) % 1
                if left <= 0:
                    break
                if s.loop_of[drop] != NO_LOOP and (scatter < 0.6 or rank == 0):
                    _remove(s, drop)
                    left -= 1
            truck = int(draws[step, 10] * len(s.busy))
            _follow_the_choice(s, truck, draws[step, 9], draws[step, 8])
            energy = s.totals[ENERGY] + s.totals[OVERSPENT] * s.totals[MONEY_PRICE]
            energy += s.totals[OVERTIME] * s.totals[HOUR_PRICE]
            keeps = _judge(s, energy - temperature * np.log(1 - draws[step, 11]))
        _settle(s, keeps)
        for price, excess in ((MONEY_PRICE, OVERSPENT), (HOUR_PRICE, OVERTIME)):
            factor = _PRICE_STEP if s.totals[excess] > TOLERANCE else 1 / _PRICE_STEP
            s.totals[price] = min(max(s.totals[price] * factor, 1e-4), 1e9)
