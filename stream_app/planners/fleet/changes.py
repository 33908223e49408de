"""How the routes of one job differ from one plan to the next."""

from collections.abc import Iterator, Sequence

from schemas.incident import Incident, VehicleJob
from schemas.plan import Change, Plan
from schemas.routes import Route, RouteStop
from stream_app.state.names import stop_name, vehicle_name
from stream_app.state.wording import capital, count

_SAME_KM = 0.05


def work_of(route: Route | None) -> list[tuple[str, str, int]]:
    return [(s.at, s.action, s.people) for s in route.stops[1:]] if route else []


def route_changes(
    incident: Incident, job: VehicleJob, before: Plan | None, after: Plan
) -> Iterator[Change]:
    """Yields a change for each route that differs. Finishing a stop does not count as one."""
    old, new = (
        {route.vehicle: route for route in (plan.routes if plan else ()) if route.job == job}
        for plan in (before, after)
    )
    retimed = 0
    for vehicle in new | old:
        was, now = old.get(vehicle), new.get(vehicle)
        name = capital(vehicle_name(incident, vehicle))
        old_work, work = work_of(was), work_of(now)
        if not (now and work):
            if len(old_work) > 1 or (now and (old_work or not was)):
                # Two plans alone do not tell finished stops from withdrawn ones.
                text = f"{name} {'should wait where it is' if now else 'has no further stops'}."
                yield Change(kind="route_withdrawn", text=text, vehicle=vehicle)
            continue
        figures = f"{count(len(work), 'stop')}, {now.km:,.1f} km"
        first = f"first {stop_name(incident, now.stops[1])}"
        if was is None or not old_work:
            kind, text = "route_given", f"{name} has a route: {figures}, {first}."
        elif work != old_work[-len(work) :]:
            differs = _difference(incident, was.stops[1:], now.stops[1:])
            kind, text = "route_changed", f"{name}'s route {differs}: {figures}, {first}."
        elif _takes_other_roads(was.stops[-len(work) :], now.stops[1:]):
            kind, text = "route_diverted", f"{name} takes other roads: {figures}, {first}."
        else:
            retimed += was != now
            continue
        yield Change(kind=kind, text=text, vehicle=vehicle)
    if retimed:
        text = f"Progress and times are updated on {count(retimed, 'route')} for {job}."
        yield Change(kind="routes_retimed", text=text)


def _difference(incident: Incident, was: Sequence[RouteStop], now: Sequence[RouteStop]) -> str:
    parts = []
    for verb, own, other in ("gains", now, was), ("loses", was, now):
        others = {stop.at for stop in other}
        if stops := [s for s in own if s.at not in others and s.action != "return"]:
            which = stop_name(incident, stops[0]) if len(stops) == 1 else count(len(stops), "stop")
            parts.append(f"{verb} {which}")
    return " and ".join(parts) or "has a new order or new loads"


def _takes_other_roads(was: Sequence[RouteStop], now: Sequence[RouteStop]) -> bool:
    """Compares the roads. The first leg shrinks as it is driven, so it counts only if it grew."""
    later = zip(was[1:], now[1:], strict=True)
    return now[0].km > was[0].km + _SAME_KM or any(a.path != b.path for a, b in later)
