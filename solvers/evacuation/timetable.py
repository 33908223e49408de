"""When routes reach each stop, and what they cost."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple, Protocol

from solvers.evacuation.deprivation import Curve, until_aboard, while_riding
from solvers.evacuation.objective import Prices, harm
from solvers.evacuation.problem import Problem, Riders, Routes, Trip, Vehicle
from solvers.evacuation.speeds import arrival


class TimedTrip(NamedTuple):
    aboard: tuple[Riders, ...]
    collected: tuple[Riders, ...]  # One entry for each pickup.
    hospital: int
    arrive: float
    leave: float
    km: float
    cost: float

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
    minutes, distances = problem.minutes[vehicle.weight_class], problem.km[vehicle.weight_class]
    node, time, aboard, timed = vehicle.node, vehicle.ready, vehicle.aboard, []
    for trip in trips:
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
        timed.append(TimedTrip(aboard, tuple(collected), trip.hospital, time, leave, km, cost))
        time, aboard = leave, ()
    return timed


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
