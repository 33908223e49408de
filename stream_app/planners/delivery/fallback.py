"""What can be kept of the published deliveries when there is no solver's answer."""

from schemas.incident import Incident
from schemas.plan import Plan, Unserved
from schemas.routes import RouteStop
from stream_app.planners.delivery import facts
from stream_app.planners.delivery.inputs import DeliveryAnswer
from stream_app.planners.fleet.routes import Fleet
from stream_app.state.situation import Situation

_UNPLANNED = "The last good plan does not provide for these people."


def fallback_answer(
    incident: Incident, fleet: Fleet, situation: Situation, plan: Plan | None
) -> DeliveryAnswer:
    waiting = {at: need.people for at, need in facts.needs_in(incident, situation).items()}
    depots, routes = facts.depots_in(incident, situation, plan), []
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
            stops.append(
                stop if people == stop.people else stop.model_copy(update={"people": people})
            )
        while stops[-1].action == "load":
            stops.pop()
        if len(stops) > 1 or stops[0].at not in incident.sites:
            km = round(sum(stop.km for stop in stops), 3)
            routes.append(route.model_copy(update={"stops": tuple(stops), "km": km}))

    known = {r.place: r for r in (plan.unserved if plan else ()) if r.need == "delivery"}
    unserved = [
        known[at].model_copy(update={"people": people})
        if at in known
        else Unserved(
            place=at, need="delivery", people=people, reason="no_vehicle", detail=_UNPLANNED
        )
        for at, people in waiting.items()
        if people
    ]
    return DeliveryAnswer(tuple(routes), tuple(unserved))
