"""What the planners of vehicles have in common."""

from typing import Protocol, TypeVar

from stream_app.planners.interface import Answer, Planner


class WithStrays(Protocol):
    @property
    def strays(self) -> frozenset[object]:
        """The result of `Fleet.strays`. Leave this field out when inputs are compared."""


FleetInputs = TypeVar("FleetInputs", bound=WithStrays)


class FleetPlanner(Planner[FleetInputs, Answer]):
    def needs_new_solve(self, inputs: FleetInputs, solved: FleetInputs) -> bool:
        """A vehicle that newly strays calls for a solve. One that is back on its route does not."""
        return inputs != solved or not inputs.strays <= solved.strays
