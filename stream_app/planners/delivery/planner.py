"""The delivery planner, as the engine sees it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from typing import TYPE_CHECKING

from schemas.delivery import DeliveryPlan
from schemas.incident import Incident, PodTruck
from schemas.plan import Change, Notice, Plan, Unserved
from schemas.routes import Route
from stream_app.checks.delivery import DeliveryCheck
from stream_app.planners.delivery import facts
from stream_app.planners.delivery.display import DISPLAY
from stream_app.planners.delivery.fallback import fallback_answer
from stream_app.planners.delivery.inputs import Course, DeliveryAnswer, DeliveryInputs
from stream_app.planners.fleet.changes import route_changes
from stream_app.planners.fleet.planner import FleetPlanner
from stream_app.planners.fleet.routes import Fleet, assumed_load
from stream_app.planners.interface import Part, Reach, Solver
from stream_app.state.overrides import refusal
from stream_app.state.situation import Situation
from stream_app.state.wording import label, listed, people

if TYPE_CHECKING:
    from solvers.roads.travel import Travel

_LIVE_NOTICES = ("silent_vehicles", "unmatched_visits")


class DeliveryPlanner(FleetPlanner[DeliveryInputs, DeliveryAnswer]):
    name = "delivery"
    display = DISPLAY
    needs = frozenset({"delivery"})
    reads = frozenset(
        {"demand", "bridge", "road", "site", "override", "position", "vehicle", "visit"}
    )
    follows = frozenset({"pods"})
    uses_previous = False
    search_steps = 400_000

    def __init__(self, incident: Incident, travel: "Travel | None" = None) -> None:
        super().__init__(incident)
        assert incident.settings.delivery is not None
        self._settings, self._travel = incident.settings.delivery, travel
        self._fleet = Fleet(incident, "delivery")
        self._check = DeliveryCheck(incident, self._fleet.check)

    def new_solver(self) -> Solver[DeliveryInputs, DeliveryAnswer]:
        from stream_app.planners.delivery.solver import DeliverySolver

        return DeliverySolver(self.incident, self._fleet, self._travel)

    def read_inputs(self, situation: Situation, plan: Plan | None) -> DeliveryInputs:
        fleet, routes = self._fleet, self._fleet.routes_in(plan)
        needs = facts.needs_in(self.incident, situation)
        depots = facts.depots_in(self.incident, situation, plan)
        day_began, trucks, courses = self.calendar.start_of(situation.day), {}, {}
        for name, here in fleet.whereabouts(situation, plan).items():
            vehicle, route = fleet.vehicles[name], routes.get(name)
            is_out = route and (here.under_way or here.at not in self.incident.sites)
            if isinstance(vehicle, PodTruck) and vehicle.home not in depots and not is_out:
                continue
            assumed, visits = assumed_load(route, here), situation.visits.get(name, ())
            trucks[name] = facts.work_of(visits, assumed, vehicle.capacity, day_began)
            courses[name] = Course(here, fleet.safely_bound_for(here, situation), assumed)
        soon = situation.now + timedelta(hours=min(self._settings.shift_hours / 2, 24))
        return DeliveryInputs(
            day=situation.day,
            needs=needs,
            depots=depots,
            lost_sites=situation.closed_sites,
            forbidden_sites=situation.forbidden_sites.intersection(self.incident.sites),
            roads=situation.roads,
            trucks=trucks,
            pinned={at: v for at, v in situation.pinned_stops.items() if v in fleet.vehicles},
            windows_near=sum(bool(n.earliest and n.earliest <= soon) for n in needs.values()),
            now=situation.now,
            courses=courses,
            strays=fleet.strays(situation, plan) | fleet.non_starters(situation, plan),
        )

    def section_from_answer(
        self, answer: DeliveryAnswer, situation: Situation, plan: Plan | None
    ) -> Part:
        unserved = sorted(answer.unserved, key=lambda row: -row.people)
        pins = situation.overrides.of("pin_stop")
        refusals = (refusal(self.incident, pins[at], why) for at, why in answer.refused_pins)
        part = Part({}, tuple(unserved), (*refusals, *answer.notices), answer.routes)
        return self._completed(part, situation)

    def refreshed_section(self, part: Part, situation: Situation) -> Part:
        routes = self._fleet.retimed(part.routes, situation)
        return self._completed(replace(part, routes=routes), situation)

    def fallback_section(self, situation: Situation, plan: Plan | None) -> Part:
        answer = fallback_answer(self.incident, self._fleet, situation, plan)
        return self.section_from_answer(answer, situation, plan)

    def violations(self, part: Part, situation: Situation, plan: Plan | None) -> list[str]:
        return self._check.violations(part.routes, part.unserved, situation, plan)

    def safety_violations(self, part: Part, situation: Situation, plan: Plan | None) -> list[str]:
        return self._fleet.check.safety_violations(part.routes, situation)

    def reach(self, situation: Situation, plan: Plan | None) -> Reach:
        tonnes = map(self._fleet.tonnes, self._fleet.vehicles.keys() - situation.out_vehicles)
        depots = set(facts.depots_in(self.incident, situation, plan))
        return Reach(depots, min(tonnes, default=self.incident.settings.fleet.tonnes))

    def changes(self, before: Plan | None, after: Plan) -> Iterator[Change]:
        known = {(row.place, row.reason) for row in _own(before)}
        for row in _own(after):
            if row.reason in ("cut_off", "deadline") and (row.place, row.reason) not in known:
                name = label(self.incident.places, row.place)
                text = f"{name}: no delivery for {people(row.people)}. {row.detail}"
                yield Change(kind=row.reason, text=text, place=row.place)
        yield from route_changes(self.incident, "delivery", before, after)

    def _completed(self, part: Part, situation: Situation) -> Part:
        """With its totals, and the notices that follow the reports and not a solve."""
        made = facts.deliveries_made(situation)
        notices = [notice for notice in part.notices if notice.kind not in _LIVE_NOTICES]
        notices += self._fleet.notices(part.routes, situation)
        if adrift := [v.id for at in made if not situation.point_of(at) for v in made[at]]:
            text = f"These deliveries name no known place or request: {listed(adrift)}."
            notices.append(Notice(kind="unmatched_visits", text=text))
        delivered = sum(visit.people for visits in made.values() for visit in visits)
        section = _totals(part.routes, part.unserved, delivered)
        return replace(part, sections={"delivery": section}, notices=tuple(notices))


def _own(plan: Plan | None) -> list[Unserved]:
    return [row for row in (plan.unserved if plan else ()) if row.need == "delivery"]


def _totals(routes: Sequence[Route], unserved: Sequence[Unserved], delivered: int) -> DeliveryPlan:
    sums, farthest = Counter[str](), [0.0]
    late = [stop.late_minutes for route in routes for stop in route.stops if stop.late_minutes]
    for route in routes:
        km = reach = 0.0
        for stop in route.stops:
            km += stop.km
            if stop.action == "deliver":
                sums["served"], reach = sums["served"] + stop.people, km
        sums["trucks"] += any(stop.action == "deliver" for stop in route.stops)
        farthest.append(reach)
    return DeliveryPlan(
        demand=sums["served"] + sum(row.people for row in unserved),
        served=sums["served"],
        delivered=delivered,
        trucks=sums["trucks"],
        km=round(sum(route.km for route in routes), 2),
        cost=round(sum(route.cost or 0 for route in routes), 2),
        farthest_km=round(max(farthest), 2),
        late_stops=len(late),
        late_minutes=round(sum(late), 1),
    )
