"""The rules that the shelter and supply plans share."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Generic, TypeVar

from schemas.incident import Incident, VehicleJob
from schemas.plan import Plan, Unserved
from schemas.routes import Route, RouteStop
from schemas.shelters import ShelterPlan
from schemas.supply_plan import SupplyPlan
from stream_app.checks.goods import GoodsCheck
from stream_app.checks.routes import RouteCheck
from stream_app.checks.shifts import shift_violations
from stream_app.state.situation import Situation

Section = TypeVar("Section", bound=ShelterPlan | SupplyPlan)


def safety_violations(
    route_check: RouteCheck, routes: Sequence[Route], situation: Situation
) -> list[str]:
    lost = situation.unusable_sites
    return route_check.safety_violations(routes, situation) + [
        f"{route.vehicle}: {stop.at} cannot be used"
        for route in routes
        for stop in route.stops
        if stop.action == "deliver" and stop.at in lost
    ]


@dataclass
class TruckCheck(ABC, Generic[Section]):
    """Judges one part of a plan, in the situation that it was solved for."""

    job: ClassVar[VehicleJob]

    incident: Incident
    route_check: RouteCheck
    situation: Situation
    section: Section
    routes: Sequence[Route]
    unserved: Sequence[Unserved]
    bound_for: Mapping[str, RouteStop | None]
    plan: Plan | None

    def violations(self) -> list[str]:
        return (
            safety_violations(self.route_check, self.routes, self.situation)
            or self.route_check.violations(self.routes, self.situation)
            or [
                *self._goods.route_violations(self.job, self.routes, self.plan),
                *shift_violations(self.incident, self.routes, self.situation, self.plan),
                *self._model_violations(),
                *self._share_violations(),
            ]
        )

    @cached_property
    def _goods(self) -> GoodsCheck:
        return GoodsCheck(self.incident, self.situation)

    @abstractmethod
    def _model_violations(self) -> Iterator[str]: ...

    def _is_lost(self, site: str) -> bool:
        return site in self.situation.unusable_sites

    def _connected(
        self, job: VehicleJob, asked: Collection[str], bases: Collection[str]
    ) -> set[str]:
        """Returns the ids in `asked` that every truck of the job can reach from a base."""
        return self.route_check.connected(
            self.situation, self.incident.strictest(job), asked, bases
        )

    def _commitment_violations(self, full: Collection[str] = ()) -> Iterator[str]:
        """A loaded truck keeps the delivery that it is bound for, if it is safe and wanted."""
        for route in self.routes:
            stop, start = self.bound_for.get(route.vehicle), route.stops[0]
            if not stop or stop.action != "deliver" or len(route.stops) == 1:
                continue
            has_goods = (start.pallets or {}).keys() & (stop.pallets or {}).keys() or start.people
            is_wanted = has_goods and stop.at not in full and not self._is_lost(stop.at)
            is_turned = is_wanted and route.stops[1].at != stop.at and not self._must_pause(route)
            if is_turned and self._connected(route.job, [stop.at], [route.stops[1].at]):
                yield f"{route.vehicle}: is turned away from {stop.at}"

    @staticmethod
    def _must_pause(route: Route) -> bool:
        """Whether a truck that is still at a site first waits, or has its crew changed."""
        first = route.stops[1]
        return route.stops[0].at != route.vehicle and bool(first.new_shift or first.earliest)

    def _share_violations(self) -> Iterator[str]:
        section = self.section
        for name in "demand", "served":
            if sum(getattr(zone, name) for zone in section.zones) != getattr(section, name):
                yield f"the zones' {name} does not add up"
        if section.served + sum(row.people for row in self.unserved) != section.demand:
            yield "the served and the unserved do not add up to the demand"
