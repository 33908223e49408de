"""Routes as GeoJSON, with the shapes of their roads."""

from collections.abc import Iterable, Iterator
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from schemas.incident import Incident
from schemas.plan import Plan
from schemas.routes import Route
from stream_app.state.fleet.legs import Leg, point_at


def routes_geojson(incident: Incident, plan: Plan, routes: Iterable[Route]) -> dict[str, Any]:
    """A line for each leg that goes anywhere, and a point for each stop."""
    features = [feature for route in routes for feature in _features(incident, route)]
    return {"type": "FeatureCollection", "version": plan.version, "features": features}


def _feature(kind: str, coordinates: Any, properties: dict[str, Any]) -> dict[str, Any]:
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def _features(incident: Incident, route: Route) -> Iterator[dict[str, Any]]:
    own = {"vehicle": route.vehicle, "job": route.job}
    for number, (before, stop) in enumerate(pairwise(route.stops), start=1):
        leg = Leg(incident, point_at(before), point_at(stop), stop.path)
        line = leg.points[:, ::-1].round(6)
        line = line[np.append(True, np.diff(line, axis=0).any(axis=1))]
        if leg.is_known and len(line) > 1:
            roads = [name for name, _ in groupby(incident.roads.ids[s.road] for s in leg.stretches)]
            about = {"stop": number, "from": before.at, "to": stop.at, "km": stop.km}
            yield _feature("LineString", line.tolist(), own | about | {"roads": roads})
    for number, stop in enumerate(route.stops):
        about = stop.model_dump(mode="json", exclude={"lat", "lon", "path"}, exclude_none=True)
        yield _feature("Point", [stop.lon, stop.lat], own | {"stop": number} | about)
