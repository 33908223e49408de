"""Checks an event against its incident. Every event passes here, whichever driver brings it."""

from collections import ChainMap, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from copy import copy
from datetime import timedelta
from functools import lru_cache
from typing import Any

from pydantic import ValidationError

from schemas.calls import CALL_FIELDS
from schemas.edits import ResourceEdit, SettingEdit, TableName
from schemas.events import (
    EVENT_MODELS,
    Assessment,
    Call,
    Demand,
    Event,
    Override,
    Subject,
)
from schemas.incident import Incident, Place, Site
from schemas.road_map import Point
from solvers.roads.geometry import km_between
from solvers.roads.matching import Matcher
from stream_app.errors import BadInputError, UnknownIdError
from stream_app.intake.edits.rows import TableRow, cells_of, row_of
from stream_app.intake.edits.settings import check_setting
from stream_app.intake.explain import explain, misspelling_of, quote, unknown_id
from stream_app.intake.swapped_coordinates import SwapDetector
from stream_app.state.calendar import Calendar, Clock
from stream_app.state.fold import Report
from stream_app.state.overrides import POD_ACTIONS

_AFTER_THE_END = timedelta(days=1)
_YEARS_BEFORE = 10
_TABLE_OF_FIELD: dict[str, TableName] = {
    "place": "places",
    "site": "sites",
    "bridge": "bridges",
    "vehicle": "vehicles",
}

Announced = Mapping[Subject, Report]
"""Edits that are admitted, and may not be applied yet. Events can name the rows that they add."""


def model_for(fields: dict[str, Any]) -> type[Event]:
    kind = fields.get("type")
    if kind is None:
        raise BadInputError("type is missing")
    if isinstance(kind, str) and (model := EVENT_MODELS.get(kind.strip().lower())):
        return model
    raise BadInputError(f"type: {quote(kind)} must be one of {', '.join(EVENT_MODELS)}")


class EventValidator:
    def __init__(self, incidents: Iterable[Incident], clock: Clock, ahead_minutes: float = 5):
        self._clock, self._ahead_minutes = clock, ahead_minutes
        self._rules = {each.id: _IncidentRules(each, clock, ahead_minutes) for each in incidents}
        self._announced: dict[str, Announced] = {name: {} for name in self._rules}
        self._batch: defaultdict[str, dict[Subject, Report]] | None = None

    def follow(self, incident: Incident, announced: Announced) -> None:
        """From now on, checks events against this form of the incident."""
        if self._rules[incident.id].incident is not incident:
            self._rules[incident.id] = _IncidentRules(incident, self._clock, self._ahead_minutes)
        self._announced[incident.id] = announced

    def for_batch(self) -> "EventValidator":
        """Returns a validator that also knows the rows which its own events have added."""
        batch = copy(self)
        batch._batch = defaultdict(dict)
        return batch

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
        if model is SettingEdit and "value" in fields:  # There, null is a value.
            given["value"] = fields["value"]
        announced = self._announced[named]
        if self._batch and (own := self._batch.get(named)):
            announced = ChainMap(own, announced)  # type: ignore[arg-type]
        try:
            event = self._rules[named].admit(model, given, announced)
        except UnknownIdError as error:
            raise UnknownIdError(str(error), fields) from None
        if self._batch is not None and isinstance(event, ResourceEdit) and not event.retired:
            self._batch[named][event.subject] = Report.of(event, 0, event.time, "")
        return event


@lru_cache(maxsize=64)  # A sender tends to give the same fields each time.
def _refuse_misspellings(fields: frozenset[str], model: type[Event]) -> None:
    """Unknown fields are dropped, but dropping a misspelt one would change the event's meaning."""
    known = model.model_fields.keys()
    # Release 0.1.0 had none of these, so a sender's own `notes` or `valid_until` must still pass.
    added = CALL_FIELDS | {"until"} if model is Demand else CALL_FIELDS
    for name in sorted(fields - known):
        if meant := misspelling_of(name, known - fields - {"type"} - added):
            raise BadInputError(f"the field {quote(name)} looks like a misspelling of {meant}")


def _first_point(event: Event) -> tuple[float, float] | None:
    if event.type == "alarm":  # No position is so odd that an alarm should be refused for it.
        return None
    fields = event.row if isinstance(event, ResourceEdit) else vars(event)
    if shape := fields.get("geometry"):
        point = shape.coordinates
        while isinstance(point, list):
            point = point[0]
        return point[1], point[0]
    return None if fields.get("lat") is None else (fields["lat"], fields["lon"])


def _added_places(announced: Announced) -> Iterator[Place]:
    edits = (r.event for r in announced.values() if isinstance(r.event, ResourceEdit))
    rows = (row_of(edit) for edit in edits if not edit.retired)
    return (row for row in rows if isinstance(row, Place))


class _IncidentRules:
    def __init__(self, incident: Incident, clock: Clock, ahead_minutes: float) -> None:
        self.incident = incident
        self.is_exercise = incident.settings.exercise
        self._clock = clock
        self._ahead_minutes, self._ahead = ahead_minutes, timedelta(minutes=ahead_minutes)
        self._context = {"timezone": incident.settings.zone}
        self._calendar = Calendar(incident.settings)
        self._matcher = Matcher(incident)
        self._swap_detector = SwapDetector(incident.places.values())

    def admit(self, model: type[Event], fields: dict[str, Any], announced: Announced) -> Event:
        try:
            event = model.model_validate(fields, context=self._context)
        except ValidationError as error:
            raise BadInputError(explain(error)) from None
        values = vars(event)
        for field, table in _TABLE_OF_FIELD.items():
            if (value := values.get(field)) is not None:
                self._require_row(field, value, table, announced)
        self._require_road("road", values.get("road"))
        if isinstance(event, ResourceEdit):
            event = self._with_checked_row(event, announced)
        elif isinstance(event, SettingEdit):
            check_setting(self.incident.settings, event)
        self._check_time(event)
        if (point := _first_point(event)) and (swap := self._swap_detector.problem_with(*point)):
            raise BadInputError(swap)
        self._check_meaning(event, announced)
        return event

    def _row(self, table: TableName, row_id: str, announced: Announced) -> TableRow | None:
        report = announced.get(("resource", table, row_id))
        if report and isinstance(edit := report.event, ResourceEdit) and not edit.retired:
            return row_of(edit)
        row: TableRow | None = getattr(self.incident, table).get(row_id)
        return row

    def _require_row(self, field: str, row_id: str, table: TableName, announced: Announced) -> None:
        known: Collection[str] = getattr(self.incident, table)
        if row_id not in known and self._row(table, row_id, announced) is None:
            raise UnknownIdError(unknown_id(field, row_id, known, f"in {table}.csv"))

    def _require_road(self, field: str, road: str | None) -> None:
        if road is not None and road not in (known := self.incident.roads.named):
            raise BadInputError(unknown_id(field, road, known, "in the road file"))

    def _with_checked_row(self, edit: ResourceEdit, announced: Announced) -> ResourceEdit:
        """Returns the edit as it is stored: with only the table's columns, in their own types."""
        if edit.retired:
            if edit.subject not in announced:
                self._require_row("row.id", edit.row_id, edit.table, announced)
            return edit.model_copy(update={"row": {"id": edit.row_id}})
        cells = cells_of(row_of(edit))
        if "home" in cells:
            self._require_row("row.home", cells["home"], "sites", announced)
        if self.incident.roads:
            self._require_road("row.road", cells.get("road"))
        return edit.model_copy(update={"row": cells})

    def _check_time(self, event: Event) -> None:
        def refusal(predicate: str) -> BadInputError:
            return BadInputError(f"time: {quote(event.time.isoformat())} {predicate}")

        if event.time.year < self.incident.settings.start.year - _YEARS_BEFORE:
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

    def _check_meaning(self, event: Event, announced: Announced) -> None:
        if isinstance(event, Demand) and event.until and event.until <= event.time:
            raise BadInputError(f"until: {quote(event.until.isoformat())} must be after time")
        if isinstance(event, Call | Override) and event.lat is not None and not event.place:
            assert event.lon is not None
            place, km = self._matcher.nearest_place(event.lat, event.lon)
            here, limit = Point("", event.lat, event.lon), self.incident.settings.roads.place_km
            added = (km_between(here, Point.of(each)) for each in _added_places(announced))
            if km > limit and min(added, default=km) > limit:
                raise UnknownIdError(
                    f"lat, lon: {event.lat}, {event.lon} is {km:,.0f} km from the nearest place, "
                    f"{place}; the limit is {limit:g} km"
                )
        elif isinstance(event, Assessment) and event.until:
            until = f"until: {quote(event.until.isoformat())}"
            if event.status == "open":
                raise BadInputError(f"{until} is for a closure or a restriction, not for open")
            if event.until <= event.time:
                raise BadInputError(f"{until} must be after time")
            if event.not_before and event.until <= event.not_before:
                raise BadInputError(f"{until} must be after not_before")
        elif isinstance(event, Override) and event.action in POD_ACTIONS:
            site = event.site and self._row("sites", event.site, announced)
            if isinstance(site, Site) and site.kind != "pod":
                raise BadInputError(f"site: {quote(event.site)} is not a pod")
        elif (
            event.type == "visit"
            and event.action not in ("start", "deliver", "pickup")  # These may be at a request.
            and not self._row("places", event.at, announced)
            and not self._row("sites", event.at, announced)
        ):
            raise UnknownIdError(f"at: {quote(event.at)} is not in places.csv or sites.csv")
