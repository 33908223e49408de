"""An exercise: scripted reports go in, and generated crews drive the routes that come out."""

from collections import deque
from collections.abc import Sequence
from datetime import timedelta
from operator import attrgetter

from schemas.events import Event
from schemas.incident import Incident
from schemas.plan import Plan
from stream_app.simulation.crews import Crews
from stream_app.state.calendar import Calendar

TICK = timedelta(minutes=2)


class Exercise:
    """Call `step` again and again, each time with the plan that reflects the earlier steps."""

    def __init__(self, incident: Incident, script: Sequence[Event], seed: int) -> None:
        self.crews = Crews(incident, seed)
        self._script = deque(script)
        self._end = Calendar(incident.settings).end
        start = incident.settings.start
        self.now = min(script[0].time, start) if script else start

    def step(self, plan: Plan | None, tick: timedelta = TICK) -> list[Event] | None:
        """Returns the events of the next tick in which anything happens, or None at the end."""
        if plan:
            self.crews.follow(plan)
        if not (self.crews.busy and self.now < self._end):
            times = [self._script[0].time] if self._script else []
            replan_at = plan.delivery.replan_at if plan and plan.delivery else None
            times += [replan_at] if replan_at and replan_at > self.now else []
            if not times:
                return None
            self.now = max(self.now, min(times) - tick)
        start, self.now = self.now, self.now + tick
        # Crews learn of a report with the next plan, so a tick ends at a closure.
        for event in self._script if self.crews.busy else ():
            if event.time > self.now:
                break
            if event.time > start and event.type in ("bridge", "road", "vehicle"):
                self.now = event.time
        events = [*self.crews.work(start, self.now), *self.due_reports()]
        return sorted(events, key=attrgetter("time"))

    def due_reports(self) -> list[Event]:
        """Takes from the script all that has happened by now."""
        events = []
        while self._script and self._script[0].time <= self.now:
            events.append(self._script.popleft())
        return events
