"""The compiled shelter search: open or close shelters, take out nearby drops, and put them back.

A plan may overspend or overrun, at prices that rise while it does. Only one that does neither can
be the best. Every function is inlined: passing the tables to calls doubles the time of a step.
"""

from solvers.compiling import compiled, inlined
from solvers.draws import tolerated_rise
from solvers.records import NONE, Records
from solvers.shelters import moves
from solvers.shelters.assignment import can_drive, share_out
from solvers.shelters.problem import TOLERANCE
from solvers.shelters.tables import Draws, Score, Tables

_CHOOSE, _CHOOSE_IN_TIDYING = 0.6, 0.15  # The share of steps that open or close shelters.
# The drops removed are a draw from a range this wide, which begins lower in a step that chooses.
_REMOVED_RANGE, _LEAST_REMOVED, _LEAST_REMOVED_IN_CHOOSING = 8, 2, -3
_THRIFT = 1e-4  # The penalty for each unit of money, so that spare budget is not wasted.
_THRIFT_IN_TIDYING = 1e-3  # Hours of makespan for the money that an hour of driving costs.
_MISSING_KIT_COST = 10  # A kit beyond the stock counts as overspending by this much.
_PRICE_STEP, _LEAST_PRICE, _MOST_PRICE = 1.0005, 1e-4, 1e9
_ANY_ENERGY = 1e30  # A threshold that accepts any plan, used for the starting plan.
_ILLEGAL_ENERGY = _ANY_ENERGY / 10  # Worse than any legal plan, but below the threshold.
_ANY_DRAW = 0.5
_TIE = 1e-9


@inlined
def _is_better(one: Score, other: Score) -> bool:
    for own, theirs in (
        (one.unfairness, other.unfairness),
        (one.penalty, other.penalty),
        (one.makespan, other.makespan),
    ):
        if abs(own - theirs) >= _TIE:
            return own < theirs - _TIE
    return one.money < other.money - _TIE


@inlined
def _accept(t: Tables, threshold: float) -> bool:
    """Whether the plan's energy (see `Score`) is within the threshold. Saves a new best plan."""
    rules, now, best = t.rules, t.now, t.best
    for index in range(len(t.begun)):
        if t.loops[index].length and t.loops[index].hours > t.begun[index].hours_left + TOLERANCE:
            return False
    money = hours = loaded = penalty = unfairness = shortfalls = overtime = makespan = 0.0
    for index in range(len(t.loops)):
        money, hours = money + t.loops[index].cost, hours + t.loops[index].hours
        loaded += 0 if index < len(t.begun) else t.loops[index].kits
    for zone in range(len(t.demand)):
        t.served[zone] = t.held[zone]
    for shelter in range(len(t.chosen)):
        t.served[t.zone[shelter]] += t.chosen[shelter] * t.wanted[shelter]
        money += t.chosen[shelter] * t.wanted[shelter] * rules.cost_per_kit
    for zone in range(len(t.demand)):
        penalty += t.weight[zone] * max(t.demand[zone] - t.served[zone], 0.0)
        if t.served[zone] < t.attainable[zone]:
            short = max(rules.goal - t.served[zone] / t.demand[zone], 0.0)
            unfairness, shortfalls = max(unfairness, short), shortfalls + short * short
    overspent = max(money - rules.budget, 0.0) + max(loaded - rules.stock, 0.0) * _MISSING_KIT_COST
    energy = penalty + rules.goal_pull * (unfairness + shortfalls / len(t.demand)) + _THRIFT * money
    if rules.is_tidying:
        differs = abs(penalty - best.penalty) + abs(unfairness - best.unfairness)
        if threshold < _ANY_ENERGY and (differs > TOLERANCE or overspent > 0):
            return False
        energy = _THRIFT_IN_TIDYING * money / max(rules.cost_per_hour, 1.0)
    if rules.is_timed:
        for truck in t.trucks:
            hours -= truck.finish_by - truck.ready
        least = overspent * rules.money_price + max(hours, 0.0) * rules.hour_price
        if energy + least > threshold:
            return False
        overtime, makespan = share_out(t)
        energy += makespan
        for index in range(len(t.begun), len(t.loops)):
            loop = t.loops[index]
            if loop.is_changed and not can_drive(t.trucks[loop.truck], loop):
                return False
    if energy + overspent * rules.money_price + overtime * rules.hour_price > threshold:
        return False

    now.energy, now.overspent, now.overtime = energy, overspent, overtime
    now.unfairness, now.penalty, now.makespan, now.money = unfairness, penalty, makespan, money
    if overspent + overtime <= TOLERANCE and _is_better(now, best):
        best.unfairness, best.penalty = unfairness, penalty
        best.makespan, best.money = makespan, money
        for index in range(len(t.loops)):
            moves.copy_loop(t.loops[index], t.best_loops[index])
    return True


@inlined
def _keep_or_undo(t: Tables, keeps: bool) -> None:
    for shelter in range(len(t.chosen)):
        t.chosen[shelter] = t.kept_chosen[shelter] = (t.chosen if keeps else t.kept_chosen)[shelter]
    for index in range(len(t.loops)):
        loop = t.loops[index]
        if loop.is_changed and not keeps:
            for drop in loop.drops[: loop.length]:
                if t.loop_of[drop] == index:
                    t.loop_of[drop] = NONE
            moves.copy_loop(t.kept_loops[index], loop)
            for drop in loop.drops[: loop.length]:
                t.loop_of[drop] = index
        loop.is_changed = False


@inlined
def _adjusted(price: float, excess: float) -> float:
    factor = _PRICE_STEP if excess > TOLERANCE else 1 / _PRICE_STEP
    return min(max(price * factor, _LEAST_PRICE), _MOST_PRICE)


@compiled
def anneal(t: Tables, steps: Records[Draws], temperature: float) -> None:
    """Completes and scores the plan in the tables, and then takes the given steps, if any."""
    rules, now = t.rules, t.now
    for drop in range(len(t.drop_node)):
        t.loop_of[drop] = NONE
    for loop in range(len(t.loops)):
        moves.measure(t, loop)
        moves.before_change(t, loop)
    moves.stock_the_chosen(t, len(t.trucks) - 1, _ANY_DRAW, _ANY_DRAW)
    if not _accept(t, _ANY_ENERGY):
        now.energy = _ILLEGAL_ENERGY
    _keep_or_undo(t, True)
    for draws in steps:
        chooses = draws.chooses < (_CHOOSE_IN_TIDYING if rules.is_tidying else _CHOOSE)
        keeps = not chooses or moves.choose_anew(t, draws)
        if keeps:
            least = _LEAST_REMOVED_IN_CHOOSING if chooses else _LEAST_REMOVED
            moves.remove_nearby(t, draws, least + int(draws.removed * _REMOVED_RANGE))
            truck = int(draws.truck * len(t.trucks))
            moves.stock_the_chosen(t, truck, draws.scatter, draws.removed)
            energy = now.energy + now.overspent * rules.money_price
            energy += now.overtime * rules.hour_price
            keeps = _accept(t, energy + tolerated_rise(temperature, draws.acceptance))
        _keep_or_undo(t, keeps)
        rules.money_price = _adjusted(rules.money_price, now.overspent)
        rules.hour_price = _adjusted(rules.hour_price, now.overtime)
