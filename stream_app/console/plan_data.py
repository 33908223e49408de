"""A plan, with the extra data that the console needs to draw it."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from pydantic import BaseModel
from scipy.spatial import KDTree

from schemas.events import SiteReport, Subject
from schemas.incident import Incident
from schemas.plan import Change, Plan
from solvers.roads.geometry import unit_vectors
from stream_app.planners.sections import sections_of
from stream_app.state.fold import Report
from stream_app.state.names import call_names
from stream_app.state.requests import point_of

_MOST_CHANGES, _CHANGES_IN_SUMMARY = 200, 4
# Changes of these kinds come in hundreds, so they are listed after the closure or POD behind them.
_ROUTINE = {"assigned", "unassigned", "served", "trip", "unserved", "unserved_cleared", "notice"}
_NO_DECISION = {"figures", "routes_retimed"}


class PlanData(BaseModel):
    plan: Plan
    """The plan without the fields that are not drawn, and with only its most important changes."""
    changes: int
    points: dict[str, tuple[float, float]]
    """The latitude and longitude of each unserved request, which no route or table holds."""
    zones: dict[str, str]
    """The zone of each routed or unserved request, which is the zone of the nearest place."""
    closed_sites: list[str]
    names: dict[str, str] = {}
    """The name of each routed or unserved request."""

    def encoded(self) -> bytes:
        return self.model_dump_json(exclude_none=True).encode()


def most_important_first(changes: Iterable[Change]) -> list[Change]:
    return sorted(changes, key=lambda change: change.kind in _ROUTINE)


def closed_sites(sites: Iterable[str], reports: Mapping[Subject, Report]) -> list[str]:
    events = (report.event for site in sites if (report := reports.get(("site", site))))
    return [e.site for e in events if isinstance(e, SiteReport) and e.status == "closed"]


@lru_cache(maxsize=16)
def _zoned_places(incident: Incident) -> tuple[Any, list[str]]:
    places = [place for place in incident.places.values() if place.zone]
    positions = np.array([(place.lat, place.lon) for place in places]).reshape(-1, 2)
    return KDTree(unit_vectors(positions)), [place.zone or "" for place in places]


def zones_of(incident: Incident, points: Mapping[str, tuple[float, float]]) -> dict[str, str]:
    tree, zones = _zoned_places(incident)
    if not (points and zones):
        return {}
    _, nearest = tree.query(unit_vectors(np.array(list(points.values()))))
    return {at: zones[place] for at, place in zip(points, nearest.tolist(), strict=True)}


def plan_data_of(incident: Incident, plan: Plan, reports: Mapping[Subject, Report]) -> PlanData:
    lighter: dict[str, Any] = {"changes": tuple(most_important_first(plan.changes)[:_MOST_CHANGES])}
    for name, display, section in sections_of(plan):
        lighter[name] = section.model_copy(update=dict.fromkeys(display.undrawn_fields, ()))
    requests = {row.place for row in plan.unserved} - incident.places.keys()
    points = {at: (p.lat, p.lon) for at in requests if (p := point_of(incident, reports, at))}
    stops = (stop for route in plan.routes for stop in route.stops[1:])
    elsewhere = (s for s in stops if s.at not in incident.places and s.at not in incident.sites)
    routed = {stop.at: (stop.lat, stop.lon) for stop in elsewhere}
    return PlanData.model_construct(
        plan=plan.model_copy(update=lighter),
        changes=len(plan.changes),
        points=points,
        zones=zones_of(incident, points | routed),
        closed_sites=closed_sites(incident.sites, reports),
        names=call_names(incident, points | routed),
    )


def summary_of(plan: Plan) -> dict[str, Any]:
    """Returns what the time slider, the chart and the list of changes show of a plan."""
    changes = most_important_first(c for c in plan.changes if c.kind not in _NO_DECISION)
    return {
        "version": plan.version,
        "as_of": plan.as_of.isoformat(),
        "day": plan.day,
        "needs": {name: (section.demand, section.served) for name, _, section in sections_of(plan)},
        "cause": plan.cause,
        "changes": len(changes),
        "texts": [change.text for change in changes[:_CHANGES_IN_SUMMARY]],
    }
