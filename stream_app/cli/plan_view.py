"""Plans as a person reads them in a terminal."""

from collections import Counter
from collections.abc import Sequence

from schemas.incident import Incident
from schemas.plan import Plan, PodPlan
from schemas.routes import Route, RouteStop
from stream_app.cli.terminal import results, show, show_as_json, show_table, unfailing
from stream_app.state.wording import count, label, people

_MOST_CHANGES = 3
_MOST_PLACES = 10
_URGENT_FIRST = (
    "notice",
    "promise_released",
    "site_suspended",
    "cut_off",
    "site_opened",
    "site_resumed",
    "route_withdrawn",
    "route_changed",
    "route_diverted",
)


def _headline(plan: Plan) -> str:
    if (pods := plan.pods) is None:
        return f"day {plan.day} {plan.as_of:%H:%M}"
    share = f" ({pods.served / pods.demand:.0%})" if pods.demand else ""
    today = Counter(site.state for site in pods.sites if site.opens_day <= plan.day)
    proposed = f" + {today['proposed']} proposed" if today["proposed"] else ""
    return (
        f"day {plan.day} {plan.as_of:%H:%M}  {pods.served:,} of {pods.demand:,} served{share}  "
        f"{count(today['open'], 'POD')} open{proposed}"
    )


def show_update(plan: Plan) -> None:
    """A new version, its cause, and its most urgent changes."""
    headline = f"{plan.incident} v{plan.version}  {_headline(plan)}"
    if not show_as_json(headline, incident=plan.incident, version=plan.version, cause=plan.cause):
        with unfailing(results):
            _show_changes(headline, plan)


def _show_changes(headline: str, plan: Plan) -> None:
    show(headline, style="bold")
    for section in plan.fleet_sections.values():
        show(f"  {section.headline()}")
    show(f"  Cause: {plan.cause}")
    urgent = [change for kind in _URGENT_FIRST for change in plan.changes if change.kind == kind]
    shown = (plan.changes if len(plan.changes) <= _MOST_CHANGES else urgent)[:_MOST_CHANGES]
    for change in shown:
        show(f"  - {change.text}", style="yellow" if change.kind in _URGENT_FIRST[:4] else "")
    if shown and (more := len(plan.changes) - len(shown)):
        show(f"    and {count(more, 'more change')}", style="dim")


def _show_pods(incident: Incident, pods: PodPlan) -> None:
    limit = "no limit" if pods.budget is None else f"a budget of {pods.budget:,.10g}"
    show(f"Cost {pods.committed_cost + pods.proposed_cost:,.10g}, with {limit}")
    show(f"Staff today: {pods.day_staff:,} by day, {pods.night_staff:,} by night")
    if trips := pods.trips:
        for name, times in (
            ("All", trips.everyone),
            ("By car", trips.car),
            ("By transit", trips.transit),
        ):
            mean, longest = times.mean_minutes, times.longest_minutes
            show(f"{name}: trips of {mean:.1f} minutes on average, {longest:.1f} at most")
        show(f"Inequality of trips (Gini): {trips.gini:.2f}")
    if pods.sites:
        places = Counter(row.site for row in pods.assignments)
        rows = [
            [
                label(incident.sites, s.site),
                s.state,
                str(s.opens_day),
                str(places[s.site]),
                f"{s.people:,}",
                f"{s.capacity:,}",
            ]
            for s in pods.sites
        ]
        show_table(
            [["POD", "State", "From day", "Places", "Today", "Capacity"], *rows], (2, 3, 4, 5)
        )


def _show_routes(routes: Sequence[Route]) -> None:
    rows = [
        [
            route.vehicle,
            f"{route.km:,.1f}",
            f"{route.stops[0].leave:%a %H:%M}",
            f"{route.stops[-1].leave:%a %H:%M}",
            ", ".join(map(_stop_text, route.stops[1:])) or "waits",
        ]
        for route in routes
    ]
    show_table([["Vehicle", "km", "From", "To", "Stops"], *rows], (1,))


def _stop_text(stop: RouteStop) -> str:
    verb = "" if stop.action == "deliver" else f"{stop.action} "
    late = f", {stop.late_minutes:,.0f} min late" if stop.late_minutes else ""
    return f"{verb}{stop.at}" + (f" ({stop.people:,}{late})" if stop.people else "")


def show_plan(incident: Incident, plan: Plan) -> None:
    show(f"{incident.settings.name or incident.id}, {plan.as_of:%Y-%m-%d}", style="bold")
    show(_headline(plan).capitalize().replace(" pod", " POD"))
    for notice in plan.notices:
        show(f"Note: {notice.text}", style="yellow")
    if plan.pods:
        _show_pods(incident, plan.pods)
    for section in plan.fleet_sections.values():
        show(section.headline(), style="bold")
    if plan.routes:
        _show_routes(plan.routes)
    if plan.unserved:
        reasons = Counter[str]()
        for row in plan.unserved:
            reasons[row.reason.replace("_", " ")] += row.people
        show(
            "Unserved: " + ", ".join(f"{n:,} {reason}" for reason, n in reasons.most_common()),
            "bold",
        )
        rows = [
            [label(incident.places, row.place), row.need, f"{row.people:,}", row.detail]
            for row in plan.unserved[:_MOST_PLACES]
        ]
        show_table([["Place", "Need", "People", "Why"], *rows], (2,))
        if (more := len(plan.unserved) - _MOST_PLACES) > 0:
            show(f"and {count(more, 'more place')}; --json lists them all.")
    for repair in plan.repairs:
        regained = f"{people(repair.people)} at {count(repair.places, 'place')}"
        show(f"Reopening {label(incident.bridges, repair.bridge)} would reach {regained}.")
