"""The delivery planner's work in a worker process."""

import numpy as np

from schemas.incident import Incident
from schemas.routes import Route
from solvers.delivery import solve
from solvers.delivery.problem import Call, DeliveryProblem, Depot, Order, Truck
from solvers.roads.travel import Travel, travel_for
from solvers.stop import Steps, Stop
from stream_app.planners.delivery.inputs import DeliveryAnswer, DeliveryInputs
from stream_app.planners.delivery.problem import Board
from stream_app.planners.delivery.writing import answer_of
from stream_app.planners.fleet.routes import Fleet
from stream_app.planners.interface import Solver

_STEPS_A_STOP, _FEWEST_STEPS = 500, 2_000


class DeliverySolver(Solver[DeliveryInputs, DeliveryAnswer]):
    def __init__(self, incident: Incident, fleet: Fleet, travel: Travel | None) -> None:
        self._incident, self._fleet = incident, fleet
        self._travel = travel or travel_for(incident)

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
        board, other = Board(self._incident, self._travel, inputs), None
        if candidate:
            offered = {route.vehicle: route for route in candidate.routes}
            other = [_brought_up_to_date(board, offered.get(v), v) for v in inputs.trucks]
        found = solve.repair(board.problem, _published(board), other, board.settings.stability)
        return answer_of(board, self._fleet, self._travel, found.routes)

    def search(
        self, inputs: DeliveryInputs, previous: DeliveryAnswer | None, seed: int, stop: Stop
    ) -> DeliveryAnswer:
        board = Board(self._incident, self._travel, inputs)
        if isinstance(stop, Steps):
            stop = Steps(min(stop.limit, _STEPS_A_STOP * len(inputs.needs) + _FEWEST_STEPS))
        found = solve.search(board.problem, _published(board), seed, stop)
        return answer_of(board, self._fleet, self._travel, found.routes)


def _published(board: Board) -> list[list[Call]]:
    return [board.calls(board.inputs.courses[v].here.ahead) for v in board.inputs.trucks]


def _brought_up_to_date(board: Board, route: Route | None, vehicle: str) -> list[Call]:
    """A search takes seconds, in which a truck may have loaded."""
    if route is None:
        return []
    start, *stops = route.stops
    has_loaded = board.inputs.trucks[vehicle].aboard > start.people
    return board.calls(stops[has_loaded and bool(stops) and stops[0].action == "load" :])
