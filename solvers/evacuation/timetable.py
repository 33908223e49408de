"""When routes reach each stop, and what they cost."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple, Protocol

from solvers.evacuation.deprivation import Curve, until_aboard, while_riding
from solvers.evacuation.objective import Prices, harm
from solvers.evacuation.problem import NO_HOME, Problem, Riders, Routes, Trip, Vehicle
from solvers.evacuation.shifts import is_in_time
from solvers.evacuation.speeds import arrival


class Handover(NamedTuple):
    """The end of one shift, and the beginning of the next."""

    node: int
    arrive: float
    resume: float


class TimedTrip(NamedTuple):
    aboard: tuple[Riders, ...]
    collected: tuple[Riders, ...]  # One entry for each pickup.
    hospital: int
    arrive: float
    leave: float
    km: float
    cost: float
    handover: Handover | None = None  # What comes before it. `km` and `cost` include the way there.
    shift_ends: float = math.inf
    in_time: bool = True  # Whether the vehicle can then be home when it must.

    @property
    def riders(self) -> tuple[Riders, ...]:
        return self.aboard + self.collected

    def lateness(self) -> Iterator[tuple[Riders, float, float]]:
        """Yields each set of riders, with its minutes past the reach limit and the ride limit."""
        for number, riders in enumerate(self.riders):
            reach = riders.reached - riders.group.reach_by if number >= len(self.aboard) else 0.0
            yield riders, reach, self.arrive - riders.unload_by


class Valuation(Protocol):
    @property
    def curves(self) -> tuple[Curve, Curve]: ...

    @property
    def prices(self) -> Prices: ...


class Figures(NamedTuple):
    trips: int
    km: float
    longest_trip_km: float
    transport: float
    deprivation: float
    relative: float
    scaled: float  # The weighted sum of the three objectives, for each person carried.
    serious_harm: float
    slight_harm: float
    late_people: int


def drive(problem: Problem, vehicle: Vehicle, trips: Iterable[Trip]) -> list[TimedTrip]:
    """Times a route, with a new shift wherever `shifts.py` says that a trip needs one."""
    timed: list[TimedTrip] = []
    pinned = {pickup.group for pickup in vehicle.pinned_pickups}
    for trip in trips:
        first = _trip(problem, vehicle, trip)
        has_begun = vehicle.aboard or (
            not timed and trip.pickups and trip.pickups[0].group in pinned
        )
        stays = first.in_time or has_begun or first.arrive == math.inf
        timed.append(first if stays else _in_new_shift(problem, vehicle, trip))
        vehicle = after_trip(problem, vehicle, timed[-1])
    return timed


def after_trip(problem: Problem, vehicle: Vehicle, trip: TimedTrip) -> Vehicle:
    shift = vehicle.shift
    shift = shift._replace(ends=trip.shift_ends, rested=trip.leave + shift.rest_minutes)
    node = problem.hospitals[trip.hospital].node
    return vehicle._replace(node=node, ready=trip.leave, aboard=(), shift=shift)


def way_home(problem: Problem, vehicle: Vehicle, node: int, leave: float) -> tuple[int, float]:
    """Where a vehicle that leaves a node goes off duty, and when it is there."""
    home = vehicle.shift.home
    if home in (NO_HOME, node):
        return node, leave
    minutes = problem.minutes.item(vehicle.weight_class, node, home)
    return (home, arrival(problem.speeds, leave, minutes)) if minutes < math.inf else (node, leave)


def _in_new_shift(problem: Problem, vehicle: Vehicle, trip: Trip) -> TimedTrip:
    shift, off_ends = vehicle.shift, problem.off_roads[1]
    node, arrive = way_home(problem, vehicle, vehicle.node, vehicle.ready)
    has_driven = node != vehicle.node
    rested = arrive + shift.rest_minutes if has_driven else max(arrive, shift.rested)
    soonest = arrive if shift.has_relief and node == shift.home else rested
    for resume in (soonest, off_ends) if soonest < off_ends < math.inf else (soonest,):
        fresh = shift._replace(ends=resume + shift.minutes)
        timed = _trip(problem, vehicle._replace(node=node, ready=resume, shift=fresh), trip)
        if timed.in_time:
            break
    km = problem.km.item(vehicle.weight_class, vehicle.node, node) if has_driven else 0.0
    cost = timed.cost + vehicle.cost_per_km * km + problem.leg_cost * has_driven
    return timed._replace(km=timed.km + km, cost=cost, handover=Handover(node, arrive, resume))


def _trip(problem: Problem, vehicle: Vehicle, trip: Trip) -> TimedTrip:
    """Times one trip, which leaves when and where the vehicle is ready."""
    minutes, distances = problem.minutes[vehicle.weight_class], problem.km[vehicle.weight_class]
    node, time, aboard = vehicle.node, vehicle.ready, vehicle.aboard
    groups = [problem.groups[pickup.group] for pickup in trip.pickups]
    km, cost, collected = 0.0, 0.0, list[Riders]()
    targets = [*(group.node for group in groups), problem.hospitals[trip.hospital].node]
    for stop, target in enumerate(targets):
        if target != node:
            time = arrival(problem.speeds, time, float(minutes[node, target]))
            km += float(distances[node, target])
            cost += problem.leg_cost
            node = target
        if stop < len(groups):
            same_stop = stop and groups[stop - 1].request == groups[stop].request
            reached = collected[-1].reached if same_stop else time
            people = trip.pickups[stop][1]
            time += problem.load_minutes * people
            collected.append(Riders(groups[stop], people, reached, time))
    leave = time + problem.unload_minutes * sum(r.people for r in (*aboard, *collected))
    cost += vehicle.cost_per_km * km
    home, ends = way_home(problem, vehicle, node, leave)[1], vehicle.shift.ends
    in_time = home < math.inf and is_in_time(vehicle.ready, home, ends, problem.off_roads)
    return TimedTrip(
        aboard, tuple(collected), trip.hospital, time, leave, km, cost, None, ends, in_time
    )


def timetable(problem: Problem, routes: Routes) -> list[TimedTrip]:
    pairs = zip(problem.vehicles, routes, strict=True)
    return [trip for vehicle, trips in pairs for trip in drive(problem, vehicle, trips)]


def _deprivation(curves: Sequence[Curve], riders: Riders, arrive: float) -> float:
    curve, since = curves[riders.group.serious], riders.group.since
    waited, loading = max(riders.reached - since, 0) / 60, (riders.boarded - riders.reached) / 60
    before, rate = until_aboard(curve, waited, loading)
    ride = while_riding(curve, rate, (riders.boarded - since) / 60, (arrive - since) / 60)
    return riders.people * (before + ride)


def figures(problem: Valuation, trips: Sequence[TimedTrip]) -> Figures:
    deprivation, relative, harms, carried, late_people = 0.0, 0.0, [0.0, 0.0], 0, 0
    for trip in trips:
        by_stop = [
            sum(_deprivation(problem.curves, riders, trip.arrive) for riders in stop)
            for _, stop in groupby(trip.riders, key=lambda riders: riders.group.request)
        ]
        deprivation += sum(by_stop)
        relative += sum(abs(one - other) for one, other in pairwise(by_stop))
        for riders, reach, ride in trip.lateness():
            each = harm(reach) + harm(ride)
            harms[riders.group.serious] += riders.people * each
            late_people += riders.people if each else 0
            carried += riders.people
    transport, prices = sum(trip.cost for trip in trips), problem.prices
    total = prices.transport * transport + prices.deprivation * deprivation
    return Figures(
        trips=len(trips),
        km=sum(trip.km for trip in trips),
        longest_trip_km=max((trip.km for trip in trips), default=0.0),
        transport=transport,
        deprivation=deprivation,
        relative=relative,
        scaled=(total + prices.relative * relative) / max(carried, 1),
        serious_harm=harms[True],
        slight_harm=harms[False],
        late_people=late_people,
    )
