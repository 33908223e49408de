"""A page to print for each driver and each POD, in the manner of an ICS 204 assignment list."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from html import escape
from itertools import groupby
from pathlib import Path

from schemas.incident import Incident
from schemas.paths import paths_on
from schemas.plan import Plan, PodPlan, PodSite
from schemas.routes import Route, RouteStop
from schemas.supply_plan import SupplySite
from stream_app.state.calendar import Calendar
from stream_app.state.wording import label, listed, people

_KM_A_MILE = 1.609344
_WORK = {"pickup": "Pick up", "dropoff": "Drop off"}


@dataclass(frozen=True)
class Selection:
    """With neither a vehicle nor a site, everything."""

    vehicle: str | None = None
    site: str | None = None
    miles: bool = False

    def routes(self, plan: Plan) -> list[Route]:
        return [r for r in plan.routes if self.vehicle == r.vehicle or not self._is_narrow]

    def pods(self, plan: Plan) -> list[PodSite]:
        sites = (plan.pods or PodPlan()).sites
        if self._is_narrow:
            return [site for site in sites if site.site == self.site]
        return [site for site in sites if site.opens_day <= plan.day]

    def supplied(self, plan: Plan) -> list[SupplySite]:
        """Those that have no sheet as a POD of the POD planner."""
        sites, others = plan.supply.sites if plan.supply else (), {s.site for s in self.pods(plan)}
        return [
            s
            for s in sites
            if s.site not in others and (s.site == self.site or not self._is_narrow)
        ]

    @property
    def _is_narrow(self) -> bool:
        return self.vehicle is not None or self.site is not None


def sheets_page(incident: Incident, plan: Plan, selection: Selection) -> str:
    writer = _Writer(incident, plan, selection.miles)
    sheets = [writer.pod(site) for site in selection.pods(plan)]
    sheets += [writer.supplied(site) for site in selection.supplied(plan)]
    sheets += [writer.driver(route) for route in selection.routes(plan) if route.stops[1:]]
    style = (Path(__file__).parent / "static/sheets.css").read_text(encoding="utf-8")
    body = "".join(sheets) or f"<p>Plan {plan.version} has no assignment to print here.</p>"
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8"><link rel="icon" href="data:,">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>Assignment lists, plan {plan.version}</title><style>{style}</style>"
        f"<main>{body}</main></html>"
    )


def _boxes(*pairs: tuple[str, str]) -> str:
    cells = (f"<div><dt>{escape(name)}</dt><dd>{escape(text)}</dd></div>" for name, text in pairs)
    return f"<dl>{''.join(cells)}</dl>"


def _table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

    if not (body := "".join(line("td", row) for row in rows)):
        return ""
    return f"<h2>{escape(title)}</h2><table><thead>{line('th', header)}</thead>{body}</table>"


class _Writer:
    def __init__(self, incident: Incident, plan: Plan, miles: bool) -> None:
        self._incident, self._plan, self._miles = incident, plan, miles
        self._calendar = Calendar(incident.settings)

    def driver(self, route: Route) -> str:
        vehicle = self._incident.vehicles.get(route.vehicle)
        resources = _boxes(
            ("Job", route.job.capitalize()),
            ("Home", label(self._incident.sites, vehicle.home) if vehicle else ""),
            ("Capacity", f"{vehicle.capacity:,}" if vehicle else ""),
            ("Distance", self._distance(route.km)),
        )
        rows = [
            (
                str(number),
                self._time(stop.arrive),
                f"{self._name(stop)}\n{stop.lat:.5f}, {stop.lon:.5f}",
                self._work(stop),
                f"{self._distance(stop.km)}{self._roads(stop)}" if stop.km else "",
                "",
            )
            for number, stop in enumerate(route.stops)
        ]
        work = _table(
            "Work assignments", ("No.", "Arrive", "Where", "Do", "Way there", "Done at"), rows
        )
        return self._sheet(f"Vehicle {route.vehicle}", resources + work, self._closures())

    def pod(self, site: PodSite) -> str:
        incident, plan = self._incident, self._plan
        spot = incident.sites.get(site.site)
        resources = _boxes(
            ("Position", f"{spot.lat:.5f}, {spot.lon:.5f}" if spot else ""),
            (
                "Type and staff",
                f"Type {site.pod_type}: {site.day_staff} by day, {site.night_staff} by night",
            ),
            ("Expect today", f"{people(site.people)}, of {site.capacity:,} at most"),
            ("Opens", f"Day {site.opens_day}"),
        )
        assigned = [row for row in (plan.pods or PodPlan()).assignments if row.site == site.site]
        places = [
            (label(incident.places, row.place), f"{row.people:,}", self._distance(row.km), "")
            for row in sorted(assigned, key=lambda row: -row.people)
        ]
        work = _table("Places to serve", ("Place", "People", "By road", "Served"), places)
        work += self._calls(site.site)
        proposal = ""
        if site.commits_at:
            proposal = f"This is a proposal until {self._time(site.commits_at)}, and may change."
        return self._sheet(f"POD {label(incident.sites, site.site)}", resources + work, proposal)

    def supplied(self, site: SupplySite) -> str:
        """For a POD or a shelter that the supply planner stocks."""
        stock = ", ".join(f"{n:g} {name}" for name, n in site.stock.items() if n)
        resources = _boxes(
            ("Expect in all", people(site.demand)),
            ("Supplies are planned for", people(site.served)),
            ("Pallets now", stock or "None"),
        )
        warning = ""
        if site.runs_out:
            warning = f"From {self._time(site.runs_out)}, short of: {listed(site.lacks)}."
        kind = "POD" if site.need == "pod" else "Shelter"
        title = f"{kind} {label(self._incident.sites, site.site)}"
        return self._sheet(title, resources + self._calls(site.site), warning)

    def _calls(self, site: str) -> str:
        calls = sorted(
            (stop.arrive, route.vehicle, self._work(stop))
            for route in self._plan.routes
            for stop in route.stops
            if stop.at == site and stop.action not in ("start", "return")
        )
        rows = [(self._time(arrive), vehicle, task, "") for arrive, vehicle, task in calls]
        return _table("Vehicles to expect", ("Arrive", "Vehicle", "To do", "Came at"), rows)

    def _sheet(self, title: str, work: str, instructions: str) -> str:
        plan, settings = self._plan, self._incident.settings
        begins, ends = (self._calendar.start_of(plan.day + days) for days in (0, 1))
        head = _boxes(
            ("Incident", settings.name or settings.id),
            ("Operational period", f"Day {plan.day}: {begins:%d %b %H:%M} to {ends:%d %b %H:%M}"),
            ("Plan", f"No. {plan.version}, as of {plan.as_of:%d %b %Y %H:%M}"),
            ("Times are in", settings.timezone),
        )
        foot = _boxes(("Special instructions", instructions)) + _boxes(
            ("Leader and crew", ""), ("Radio or telephone", ""), ("Approved by", "")
        )
        heading = f"<p>Assignment list</p><h1>{escape(title)}</h1>"
        return f"<section>{heading}{head}{work}{foot}</section>"

    def _closures(self) -> str:
        incident, plan = self._incident, self._plan
        roads = (
            index for name in plan.closed_roads for index in incident.roads.named.get(name, ())
        )
        closed = {label(incident.bridges, bridge) for bridge in plan.closed_bridges}
        closed |= {incident.roads.names[road] or incident.roads.ids[road] for road in roads}
        return f"Keep to the roads above. Closed: {listed(closed)}." if closed else ""

    def _name(self, stop: RouteStop) -> str:
        is_site = stop.at in self._incident.sites and not (
            stop.action in ("deliver", "pickup") and stop.at in self._incident.places
        )
        return label(self._incident.sites if is_site else self._incident.places, stop.at)

    def _work(self, stop: RouteStop) -> str:
        text = _WORK.get(stop.action, stop.action.capitalize())
        load = [f"{number:,} pallets of {name}" for name, number in (stop.pallets or {}).items()]
        if not load and stop.people:
            carried = stop.action in _WORK or stop.serious is not None
            load = [f"{'' if carried else 'supplies for '}{people(stop.people)}"]
        text += (" with " if load and stop.action == "start" else " ") + ", ".join(load)
        text += f" ({stop.serious:,} serious)" if stop.serious else ""
        text += f"\nNot before {self._time(stop.earliest)}" if stop.earliest else ""
        return text + (f"\nDue by {self._time(stop.latest)}" if stop.latest else "")

    def _roads(self, stop: RouteStop) -> str:
        roads, paths = self._incident.roads, paths_on(self._incident.roads)
        stretches = paths.decode(stop.path) if stop.path and paths.fits(stop.path) else ()
        names = filter(None, (roads.names[stretch.road] for stretch in stretches))
        way = ", ".join(name for name, _ in groupby(names))
        return f" by {way}" if way else ""

    def _distance(self, km: float) -> str:
        return f"{km / _KM_A_MILE:,.1f} mi" if self._miles else f"{km:,.1f} km"

    def _time(self, moment: datetime) -> str:
        local = self._calendar.local(moment)
        return (
            f"{local:%H:%M}" if local.date() == self._plan.as_of.date() else f"{local:%d %b %H:%M}"
        )
