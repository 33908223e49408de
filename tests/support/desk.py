from datetime import datetime

from schemas.change_kinds import CHANGE_KINDS
from stream_app.drivers.replay import Replay
from tests.support.valley import at


class Desk(Replay):
    """The engine on a wall clock that the test sets."""

    def __init__(self, incident, planners=None):
        self.now, self.incident = incident.settings.start, incident
        super().__init__(incident, planners and planners(incident), clock=lambda: self.now)
        for planner in self._planners.values():
            planner.search_steps = 2000

    def set_clock(self, clock, day=1):
        self.now = datetime.fromisoformat(at(clock, day))

    def step(self, clock, *events, day=1):
        """Moves the clock, takes the events as of that time, and returns the standing plan."""
        self.set_clock(clock, day)
        self.receive(each.model_copy(update={"time": self.now}) for each in events)
        list(self.settle(search=True))
        assert {change.kind for change in self.state.plan.changes} <= set(CHANGE_KINDS)
        return self.state.plan
