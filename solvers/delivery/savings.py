"""A first solution by Clarke and Wright's savings, which respects no limit but capacity."""

import numpy as np

from schemas.road_map import Ints
from solvers.delivery.problem import Call, DeliveryProblem

_PARTNERS = 30  # The neighbours of a stop that it may be joined to.


def savings_routes(problem: DeliveryProblem, neighbours: Ints) -> list[list[Call]]:
    """Builds trips, and gives each, fullest first, to the nearest truck with the fewest trips."""
    km, orders, trucks = problem.km[0], problem.orders, problem.trucks
    routes: list[list[Call]] = [[] for _ in trucks]
    if not problem.depots:
        return routes
    capacity, stops = max(truck.capacity for truck in trucks), np.arange(len(orders))
    depots = np.array([depot.point for depot in problem.depots])
    depot = depots[(km[np.ix_(depots, stops)] + km[np.ix_(stops, depots)].T).argmin(axis=0)]
    partners = neighbours[:, 1:_PARTNERS]
    tails, heads = np.repeat(stops, partners.shape[1]), partners.ravel()
    with np.errstate(invalid="ignore"):
        saved = km[tails, depot[tails]] + km[depot[heads], heads] - km[tails, heads]
    useful = np.flatnonzero(np.isfinite(saved) & (saved > 0) & (depot[tails] == depot[heads]))
    useful = useful[np.argsort(-saved[useful], kind="stable")]
    may_turn = np.array_equal(km, km.T)

    trip_of = [[stop] for stop in range(len(orders))]
    load = {id(trip): order.people for trip, order in zip(trip_of, orders, strict=True)}
    for tail, head in zip(tails[useful].tolist(), heads[useful].tolist(), strict=True):
        first, second = trip_of[tail], trip_of[head]
        if first is second or load[id(first)] + load[id(second)] > capacity:
            continue
        if may_turn and first[0] == tail:
            first.reverse()
        if may_turn and second[-1] == head:
            second.reverse()
        if first[-1] == tail and second[0] == head:
            first += second
            load[id(first)] += load[id(second)]
            for stop in second:
                trip_of[stop] = first

    starts, loads = np.array([truck.start for truck in trucks]), np.zeros(len(trucks), int)
    allowed = np.array([truck.loads for truck in trucks])
    for trip in sorted({id(t): t for t in trip_of}.values(), key=lambda t: -load[id(t)]):
        source = int(depot[trip[0]])
        truck = int(np.lexsort((km[starts, source], loads, loads >= allowed))[0])
        if loads[truck] < allowed[truck]:
            loads[truck] += 1
            routes[truck] += [Call(source), *(Call(stop, orders[stop].people) for stop in trip)]
    return routes
