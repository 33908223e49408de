"""A page to print for each driver and each site, in the manner of an ICS 204 assignment list."""

from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

from schemas.incident import Incident
from schemas.plan import Plan
from schemas.routes import Route, RouteStop
from stream_app.console.templating import render
from stream_app.planners.display import Sheet, SheetContext, TextTable
from stream_app.planners.sections import sections_of
from stream_app.state.calendar import Calendar
from stream_app.state.fleet.directions import directions
from stream_app.state.names import stop_name, vehicle_name
from stream_app.state.streets import describe_bridge, describe_roads
from stream_app.state.wording import capital, in_brief, label, people
from stream_app.web.links import Post, qr_code

_NEW_SHIFT = {"rest": "The crew rests", "relief": "A relief crew takes over"}
_CARRYING_PEOPLE = {"pickup": "Pick up", "dropoff": "Drop off"}


@dataclass(frozen=True)
class Selection:
    """What to export. With neither a vehicle nor a site, it is everything."""

    vehicle: str | None = None
    site: str | None = None
    miles: bool = False
    links: tuple[tuple[Post, str], ...] = ()
    """The links to print as QR codes. They hold tokens, so only an operator's sheets have any."""

    @property
    def is_everything(self) -> bool:
        return self.vehicle is None and self.site is None

    def routes(self, plan: Plan) -> list[Route]:
        return [r for r in plan.routes if self.is_everything or r.vehicle == self.vehicle]

    def posts(self, plan: Plan) -> list[Post]:
        """The vehicles and PODs whose sheets can have a link."""
        pods = [pod.site for pod in plan.pods.sites] if plan.pods else []
        return [
            *(Post("site", site) for site in pods if self.is_everything or site == self.site),
            *(Post("vehicle", route.vehicle) for route in self.routes(plan) if route.stops[1:]),
        ]

    def includes(self, sheet: Sheet) -> bool:
        return not sheet.only_on_request if self.is_everything else sheet.id == self.site


def sheets_page(incident: Incident, plan: Plan, selection: Selection) -> str:
    context = SheetContext(incident, plan, selection.miles)
    sheets = {Post("site", sheet.id): sheet for sheet in _site_sheets(context, selection)}
    for route in selection.routes(plan):
        if route.stops[1:]:
            sheets[Post("vehicle", route.vehicle)] = _driver_sheet(context, route)
    codes = {post: qr_code(link) for post, link in selection.links}
    settings = incident.settings
    begins, ends = (Calendar(settings).start_of(plan.day + days) for days in (0, 1))
    heading = {
        "Incident": settings.name or settings.id,
        "Operational period": f"Day {plan.day}: {begins:%d %b %H:%M} to {ends:%d %b %H:%M}",
        "Plan": f"No. {plan.version}, as of {plan.as_of:%d %b %Y %H:%M}",
        "Times are in": settings.timezone,
    }
    style = (Path(__file__).parent / "static/sheets.css").read_text(encoding="utf-8")
    return render(
        "sheets.html",
        version=plan.version,
        style=style,
        heading=heading,
        sheets=sheets,
        codes=codes,
    )


def _site_sheets(context: SheetContext, selection: Selection) -> list[Sheet]:
    by_site: dict[str, Sheet] = {}
    for _, display, section in sections_of(context.plan):
        for sheet in filter(selection.includes, display.sheets(section, context)):
            tables = [*sheet.tables, _expected_vehicles(context, sheet.id)]
            by_site.setdefault(sheet.id, replace(sheet, tables=tables))
    return list(by_site.values())


def _expected_vehicles(context: SheetContext, site: str) -> TextTable:
    calls = sorted(
        (stop.arrive, route.vehicle, _task(context, stop))
        for route in context.plan.routes
        for stop in route.stops
        if stop.at == site and stop.action not in ("start", "return")
    )
    rows = [(context.time(arrive), vehicle, task, "") for arrive, vehicle, task in calls]
    return TextTable(("Due at", "Vehicle", "To do", "Came at"), rows, "Vehicles to expect")


def _driver_sheet(context: SheetContext, route: Route) -> Sheet:
    incident = context.incident
    vehicle = incident.vehicles.get(route.vehicle)
    boxes = {
        "Job": route.job.capitalize(),
        "Home": label(incident.sites, vehicle.home) if vehicle else "",
        "Capacity": f"{vehicle.capacity:,}" if vehicle else "",
        "Distance": context.distance(route.km),
    }
    if route.waits_until:
        boxes["A road is closed. Do not leave before"] = context.time(route.waits_until)
    rows = [
        (
            str(number),
            context.time(stop.arrive),
            f"{stop_name(incident, stop)}\n{stop.lat:.5f}, {stop.lon:.5f}",
            _task(context, stop),
            context.distance(stop.km) if stop.km else "",
            "",
        )
        for number, stop in enumerate(route.stops)
    ]
    header = "No.", "Due at", "Where", "Do", "Distance", "Done at"
    work = TextTable(header, rows, "Work assignments")
    title, tables = (
        capital(vehicle_name(incident, route.vehicle)),
        [work, _directions(context, route)],
    )
    return Sheet(route.vehicle, title, boxes, tables, _closures(incident, context.plan))


def _directions(context: SheetContext, route: Route) -> TextTable:
    rows = [
        (str(number) if index == 0 else "", step.text, context.length(step.km) if step.km else "")
        for number, leg in enumerate(pairwise(route.stops), start=1)
        for index, step in enumerate(directions(context.incident, *leg))
    ]
    return TextTable(("To no.", "Do", "Then drive"), rows, "Directions")


def _closures(incident: Incident, plan: Plan) -> str:
    closed = [describe_bridge(incident, bridge) for bridge in plan.closed_bridges]
    closed += describe_roads(incident, plan.closed_roads)
    return f"Keep to the roads above. Closed: {in_brief(closed)}." if closed else ""


def _task(context: SheetContext, stop: RouteStop) -> str:
    text = _CARRYING_PEOPLE.get(stop.action, stop.action.capitalize())
    load = [f"{number:,} pallets of {name}" for name, number in (stop.pallets or {}).items()]
    if not load and stop.people:
        carried = stop.action in _CARRYING_PEOPLE or stop.serious is not None
        load = [f"{'' if carried else 'supplies for '}{people(stop.people)}"]
    text += (" with " if load and stop.action == "start" else " ") + ", ".join(load)
    text += f" ({stop.serious:,} serious)" if stop.serious else ""
    text += f"\n{_NEW_SHIFT[stop.new_shift]}" if stop.new_shift else ""
    waits = "Wait until" if stop.new_shift else "Not before"
    text += f"\n{waits} {context.time(stop.earliest)}" if stop.earliest else ""
    return text + (f"\nDue by {context.time(stop.latest)}" if stop.latest else "")
