"""PyVRP and OR-Tools on the public routing instances. Each counts its set-up against its time."""

import math
import time

import numpy as np

METAHEURISTICS = (
    "GREEDY_DESCENT",
    "GUIDED_LOCAL_SEARCH",
    "SIMULATED_ANNEALING",
    "TABU_SEARCH",
    "GENERIC_TABU_SEARCH",
)
_SCALE = {"nearest": 1, "tenths": 10, "none": 10_000}
_PARTS = (0.2, 0.1, 0.05, 0.01)  # Of a load: Chen, Golden, Wang and Wasil's splitting rule.


def _whole_numbers(instance):
    """Rounded up, so that a route within its limit here is within the true one."""
    scale = _SCALE[instance.rounding]
    longest = round(instance.longest * scale) if instance.longest < math.inf else None
    return np.ceil(instance.distances() * scale - 1e-6).astype(np.int64), scale, longest


def _parts(instance):
    """PyVRP cannot split a delivery, so it gets each one in pieces."""
    for client in range(instance.depots, len(instance.demand)):
        left = instance.demand[client]
        for size in (int(share * instance.capacity) for share in _PARTS * instance.may_split):
            while left >= size:
                yield client, size
                left -= size
        if left:
            yield client, left


def pyvrp_routes(instance, seconds):
    import pyvrp

    end = time.perf_counter() + seconds
    km, scale, longest = _whole_numbers(instance)
    parts, clients, more = list(_parts(instance)), [], {}
    for client, amount in parts:
        if instance.windows:
            early, late = (round(scale * moment) for moment in instance.windows[client])
            more = {"tw_early": early, "tw_late": late}
            more["service_duration"] = round(scale * instance.service)
            more["release_time"] = round(scale * instance.release[client])
        clients.append(pyvrp.Client(client, [amount], **more))
    limits = {"max_distance": longest} if longest else {}
    if instance.windows:
        limits = {"tw_late": longest, "reload_depots": [0]}
    depots = range(instance.depots)
    data = pyvrp.ProblemData(
        [pyvrp.Location(x, y) for x, y in instance.xy],
        clients,
        [pyvrp.Depot(depot) for depot in depots],
        [pyvrp.VehicleType(instance.trucks, [instance.capacity], d, d, **limits) for d in depots],
        [km],
        [km if instance.windows else np.zeros_like(km)],
    )
    best = pyvrp.solve(data, lambda _: time.perf_counter() >= end, 1, collect_stats=False).best
    routes = []
    for route in best.routes():
        trips = [[]]
        for activity in route:
            if activity.is_client():
                trips[-1].append(parts[activity.idx])
            else:
                trips.append([])
        routes.append((route.start_depot(), [trip for trip in trips if trip]))
    return routes


def ortools_routes(instance, seconds, metaheuristic):
    from ortools.constraint_solver import pywrapcp, routing_enums_pb2

    end = time.perf_counter() + seconds
    km, _, longest = _whole_numbers(instance)
    homes = [depot for depot in range(instance.depots) for _ in range(instance.trucks)]
    index = pywrapcp.RoutingIndexManager(len(km), len(homes), homes, homes)
    model = pywrapcp.RoutingModel(index)
    distance = model.RegisterTransitMatrix(km.tolist())
    model.SetArcCostEvaluatorOfAllVehicles(distance)
    model.AddDimension(
        model.RegisterUnaryTransitVector(instance.demand), 0, instance.capacity, True, "load"
    )
    if longest:
        model.AddDimension(distance, 0, longest, True, "length")
    search = pywrapcp.DefaultRoutingSearchParameters()
    starts = routing_enums_pb2.FirstSolutionStrategy
    # The default start finds no solution where a route's length is limited.
    search.first_solution_strategy = (
        starts.PARALLEL_CHEAPEST_INSERTION if longest else starts.PATH_CHEAPEST_ARC
    )
    search.local_search_metaheuristic = getattr(
        routing_enums_pb2.LocalSearchMetaheuristic, metaheuristic
    )
    search.time_limit.FromMilliseconds(max(int(1000 * (end - time.perf_counter())), 1))
    found, routes = model.SolveWithParameters(search), []
    for truck, home in enumerate(homes if found else ()):
        trip, at = [], found.Value(model.NextVar(model.Start(truck)))
        while not model.IsEnd(at):
            trip.append((index.IndexToNode(at), instance.demand[index.IndexToNode(at)]))
            at = found.Value(model.NextVar(at))
        routes += [(home, [trip])] * bool(trip)
    return routes
