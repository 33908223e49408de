"""What can be kept of the published deliveries when there is no solver's answer."""

from schemas.plan import Plan, Unserved
from schemas.routes import RouteStop
from stream_app.planners.delivery.inputs import DeliveryAnswer, depots_in
from stream_app.planners.delivery.needs import needs_in
from stream_app.planners.delivery.section import section_from_answer
from stream_app.planners.fleet.routes import Fleet, with_stops
from stream_app.planners.interface import Part
from stream_app.planners.published import NOT_PLANNED, unserved_in
from stream_app.state.situation import Situation


def fallback_section(fleet: Fleet, situation: Situation, plan: Plan | None) -> Part:
    waiting = {at: need.people for at, need in needs_in(fleet.incident, situation).items()}
    depots, routes = depots_in(fleet.incident, situation, plan), []
    for route in fleet.fallback_routes(situation, plan):
        stops: list[RouteStop] = []
        aboard, capacity = 0, fleet.vehicles[route.vehicle].capacity
        for stop in route.stops:
            if stop.action == "load" and stop.at not in depots:
                break
            people = min(stop.people, capacity - aboard)
            if stop.action == "deliver":
                # A stop that is no longer needed stays, empty, since the next leg begins there.
                people = min(stop.people, aboard, waiting.get(stop.at, 0))
                waiting[stop.at] = waiting.get(stop.at, 0) - people
            aboard += {"deliver": -people, "return": -aboard}.get(stop.action, people)
            stops.append(stop.model_copy(update={"people": people}))
        while stops[-1].action == "load":
            stops.pop()
        if len(stops) > 1 or stops[0].at not in fleet.incident.sites:
            routes.append(with_stops(route, stops))

    known = unserved_in(plan, "delivery")
    unserved = [
        known[at].model_copy(update={"people": n})
        if at in known
        else Unserved(place=at, need="delivery", people=n, reason="no_vehicle", detail=NOT_PLANNED)
        for at, n in waiting.items()
        if n
    ]
    return section_from_answer(fleet, DeliveryAnswer(tuple(routes), tuple(unserved)), situation)
