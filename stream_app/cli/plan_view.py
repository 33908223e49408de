"""Plans as a person reads them in a terminal."""

from collections import Counter
from collections.abc import Sequence

from schemas.incident import Incident
from schemas.plan import Plan
from schemas.routes import Route, RouteStop
from stream_app.cli.terminal import ignoring_write_errors, results, show, show_as_json, show_table
from stream_app.planners.sections import need_titles, sections_of
from stream_app.state.names import REASON_WORDS, stop_name, unserved_name, without_ids
from stream_app.state.streets import describe_bridge
from stream_app.state.wording import count, people, set_off

_MOST_CHANGES = 3
_MOST_PLACES = 10
_VERBS = {
    "start": "start at ",
    "load": "load at ",
    "deliver": "",
    "pickup": "pick up at ",
    "dropoff": "drop off at ",
    "return": "return to ",
}
_WARNINGS = ("alarm", "notice", "promise_released", "site_suspended", "cut_off")
_URGENT_FIRST = (
    *_WARNINGS,
    "site_opened",
    "site_resumed",
    "route_withdrawn",
    "route_changed",
    "route_diverted",
)


def _time_line(plan: Plan) -> str:
    headlines = [
        display.headline_of(section, plan)
        for _, display, section in sections_of(plan)
        if display.headline_follows_time
    ]
    return "  ".join([f"{plan.day} {plan.as_of:%H:%M}", *headlines])


def show_update(plan: Plan) -> None:
    headline = f"{plan.incident} v{plan.version}  day {_time_line(plan)}"
    if not show_as_json(headline, incident=plan.incident, version=plan.version, cause=plan.cause):
        with ignoring_write_errors(results):
            _show_changes(headline, plan)


def _show_changes(headline: str, plan: Plan) -> None:
    show(headline, style="bold")
    for _, display, section in sections_of(plan):
        if not display.headline_follows_time:
            show(f"  {display.headline_of(section, plan)}")
    show(f"  Cause: {plan.cause}")
    urgent = [change for kind in _URGENT_FIRST for change in plan.changes if change.kind == kind]
    shown = (plan.changes if len(plan.changes) <= _MOST_CHANGES else urgent)[:_MOST_CHANGES]
    for change in shown:
        show(f"  - {change.text}", style="yellow" if change.kind in _WARNINGS else "")
    if shown and (more := len(plan.changes) - len(shown)):
        show(f"    and {count(more, 'more change')}", style="dim")


def _show_sections(incident: Incident, plan: Plan) -> None:
    for _, display, section in sections_of(plan):
        if not display.headline_follows_time:
            show(display.headline_of(section, plan), style="bold")
        for detail in display.details(section, incident):
            if isinstance(detail, str):
                show(detail)
            elif detail.rows:
                show_table([detail.header, *detail.rows], detail.number_columns)


def _show_routes(incident: Incident, routes: Sequence[Route]) -> None:
    rows = [["Vehicle", "km", "From", "To", "Planned stops"]]
    for route in routes:
        times = [f"{stop.leave:%a %H:%M}" for stop in (route.stops[0], route.stops[-1])]
        stops = ", ".join(_stop_text(incident, stop) for stop in route.stops[1:]) or "waits"
        rows.append([route.vehicle, f"{route.km:,.1f}", *times, stops])
    show_table(rows, (1,))


def _stop_text(incident: Incident, stop: RouteStop) -> str:
    late = f", {stop.late_minutes:,.0f} min late" if stop.late_minutes else ""
    load = f" ({stop.people:,}{late})" if stop.people else ""
    crew = {"rest": " (rest)", "relief": " (relief crew)", None: ""}[stop.new_shift]
    return f"{_VERBS[stop.action]}{without_ids(incident, stop_name(incident, stop))}{load}{crew}"


def show_plan(incident: Incident, plan: Plan) -> None:
    show(f"{incident.settings.name or incident.id}, {plan.as_of:%Y-%m-%d}", style="bold")
    show(f"Day {_time_line(plan)}")
    for notice in plan.notices:
        show(f"Note: {notice.text}", style="yellow")
    _show_sections(incident, plan)
    if plan.routes:
        _show_routes(incident, plan.routes)
    if plan.unserved:
        reasons = Counter[str]()
        for row in plan.unserved:
            reasons[REASON_WORDS[row.reason]] += row.people
        totals = ", ".join(f"{n:,} ({reason})" for reason, n in reasons.most_common())
        show(f"Unserved: {totals}", style="bold")
        titles = need_titles()
        rows = [
            [unserved_name(incident, row), titles[row.need], f"{row.people:,}", row.detail]
            for row in plan.unserved[:_MOST_PLACES]
        ]
        show_table([["Place", "Need", "People", "Why"], *rows], (2,))
        if (more := len(plan.unserved) - _MOST_PLACES) > 0:
            show(f"and {count(more, 'more place')}; --json lists them all.")
    for repair in plan.repairs:
        regained = f"{people(repair.people)} at {count(repair.places, 'place')}"
        bridge = set_off(describe_bridge(incident, repair.bridge))
        show(f"Reopening {bridge} would reach {regained}.")
