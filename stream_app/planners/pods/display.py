"""The POD planner's tables, sheets, figures and lines in the terminal."""

import math
from collections import Counter
from collections.abc import Iterator

from schemas.incident import POD_TYPES, Incident
from schemas.plan import Plan, PodPlan, Reason
from stream_app.planners.display import (
    Display,
    Locations,
    Order,
    Row,
    Sheet,
    SheetContext,
    Table,
    TextTable,
)
from stream_app.state.names import cost_unit
from stream_app.state.wording import count, label, people


def _pod_rows(pods: PodPlan, locations: Locations) -> Iterator[Row]:
    return (site.model_dump() | locations.site(site.site) for site in pods.sites)


def _assignment_rows(pods: PodPlan, locations: Locations) -> Iterator[Row]:
    for row in pods.assignments:
        site_name = locations.site(row.site).get("name")
        yield row.model_dump() | locations.place(row.place) | {"site_name": site_name}


def _sheets(pods: PodPlan, context: SheetContext) -> Iterator[Sheet]:
    incident = context.incident
    largest_first = sorted(pods.assignments, key=lambda row: -row.people)
    for site in pods.sites:
        spot = incident.sites.get(site.site)
        staff = f"{site.day_staff} by day, {site.night_staff} by night"
        boxes = {
            "Position": f"{spot.lat:.5f}, {spot.lon:.5f}" if spot else "",
            "Type and staff": f"Type {site.pod_type}: {staff}",
            "Expect today": f"{people(site.people)}, of {site.capacity:,} at most",
            "Opens": f"Day {site.opens_day}",
        }
        places = [
            (label(incident.places, row.place), f"{row.people:,}", context.distance(row.km), "")
            for row in largest_first
            if row.site == site.site
        ]
        proposal = ""
        if site.commits_at:
            proposal = f"This is a proposal until {context.time(site.commits_at)}, and may change."
        yield Sheet(
            site.site,
            f"POD {label(incident.sites, site.site)}",
            boxes,
            [TextTable(("Place", "Expected", "By road", "Served"), places, "Places to serve")],
            instructions=proposal,
            only_on_request=site.opens_day > context.plan.day,
        )


def _todays_sites(pods: PodPlan, plan: Plan) -> list[str]:
    return [site.site for site in pods.sites if site.opens_day <= plan.day]


def served_share(served: int, demand: int) -> float:
    return round(served / demand, 6) if demand else 1.0


def pod_figures(pods: PodPlan, plan: Plan) -> Row:
    person_km = sum(row.people * row.km for row in pods.assignments)
    figures = {
        "demand": pods.demand,
        "served": pods.served,
        "served_share": served_share(pods.served, pods.demand),
        "pods": len(_todays_sites(pods, plan)),
        "mean_km": round(person_km / max(pods.served, 1), 1),
    }
    if pods.worst_share is not None:
        figures["worst_share"] = pods.worst_share
    if trips := pods.trips:
        for prefix, times in ("", trips.everyone), ("car_", trips.car), ("transit_", trips.transit):
            figures[f"{prefix}mean_minutes"] = times.mean_minutes
            figures[f"{prefix}longest_minutes"] = times.longest_minutes
        figures |= {"gini": trips.gini, "access_cost": trips.access_cost}
    return figures


def _headline(pods: PodPlan, plan: Plan) -> str:
    share = f" ({pods.served / pods.demand:.0%})" if pods.demand else ""
    today = Counter(site.state for site in pods.sites if site.opens_day <= plan.day)
    proposed = f" + {today['proposed']} proposed" if today["proposed"] else ""
    planned = f"{pods.served:,} of {pods.demand:,} planned for{share}"
    return f"{planned}  {count(today['open'], 'POD')} confirmed{proposed}"


def _details(pods: PodPlan, incident: Incident) -> Iterator[str | TextTable]:
    limit = "no limit" if pods.budget is None else f"a budget of {pods.budget:,.10g}"
    total = pods.committed_cost + pods.proposed_cost
    yield f"Planned cost {total:,.10g} {cost_unit(incident, 'pods')}, with {limit}"
    yield f"Staff needed today: {pods.day_staff:,} by day, {pods.night_staff:,} by night"
    if pods.fairness_cost is not None:
        cost = count(pods.fairness_cost, "person-day")
        yield f"The worst-off place gets {pods.worst_share:.0%} today. Fairness costs about {cost}."
    if trips := pods.trips:
        groups = {"All": trips.everyone, "By car": trips.car, "By transit": trips.transit}
        for name, times in groups.items():
            mean, longest = times.mean_minutes, times.longest_minutes
            yield f"{name}: trips of {mean:.1f} minutes on average, {longest:.1f} at most"
        yield f"Inequality of trips (Gini): {trips.gini:.2f}"
    places, rows = Counter(row.site for row in pods.assignments), []
    for site in pods.sites:
        numbers = site.opens_day, places[site.site], f"{site.people:,}", f"{site.capacity:,}"
        rows.append([label(incident.sites, site.site), _STATES[site.state], *map(str, numbers)])
    header = "POD", "State", "From day", "Places", "Expected", "Capacity"
    yield TextTable(header, rows, number_columns=(2, 3, 4, 5))


def _resources(pods: PodPlan, context: SheetContext) -> Iterator[str]:
    today = Counter(site.state for site in pods.sites if site.opens_day <= context.plan.day)
    later = len(pods.sites) - today.total()
    yield f"Today, {today['open']:,} confirmed and {today['proposed']:,} proposed."
    if later:
        yield f"{later:,} more for later days."
    yield f"They need {pods.day_staff:,} staff by day and {pods.night_staff:,} by night."
    if pods.budget is not None:
        budget = f"{pods.budget:,.10g} {cost_unit(context.incident, 'pods')}"
        yield f"{pods.committed_cost:,.10g} of {budget} are committed."


def _orders(pods: PodPlan, unserved: Counter[Reason], incident: Incident) -> Iterator[Order]:
    if lacking := sum(unserved[reason] for reason in _NEED_A_POD):
        size = POD_TYPES["III"]
        text = (
            f"At least this many, for {people(lacking)} a day. Each serves {size.people:,}, with "
            f"{size.day_staff} staff by day and {size.night_staff} by night."
        )
        if pods.held_back_serves:
            money = f"{pods.held_back:,.10g} {cost_unit(incident, 'pods')}"
            text += f" Spending the {money} held back would serve about {pods.held_back_serves:,}."
        yield Order(math.ceil(lacking / size.people), "POD", text, "Type III", _NEED_A_POD)


_NEED_A_POD: tuple[Reason, ...] = "capacity", "budget", "staff", "openings", "too_far"
_STATES = {"proposed": "proposed", "open": "confirmed"}
_POD_COLUMNS = {
    "site": str,
    "name": str,
    "zone": str,
    "state": str,
    "opens_day": int,
    "people": int,
    "capacity": int,
    "pod_type": str,
    "day_staff": int,
    "night_staff": int,
    "cost": float,
    "lat": float,
    "lon": float,
}
_ASSIGNMENT_COLUMNS = {
    "place": str,
    "name": str,
    "zone": str,
    "site": str,
    "site_name": str,
    "people": int,
    "km": float,
    "minutes": float,
    "lat": float,
    "lon": float,
}

DISPLAY = Display(
    title="PODs",
    need="pod",
    tables=[
        Table("pods", _POD_COLUMNS, _pod_rows, layer="pod"),
        Table("assignments", _ASSIGNMENT_COLUMNS, _assignment_rows, layer="assignment"),
    ],
    sheets=_sheets,
    waypoints=_todays_sites,
    figures=pod_figures,
    headline=_headline,
    headline_follows_time=True,
    details=_details,
    resources=_resources,
    orders=_orders,
    what_if_setting=lambda settings: "budget" if settings.objective == "coverage" else "count",
    undrawn_fields=["promises"],
)
