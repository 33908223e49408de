"""Checks an event against its incident. Every event passes here, whichever driver brings it."""

from collections.abc import Collection, Iterable
from datetime import timedelta
from functools import lru_cache
from typing import Any

from pydantic import ValidationError

from schemas.calls import CALL_FIELDS
from schemas.events import EVENT_MODELS, Assessment, Call, Event, Override
from schemas.incident import Incident
from solvers.roads.matching import Matcher
from stream_app.errors import BadInputError
from stream_app.intake.explain import explain, misspelling_of, quote, unknown_id
from stream_app.intake.swapped_coordinates import SwapDetector
from stream_app.state.calendar import Calendar, Clock
from stream_app.state.overrides import POD_ACTIONS

_AFTER_THE_END = timedelta(days=1)
_YEARS_BEFORE = 10


def model_for(fields: dict[str, Any]) -> type[Event]:
    kind = fields.get("type")
    if kind is None:
        raise BadInputError("type is missing")
    if isinstance(kind, str) and (model := EVENT_MODELS.get(kind.strip().lower())):
        return model
    raise BadInputError(f"type: {quote(kind)} must be one of {', '.join(EVENT_MODELS)}")


class EventValidator:
    def __init__(self, incidents: Iterable[Incident], clock: Clock, ahead_minutes: float = 5):
        self._rules = {each.id: _IncidentRules(each, clock, ahead_minutes) for each in incidents}

    def admit(
        self, fields: dict[str, Any], topic: str | None = None, incident: str | None = None
    ) -> Event:
        """Returns the valid event, which must match the `topic` and `incident` it was sent to."""
        model = model_for(fields)
        if topic is not None and topic != model.topic:
            problem = f"belongs on the {model.topic} topic, not on {topic}"
            raise BadInputError(f"type: {quote(fields['type'])} {problem}")
        named = fields.get("incident", incident)
        if named is None:
            raise BadInputError("incident is missing")
        named = str(named).strip()
        if incident is not None and named != incident:
            raise BadInputError(f"incident: {quote(named)} is not {quote(incident)}")
        if named not in self._rules:
            raise BadInputError(unknown_id("incident", named, self._rules, "served here"))
        given = {name: value for name, value in fields.items() if value is not None}
        del given["type"]
        _refuse_misspellings(frozenset(given), model)
        if given.get("exercise") in (True, "true") and not self._rules[named].is_exercise:
            raise BadInputError("it is marked as exercise, and incident.toml does not say so")
        given["incident"] = named
        return self._rules[named].admit(model, given)


@lru_cache(maxsize=64)  # A sender tends to give the same fields each time.
def _refuse_misspellings(fields: frozenset[str], model: type[Event]) -> None:
    """Unknown fields are dropped, but dropping a misspelt one would change the event's meaning."""
    known = model.model_fields.keys()
    for name in sorted(fields - known):  # A sender's own `notes` is no misspelling of `note`.
        if meant := misspelling_of(name, known - fields - {"type"} - CALL_FIELDS):
            raise BadInputError(f"the field {quote(name)} looks like a misspelling of {meant}")


def _first_point(event: Event) -> tuple[float, float] | None:
    fields = vars(event)
    if shape := fields.get("geometry"):
        point = shape.coordinates
        while isinstance(point, list):
            point = point[0]
        return point[1], point[0]
    return None if fields.get("lat") is None else (fields["lat"], fields["lon"])


class _IncidentRules:
    def __init__(self, incident: Incident, clock: Clock, ahead_minutes: float) -> None:
        self._incident = incident
        self.is_exercise = incident.settings.exercise
        self._clock = clock
        self._ahead_minutes, self._ahead = ahead_minutes, timedelta(minutes=ahead_minutes)
        self._context = {"timezone": incident.settings.zone}
        self._calendar = Calendar(incident.settings)
        self._matcher = Matcher(incident)
        self._swap_detector = SwapDetector(incident.places.values())
        self._tables: dict[str, tuple[Collection[str], str]] = {
            "place": (incident.places, "places.csv"),
            "site": (incident.sites, "sites.csv"),
            "bridge": (incident.bridges, "bridges.csv"),
            "road": (incident.roads.named, "the road file"),
            "vehicle": (incident.vehicles, "vehicles.csv"),
        }

    def admit(self, model: type[Event], fields: dict[str, Any]) -> Event:
        try:
            event = model.model_validate(fields, context=self._context)
        except ValidationError as error:
            raise BadInputError(explain(error)) from None
        values = vars(event)
        for field, (known, table) in self._tables.items():
            if (value := values.get(field)) is not None and value not in known:
                raise BadInputError(unknown_id(field, value, known, f"in {table}"))
        self._check_time(event)
        if (point := _first_point(event)) and (swap := self._swap_detector.problem_with(*point)):
            raise BadInputError(swap)
        self._check_meaning(event)
        return event

    def _check_time(self, event: Event) -> None:
        def refusal(predicate: str) -> BadInputError:
            return BadInputError(f"time: {quote(event.time.isoformat())} {predicate}")

        if event.time.year < self._incident.settings.start.year - _YEARS_BEFORE:
            raise refusal("is years before the incident; check the sender's clock")
        if self._clock is None:
            if event.time > self._calendar.end + _AFTER_THE_END:
                end = self._calendar.end.isoformat()
                raise refusal(f"is more than a day after the incident ends, at {end}")
        elif event.time > (now := self._clock()) + self._ahead:
            raise refusal(
                f"is more than {self._ahead_minutes:g} minutes ahead of the service's "
                f"clock, {self._calendar.local(now).isoformat(timespec='seconds')}. Check the "
                "sender's clock; for an exercise, serve with --clock events"
            )

    def _check_meaning(self, event: Event) -> None:
        if isinstance(event, Call | Override) and event.lat is not None and not event.place:
            assert event.lon is not None
            place, km = self._matcher.nearest_place(event.lat, event.lon)
            if km > (limit := self._incident.settings.roads.place_km):
                raise BadInputError(
                    f"lat, lon: {event.lat}, {event.lon} is {km:,.0f} km from the nearest place, "
                    f"{place}; the limit is {limit:g} km"
                )
        elif isinstance(event, Assessment) and event.until:
            until = f"until: {quote(event.until.isoformat())}"
            if event.status == "open":
                raise BadInputError(f"{until} is for a closure or a restriction, not for open")
            if event.until <= event.time:
                raise BadInputError(f"{until} must be after time")
        elif isinstance(event, Override) and event.action in POD_ACTIONS:
            if event.site and self._incident.sites[event.site].kind != "pod":
                raise BadInputError(f"site: {quote(event.site)} is not a pod")
        elif (
            event.type == "visit"
            and event.action not in ("start", "deliver", "pickup")  # These may be at a request.
            and not (event.at in self._incident.places or event.at in self._incident.sites)
        ):
            raise BadInputError(f"at: {quote(event.at)} is not in places.csv or sites.csv")
