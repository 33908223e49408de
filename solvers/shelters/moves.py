"""Changes to a plan: opens and closes shelters, and takes drops out of loops and puts them in."""

from solvers.compiling import inlined
from solvers.records import NONE
from solvers.shelters.problem import BASE
from solvers.shelters.tables import MOST_DROPS, MOST_FLIPS, SLACK_HOURS, Draws, LoopRow, Tables

# The chances of skipping a loop, of removing a nearby drop, and of alternating open and close.
_SKIP, _REMOVE, _ALTERNATE = 0.07, 0.6, 0.8
_FLIPS_SKEW = 1.5  # A power of the draw, which favours opening or closing few shelters.
_TRIES_A_FLIP = 12
# Arbitrary factors and offsets for `_redrawn`. They differ, so that one draw can serve twice.
_FOR_SKIPS, _FOR_ORDER, _FOR_INSERTIONS = (97.31, 0.137), (89.17, 0.311), (83.71, 0.271)
_FOR_FLIPS, _FOR_REMOVALS = (79.43, 0.419), (71.93, 0.173)


@inlined
def _redrawn(draw: float, rule: tuple[float, float]) -> float:
    """Makes a new random number from the later digits of this one."""
    factor, offset = rule
    return (draw * factor + offset) % 1


@inlined
def copy_loop(source: LoopRow, target: LoopRow) -> None:
    target.length, target.kits, target.truck = source.length, source.kits, source.truck
    target.hours, target.cost = source.hours, source.cost
    for index in range(source.length):
        target.drops[index] = source.drops[index]


@inlined
def before_change(t: Tables, loop: int) -> None:
    if not t.loops[loop].is_changed:
        t.loops[loop].is_changed = True
        copy_loop(t.loops[loop], t.kept_loops[loop])


@inlined
def measure(t: Tables, loop: int) -> None:
    """Recomputes a loop's kits, hours and cost from its drops."""
    row, is_begun = t.loops[loop], loop < len(t.begun)
    node, hours, cost, kits = t.begun[loop].node if is_begun else BASE, 0.0, 0.0, 0
    for drop in row.drops[: row.length]:
        to, kits, t.loop_of[drop] = t.drop_node[drop], kits + t.drop_kits[drop], loop
        node, hours, cost = to, hours + t.hours[node, to], cost + t.cost[node, to]
    handling = kits * t.rules.kit_hours * (1 if is_begun else 2)
    row.kits, row.hours = kits, hours + t.hours[node, BASE] + handling
    row.cost = cost + t.cost[node, BASE] + handling * t.rules.cost_per_hour


@inlined
def _remove(t: Tables, drop: int) -> None:
    loop, t.loop_of[drop] = t.loop_of[drop], NONE
    before_change(t, loop)
    row, kept = t.loops[loop], 0
    for other in row.drops[: row.length]:
        if other != drop:
            row.drops[kept] = other
            kept += 1
    row.length -= 1
    measure(t, loop)


@inlined
def remove_nearby(t: Tables, draws: Draws, count: int) -> None:
    centre, scatter = int(draws.centre * len(t.drop_node)), draws.scatter
    for rank in range(len(t.drop_node)):
        drop, scatter = t.neighbours[centre, rank], _redrawn(scatter, _FOR_REMOVALS)
        if count <= 0:
            break
        if t.loop_of[drop] != NONE and (scatter < _REMOVE or rank == 0):
            _remove(t, drop)
            count -= 1


@inlined
def _insert(t: Tables, drop: int, truck: int, noise: float) -> None:
    """Inserts a drop where it costs least, in a loop that `truck` could drive. It skips a few."""
    node, kits = t.drop_node[drop], t.drop_kits[drop]
    handling = kits * t.rules.kit_hours
    least, best, place, empty = t.cost[BASE, node] + t.cost[node, BASE], NONE, 0, NONE
    for loop in range(len(t.loops)):
        row, is_begun = t.loops[loop], loop < len(t.begun)
        if row.length == 0 and not is_begun:
            empty = loop if empty == NONE else empty
            continue
        room = t.begun[loop].aboard if is_begun else t.trucks[truck].capacity
        if row.kits + kits > room or row.length == MOST_DROPS:
            continue
        noise = _redrawn(noise, _FOR_SKIPS)
        if noise < _SKIP:
            continue
        spare = t.begun[loop].hours_left if is_begun else t.trucks[truck].shift_hours - handling
        spare -= row.hours + handling - SLACK_HOURS
        saved = handling * t.rules.cost_per_hour if is_begun else 0.0
        before = t.begun[loop].node if is_begun else BASE
        for index in range(row.length + 1):
            after = t.drop_node[row.drops[index]] if index < row.length else BASE
            cost = t.cost[before, node] + t.cost[node, after] - t.cost[before, after] - saved
            hours = t.hours[before, node] + t.hours[node, after] - t.hours[before, after]
            if cost <= least and hours <= spare:
                least, best, place = cost, loop, index
            before = after
    loop = empty if best == NONE else best
    before_change(t, loop)
    row = t.loops[loop]
    for index in range(row.length, place, -1):
        row.drops[index] = row.drops[index - 1]
    row.drops[place], row.length = drop, row.length + 1
    measure(t, loop)


@inlined
def stock_the_chosen(t: Tables, truck: int, order: float, noise: float) -> None:
    """Takes out the drops of closed shelters, and puts in those that are missing, shuffled."""
    count = 0
    for drop in range(len(t.drop_node)):
        if not t.chosen[t.drop_node[drop] - 1]:
            if t.loop_of[drop] != NONE:
                _remove(t, drop)
        elif t.loop_of[drop] == NONE:
            order = _redrawn(order, _FOR_ORDER)
            index = int(order * (count + 1))
            t.pending[count], t.pending[index] = t.pending[index], drop
            count += 1
    for index in range(count):
        noise = _redrawn(noise, _FOR_INSERTIONS)
        _insert(t, t.pending[index], truck, noise)


@inlined
def _tier_holds(t: Tables, rule: int) -> bool:
    later = earlier = 0
    for shelter in range(len(t.chosen)):
        later += t.chosen[shelter] * t.held_back[rule, shelter]
        earlier += t.chosen[shelter] * t.counted[rule, shelter]
    return bool(later == 0 or earlier >= t.tier_needs[rule])


@inlined
def _try_flip(t: Tables, shelter: int) -> bool:
    """Opens or closes a shelter. Returns False if it may not open yet because of its tier."""
    t.chosen[shelter] ^= 1
    for rule in range(len(t.tier_needs) if t.chosen[shelter] else 0):
        if t.held_back[rule, shelter] and not _tier_holds(t, rule):
            t.chosen[shelter] = 0
            return False
    return True


@inlined
def choose_anew(t: Tables, draws: Draws) -> bool:
    """Opens or closes a few shelters. Returns whether the tier rules still hold."""
    count, state = len(t.candidates), int(draws.first_state * 2)
    for draw in draws.shelters[: 1 + int(draws.flips**_FLIPS_SKEW * MOST_FLIPS)]:
        for _ in range(_TRIES_A_FLIP):
            shelter, draw = t.candidates[int(draw * count)], _redrawn(draw, _FOR_FLIPS)
            if t.chosen[shelter] == state == t.kept_chosen[shelter] and _try_flip(t, shelter):
                break
        state = 1 - state if draw < _ALTERNATE else state
    broken = 0
    for rule in range(len(t.tier_needs)):
        broken += not _tier_holds(t, rule)
    return broken == 0
