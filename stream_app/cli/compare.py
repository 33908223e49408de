"""Replays a log under the other POD policies, for a replay's report."""

from collections.abc import Callable, Sequence
from datetime import timedelta
from typing import Any

from schemas.events import Event
from schemas.incident import Incident
from stream_app.cli.terminal import say, working
from stream_app.drivers.replay import Replay, replay
from stream_app.planners.interface import Planner
from stream_app.reports.summary import Summary

_POLICIES = ("default", "paper", "hindsight")


def other_policies(
    incident: Incident,
    events: Sequence[Event],
    burst: timedelta,
    own: str,
    planners_under: Callable[[str], Sequence[Planner[Any, Any]]],
) -> dict[str, dict[str, Any]]:
    """The figures of each. Only the coverage objective has policies."""
    pods, results = incident.settings.pods, {}
    for policy in _POLICIES if pods and pods.objective == "coverage" else ():
        if policy == own:
            continue
        with working(f"Replaying under the {policy} policy, to compare..."):
            run = Replay(incident, [each for each in planners_under(policy) if each.name == "pods"])
            summary = Summary()
            for plan in replay(run, events, burst):
                summary.add(plan)
        if run.failures:
            say(f"The {policy} policy is left out. {run.failures[0].text}", style="yellow")
        else:
            results[policy] = summary.figures()
    return results
