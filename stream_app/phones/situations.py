"""What every phone's request starts from. It is worked out once for all of them."""

import time
from typing import Any, NamedTuple

from aiohttp import web

from schemas.incident import Incident
from schemas.plan import Plan
from stream_app.console.live import LIVE
from stream_app.errors import ReliefError
from stream_app.intake.explain import unknown_id
from stream_app.service.service import Service
from stream_app.state.situation import Situation
from stream_app.web.access import require_own
from stream_app.web.answers import known_incident

# These show on phones even when they change no plan.
_SHOWN_TYPES = "visit", "vehicle", "site", "headcount", "road", "bridge", "withdrawal"
_PAUSE_PER_WORK_SECOND, _LONGEST_PAUSE_SECONDS = 30, 3.0  # So that phones leave time for planning.


class Current(NamedTuple):
    incident: Incident
    plan: Plan
    situation: Situation


class _Kept(NamedTuple):
    key: object
    until: float
    current: Current


class Situations:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._kept: dict[str, _Kept] = {}

    def of(self, name: str) -> Current:
        """Returns the same object until a plan, an edit or a report has outdated it."""
        if (plan := self._service.plan(name)) is None:
            raise ReliefError("there is no plan here yet")
        engine, incident = self._service.runners[name].engine, self._service.incidents[name]
        key = incident, plan.version, [*map(engine.state.last_position.get, _SHOWN_TYPES)]
        kept = self._kept.get(name)
        if kept is None or (kept.key != key and time.monotonic() >= kept.until):
            spent = time.thread_time()
            current = Current(incident, plan, engine.situation())
            pause = min(
                _PAUSE_PER_WORK_SECOND * (time.thread_time() - spent), _LONGEST_PAUSE_SECONDS
            )
            kept = self._kept[name] = _Kept(key, time.monotonic() + pause, current)
        return kept.current

    def for_request(self, request: web.Request) -> Current:
        """Also refuses a vehicle or a site that is unknown, or is not the token's own."""
        vehicle, site = request.match_info.get("vehicle"), request.match_info.get("site")
        require_own(request, "vehicle", vehicle)
        require_own(request, "site", site)
        current = self.of(known_incident(request, self._service.incidents))
        incident = current.incident
        for field, named, known in (
            ("vehicle", vehicle, incident.vehicles),
            ("site", site, incident.sites),
        ):
            if named is not None and named not in known:
                raise web.HTTPNotFound(text=unknown_id(field, named, (), "in this incident"))
        return current


SITUATIONS = web.AppKey("situations", Situations)


def about(request: web.Request, incident: Incident) -> dict[str, Any]:
    """What a phone needs to show times and distances, and to set the times of its reports."""
    settings, live = incident.settings, request.config_dict[LIVE][incident.id]
    return {
        "incident": settings.name or settings.id,
        "timezone": settings.timezone,
        "units": settings.console.units,
        "now": live.now(),
        "follows_events": live.follows_events,
    }
