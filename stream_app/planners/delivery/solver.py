"""The delivery planner's work in a worker process."""

import numpy as np

from schemas.routes import Route
from solvers.delivery import solve
from solvers.delivery.problem import Call, DeliveryProblem, Depot, Order, Truck
from solvers.roads.travel import Travel, travel_for
from solvers.stop import Steps, Stop
from stream_app.planners.delivery.answer import answer_from_calls
from stream_app.planners.delivery.inputs import DeliveryAnswer, DeliveryInputs
from stream_app.planners.delivery.problem import ProblemBuilder
from stream_app.planners.fleet.routes import Fleet
from stream_app.planners.interface import Solver

_STEPS_PER_STOP, _FEWEST_STEPS = 500, 2_000


class DeliverySolver(Solver[DeliveryInputs, DeliveryAnswer]):
    def __init__(self, fleet: Fleet, travel: Travel | None = None) -> None:
        self._fleet, self._travel = fleet, travel or travel_for(fleet.incident)

    def warm_up(self) -> None:
        self._travel.warm_up()
        ones = np.ones((1, 2, 2))
        problem = DeliveryProblem(ones, ones, [Order(1)], [Depot(1)], [Truck(1, 1, 1)])
        solve.search(problem, None, 0, Steps(1))

    def repair(
        self,
        inputs: DeliveryInputs,
        previous: DeliveryAnswer | None,
        candidate: DeliveryAnswer | None,
    ) -> DeliveryAnswer:
        builder, offered = ProblemBuilder(self._fleet, self._travel, inputs), None
        if candidate:
            routes = (route for route in candidate.routes if route.vehicle in inputs.trucks)
            calls = {route.vehicle: _calls_left(builder, route) for route in routes}
            offered = [calls.get(vehicle, []) for vehicle in inputs.trucks]
        stability = builder.settings.stability
        found = solve.repair(builder.problem, builder.published_calls(), offered, stability)
        return answer_from_calls(builder, found.routes)

    def search(
        self, inputs: DeliveryInputs, previous: DeliveryAnswer | None, seed: int, stop: Stop
    ) -> DeliveryAnswer:
        builder = ProblemBuilder(self._fleet, self._travel, inputs)
        if isinstance(stop, Steps):
            stop = Steps(min(stop.limit, _STEPS_PER_STOP * len(inputs.needs) + _FEWEST_STEPS))
        found = solve.search(builder.problem, builder.published_calls(), seed, stop)
        return answer_from_calls(builder, found.routes)


def _calls_left(builder: ProblemBuilder, route: Route) -> list[Call]:
    """Returns the route's calls, without a first load that the truck made during the search."""
    start, *stops = route.stops
    has_loaded = builder.inputs.trucks[route.vehicle].aboard > start.people
    return builder.calls(stops[has_loaded and bool(stops) and stops[0].action == "load" :])
