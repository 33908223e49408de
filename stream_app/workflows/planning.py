"""One plan from scratch, and what every run without a service needs."""

from collections.abc import Callable, Sequence
from typing import Any

from schemas.events import Event
from schemas.incident import Incident
from schemas.plan import Plan
from solvers.stop import Stop
from stream_app.drivers.replay import Replay
from stream_app.errors import BadInputError, PlannerError
from stream_app.planners.interface import Planner
from stream_app.planners.registry import planners_for
from stream_app.progress import WARMING_UP, progress
from stream_app.service.deadline import Seconds
from stream_app.state.wording import count

POLICIES = ("default", "paper", "hindsight")


def stop_after(seconds: float | None) -> Callable[[], Stop] | None:
    return None if seconds is None else lambda: Seconds(seconds)


def warm_up(run: Replay) -> None:
    with progress().step(WARMING_UP):
        run.warm_up()


def raise_failures(run: Replay, result: object = None) -> None:
    if run.failures:
        times = count(len(run.failures), "time")
        raise PlannerError(f"a planner failed {times}. {run.failures[0].text}", result)


def plan_from_scratch(run: Replay) -> Plan:
    warm_up(run)
    with progress().step("Searching..."):
        plan = run.from_scratch()
    raise_failures(run, plan)
    return plan


def has_policies(incident: Incident) -> bool:
    return incident.settings.pods is not None and incident.settings.pods.objective == "coverage"


def planners_under(
    policy: str, incident: Incident, events: Sequence[Event], seed: int
) -> list[Planner[Any, Any]]:
    if policy == "default":
        return planners_for(incident)
    if policy not in POLICIES:
        raise BadInputError(f"--policy {policy}: must be one of {', '.join(POLICIES)}")
    if not has_policies(incident):
        raise BadInputError(f"--policy {policy}: is for the coverage objective of [pods]")
    from stream_app.planners.pods.policies import Hindsight, PaperRule

    pods = PaperRule(incident, seed) if policy == "paper" else Hindsight(incident, seed, events)
    return [pods if each.name == pods.name else each for each in planners_for(incident)]


def planners_after_edit(
    policy: str, incident: Incident, events: Sequence[Event], seed: int
) -> list[Planner[Any, Any]]:
    """A policy lasts for as long as the edited incident has the objective that it is for."""
    return planners_under(policy if has_policies(incident) else "default", incident, events, seed)
