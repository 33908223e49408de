"""What a route costs, compiled. `timetable.py` gives the same figures in plain Python."""

import math

import numpy as np

from solvers.compiling import called, inlined
from solvers.evacuation import deprivation, objective, shifts, speeds
from solvers.evacuation.objective import GRACE_MINUTES, HARM_DOUBLES_AT_MINUTES, HARM_PRICE
from solvers.evacuation.problem import NO_HOME
from solvers.evacuation.shifts import AFTER_OFF_ROADS, THIS_SHIFT
from solvers.evacuation.tables import Stops, Tables
from solvers.records import NONE

until_aboard, harm = inlined(deprivation.until_aboard), inlined(objective.harm)
_while_riding, _arrival = inlined(deprivation.while_riding), inlined(speeds.arrival)
_is_in_time = inlined(shifts.is_in_time)

# Relative deprivation can fall as the absolute rises, so estimates count only this much of it.
_SURE_SHARE = 0.7
_RANK_LOOKS_BACK = 4  # Stops.


@inlined
def _zero() -> int:
    """Returns 0. With a literal 0, Numba would compile a second copy of the function called."""
    return int(np.int64(0))


@inlined
def _harm_slope(late: float) -> float:
    return 1 + late / (HARM_DOUBLES_AT_MINUTES / 2) if late > GRACE_MINUTES else 0.0


@inlined
def _rank_before(t: Tables, v: int, position: int) -> int:
    """The rank in the published route of the last published pickup before `position`, or 0."""
    if t.change_minutes > 0:
        for earlier in range(position - 1, max(position - _RANK_LOOKS_BACK, 0) - 1, -1):
            group = t.routes[v][earlier].group
            if group != NONE and t.ranks[v, group]:
                return int(t.ranks[v, group])
    return 0


@inlined
def _leg_cost(t: Tables, v: int, node: int, to: int) -> float:
    vehicle = t.vehicles[v]
    return float(vehicle.cost_per_km * t.km[vehicle.weight_class, node, to] + t.leg_cost)


@inlined
def _way_home(t: Tables, v: int, node: int, leave: float) -> tuple[int, float]:
    home = t.shifts[v].home
    if home in (NO_HOME, node):
        return node, leave
    minutes = t.minutes[t.vehicles[v].weight_class, node, home]
    return (home, _arrival(t.speeds, leave, minutes)) if minutes < math.inf else (node, leave)


@inlined
def _time_trip(
    t: Tables, v: int, stops: Stops, begin: int, is_first: bool, node: int, time: float
) -> tuple[int, float, int, float]:
    """Fills in `t.reached` and `t.boarded` for a trip.

    Returns its hospital's position, the arrival there, the people carried and the transport cost.
    """
    vehicle = t.vehicles[v]
    request, reached = vehicle.request if is_first else NONE, vehicle.reached
    load, transport, end = vehicle.load if is_first else 0, 0.0, begin
    while True:
        stop = stops[end]
        if stop.node != node:
            minutes = t.minutes[vehicle.weight_class, node, stop.node]
            if minutes == math.inf:
                return end, math.inf, load, transport
            time = _arrival(t.speeds, time, minutes)
            transport += _leg_cost(t, v, node, stop.node)
            node = stop.node
        if stop.group == NONE:
            return end, time, load, transport
        if t.groups[stop.group].request != request:
            request, reached = t.groups[stop.group].request, time
        time += t.load_minutes * stop.people
        load += stop.people
        t.reached[end - begin], t.boarded[end - begin] = reached, time
        end += 1


@inlined
def _fit_trip(
    t: Tables,
    v: int,
    stops: Stops,
    begin: int,
    is_first: bool,
    node: int,
    leave: float,
    ends: float,
) -> tuple[int, float, int, float, float]:
    """Like `_time_trip`, in the first shift that has time for the trip, whose end it adds.

    The arrival is infinite if no shift has.
    """
    shift, attempt, to_home = t.shifts[v], THIS_SHIFT, 0.0
    while True:
        end, time, load, transport = _time_trip(t, v, stops, begin, is_first, node, leave)
        if time == math.inf:
            return end, time, load, transport, ends
        home = _way_home(t, v, stops[end].node, time + t.unload_minutes * load)[1]
        in_time = _is_in_time(leave, home, ends, t.off_roads)
        if is_first and t.vehicles[v].load:  # Those aboard go to hospital, whatever the time.
            return end, time if in_time or end == begin else math.inf, load, transport, ends
        if in_time:
            return end, time, load, transport + to_home, ends
        if attempt == THIS_SHIFT:
            there, arrive = _way_home(t, v, node, leave)
            rested = arrive + shift.rest_minutes
            if there != node:
                to_home = _leg_cost(t, v, node, there)
            elif is_first:
                rested = max(arrive, shift.rested)
            node, leave = there, arrive if shift.has_relief and there == shift.home else rested
        elif attempt != AFTER_OFF_ROADS and leave < t.off_roads[1] < math.inf:
            leave = t.off_roads[1]
        else:
            return end, math.inf, load, transport, ends
        attempt, ends = attempt + 1, leave + shift.minutes


@inlined
def _drive(
    t: Tables,
    v: int,
    stops: Stops,
    begin: int,
    is_first: bool,
    node: int,
    time: float,
    ends: float,
    rank: int,
) -> tuple[float, int, float, float, int]:
    """Returns a trip's cost, its hospital's position, and the time, shift's end and rank after."""
    vehicle = t.vehicles[v]
    end, time, load, transport, ends = _fit_trip(t, v, stops, begin, is_first, node, time, ends)
    if time == math.inf or (is_first and end > begin and time > vehicle.arrive_by + GRACE_MINUTES):
        return math.inf, end, time, ends, rank

    cost = t.prices.transport * transport + (vehicle.hire if is_first else 0.0)
    request, at_stop, at_last_stop = NONE, -1.0, -1.0  # Deprivation; negative before any stop.
    for k in range(-vehicle.riders if is_first else 0, end - begin):
        if k < 0:
            index = vehicle.first_rider + vehicle.riders + k
            group = t.groups[index]
            people, reached, boarded = group.people, group.reached, group.boarded
        else:
            index, people = stops[begin + k].group, stops[begin + k].people
            group, reached, boarded = t.groups[index], t.reached[k], t.boarded[k]
        curve, since = t.curves[group.serious], group.since
        each, rate = until_aboard(curve, max(reached - since, 0.0) / 60, (boarded - reached) / 60)
        each += _while_riding(curve, rate, (boarded - since) / 60, (time - since) / 60)
        late = reached - group.reach_by
        late_ride = time - min(boarded + group.ride_minutes, group.unload_by)
        breach = group.harm_weight * (harm(late) + harm(late_ride))
        cost += people * (t.prices.deprivation * each + HARM_PRICE * breach)
        if group.request != request:
            if at_last_stop >= 0:
                cost += t.prices.relative * abs(at_stop - at_last_stop)
            request, at_last_stop, at_stop = group.request, at_stop, 0.0
        at_stop += people * each
        if group.is_published:
            if t.ranks[v, index] < max(rank, 1):
                # Lateness costs more, so moving a late pickup must too, or every plan moves it.
                cost += t.change_minutes * (t.prices.minute + HARM_PRICE * _harm_slope(late))
            rank = int(t.ranks[v, index]) or rank
    if at_last_stop >= 0:
        cost += t.prices.relative * abs(at_stop - at_last_stop)
    return cost, end, time + t.unload_minutes * load, ends, rank


@inlined
def route_cost(t: Tables, v: int) -> float:
    return t.routes[v][t.vehicles[v].length - 1].cost if t.vehicles[v].length else 0.0


@called
def measure(t: Tables, v: int) -> bool:
    """Brings a changed route's times, costs and slopes up to date. False if it is impossible."""
    vehicle, stops = t.vehicles[v], t.routes[v]
    vehicle.is_changed = True
    begin, node, time, total, rank = _zero(), vehicle.node, vehicle.ready, 0.0, _zero()
    ends = t.shifts[v].ends
    while begin < vehicle.length:
        cost, end, time, ends, rank = _drive(t, v, stops, begin, begin == 0, node, time, ends, rank)
        total += cost
        if total == math.inf:
            stops[vehicle.length - 1].cost = total
            return False
        for position in range(begin, end):
            stop, group = stops[position], t.groups[stops[position].group]
            rate = _SURE_SHARE * t.prices.deprivation * t.curves[group.serious].base_rate / 60
            late = t.reached[position - begin] - group.reach_by
            stop.slope = stop.people * (rate + HARM_PRICE * _harm_slope(late))
            stop.leave = t.boarded[position - begin]
        stops[end].leave, stops[end].cost, stops[end].slope = time, total, 0.0
        stops[end].shift_ends = ends
        begin, node = end + 1, stops[end].node
    for position in range(vehicle.length - 2, -1, -1):
        stops[position].slope += stops[position + 1].slope
    return True


@inlined
def cost_of_draft(t: Tables, v: int, begin: int, resume: int, limit: float) -> float:
    """The extra cost if the draft replaces stops `begin` to `resume`. It gives up past `limit`."""
    route, node, time, total = t.routes[v], t.vehicles[v].node, t.vehicles[v].ready, 0.0
    if begin:
        node, time, total = route[begin - 1].node, route[begin - 1].leave, route[begin - 1].cost
    ends = route[begin - 1].shift_ends if begin else t.shifts[v].ends
    stops, position, in_draft, rank = t.draft, _zero(), True, _rank_before(t, v, begin)
    while True:
        is_first = in_draft and begin == 0
        cost, end, time, ends, rank = _drive(
            t, v, stops, position, is_first, node, time, ends, rank
        )
        if cost == math.inf:
            return math.inf
        total += cost
        node, position = stops[end].node, resume if in_draft else end + 1
        if position == t.vehicles[v].length:
            return total - route_cost(t, v)
        if position:
            old, slope = route[position - 1], route[position].slope
            is_delayed = old.node == node and time >= old.leave
            if is_delayed and total - old.cost + (time - old.leave) * slope > limit:
                return math.inf
        stops, in_draft = route, False
