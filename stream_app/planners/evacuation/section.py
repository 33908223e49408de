"""Turns an answer into the evacuation part of a plan, and says what has changed."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from schemas.evacuation import Breach, EvacuationPlan
from schemas.events import Casualty
from schemas.incident import Incident
from schemas.plan import Change, Plan, Unserved
from stream_app.planners.evacuation.inputs import EvacuationAnswer, Explanation, pinned_vehicles
from stream_app.planners.evacuation.refit import refit_routes
from stream_app.planners.evacuation.setup import EvacuationSetup
from stream_app.planners.evacuation.summary import RouteSummary
from stream_app.planners.fleet.changes import route_changes
from stream_app.planners.fleet.routes import ROUTE_NOTICES
from stream_app.planners.interface import Part
from stream_app.planners.published import own_detail
from stream_app.state.duplicates import LIKELY_DUPLICATES, likely_duplicates
from stream_app.state.overrides import REFUSED, refusal
from stream_app.state.situation import Situation
from stream_app.state.situation_reader import events_in
from stream_app.state.wording import count, listed

_LIVE_NOTICES = (*ROUTE_NOTICES, REFUSED, LIKELY_DUPLICATES)
_VERBS = {"reach": "will be reached", "ride": "will get to hospital"}


def section_from_answer(
    setup: EvacuationSetup, answer: EvacuationAnswer, situation: Situation
) -> Part:
    part = RouteSummary(setup, situation.casualties, answer).part()
    return _with_current_notices(setup, part, situation)


def refreshed_section(setup: EvacuationSetup, part: Part, situation: Situation) -> Part:
    """Updates the routes' times. That can make or end a breach, so the section is then rebuilt."""
    retimed = setup.fleet.retimed(part.routes, situation)
    if retimed == part.routes:
        return _with_current_notices(setup, part, situation)
    answer = answer_from_plan(part.sections["evacuation"], part.unserved)
    routes = tuple(refit_routes(setup.incident, retimed, situation.casualties))
    return section_from_answer(setup, replace(answer, routes=routes), situation)


def answer_from_plan(section: EvacuationPlan, rows: Iterable[Unserved]) -> EvacuationAnswer:
    """Rebuilds an answer, without routes. Each unserved row gives its reason and last sentence."""
    explanations = {
        row.place: Explanation(row.reason, own_detail(row).rpartition(". ")[2])
        for row in rows
        if row.need == "evacuation"
    }
    advice = section.extra_vehicles_at, section.late_with_extra
    return EvacuationAnswer((), explanations, *advice, section.reserve)


def _with_current_notices(setup: EvacuationSetup, part: Part, situation: Situation) -> Part:
    """Renews the notices that depend on the reports and the clock, and not on a solve."""
    notices = [n for n in part.notices if n.kind not in _LIVE_NOTICES]
    notices += setup.fleet.notices(part.routes, situation)
    calls = events_in(situation.by_type["casualty"], Casualty)
    waiting = {case.at for case in situation.casualties.waiting}
    notices += likely_duplicates(setup.incident, calls, waiting)
    pins = situation.overrides.of("pin_stop")
    for at, vehicle in pinned_vehicles(setup, situation).items():
        others = (route for route in part.routes if route.vehicle != vehicle)
        if any(stop.at == at for route in others for stop in route.stops[1:]):
            why = (
                "it is out of service, or has no stretcher or no way there, so another vehicle goes"
            )
            notices.append(refusal(setup.incident, pins[at], why))
    return replace(part, notices=tuple(notices))


def changes(incident: Incident, before: Plan | None, after: Plan) -> Iterator[Change]:
    unserved_before = {r for r in (before.unserved if before else ()) if r.need == "evacuation"}
    for row in after.unserved:
        if row.need == "evacuation" and row not in unserved_before:
            kind = "cut_off" if row.reason == "cut_off" else "casualties_unserved"
            yield Change(kind=kind, text=f"{row.place}: {row.detail}", place=row.place)
    old, new = _longest_breaches(before), _longest_breaches(after)
    for key, breach in reversed(new.items()):
        if key not in old:
            cases = count(breach.people, f"{breach.severity} case")
            text = f"{breach.at}: {cases} {_VERBS[breach.limit]} {breach.minutes:,g} minutes late."
            yield Change(kind="breach", text=text, place=breach.at, vehicle=breach.vehicle)
    if gone := {at for at, *_ in old} - {at for at, *_ in new}:
        yield Change(kind="breach_ended", text=f"No breach is planned now for: {listed(gone)}.")
    yield from route_changes(incident, "evacuation", before, after)


def _longest_breaches(plan: Plan | None) -> dict[tuple[str, str, str], Breach]:
    rows = plan.evacuation.breaches if plan and plan.evacuation else ()
    return {(row.at, row.severity, row.limit): row for row in reversed(rows)}
