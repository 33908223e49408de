"""Reports from the field, and operators' overrides and edits."""

from datetime import datetime
from typing import Annotated, ClassVar, Literal, Self, get_args

from pydantic import Field, TypeAdapter, model_validator

from schemas.calls import PRIVATE_FIELDS, AddressMatch, Private, Sealed
from schemas.edits import ResourceEdit as ResourceEdit
from schemas.edits import SettingEdit as SettingEdit
from schemas.event_base import BaseEvent as BaseEvent
from schemas.event_base import Subject as Subject
from schemas.fields import (
    Amount,
    AnyCase,
    Id,
    Instant,
    Latitude,
    Longitude,
    Model,
    Numeric,
    People,
    Positive,
    Text,
    Whole,
)
from schemas.goods import Count
from schemas.notes import ShiftNote as ShiftNote
from schemas.overrides import Override as Override

Need = Literal["pod", "delivery", "shelter"]
Status = Annotated[Literal["open", "restricted", "closed"], AnyCase]
Priority = Literal["normal", "high", "urgent"]
Action = Literal["start", "load", "deliver", "pickup", "dropoff", "return"]


class Located(BaseEvent):
    """An event that gives either an id or a position."""

    id_field: ClassVar[str]

    lat: Latitude | None = None
    lon: Longitude | None = None

    @property
    def located_otherwise(self) -> bool:
        return getattr(self, self.id_field) is not None

    @model_validator(mode="after")
    def _says_where(self) -> Self:
        if (self.lat is None) != (self.lon is None):
            raise ValueError("lat and lon must be given together")
        if self.lat is None and not self.located_otherwise:
            raise ValueError(f"{self.id_field} is missing: give it, or lat and lon")
        return self


class Call(Located):
    """A report of need, which may say where it is by an address alone."""

    id_field = "place"

    address: Private = None
    """A street address, a crossing, a named place or coordinates. It is private."""
    contact: Private = None
    """How to reach the caller. It is private."""
    note: Private = None
    """What the crew should know. It is private."""
    address_match: AddressMatch | None = None
    """Set by the service: `sure` if it found `lat` and `lon` from the address, or else `unsure`."""
    sealed_details: Sealed | None = None
    """Set by the service: the private fields, encrypted with the incident's key."""

    @property
    def located_otherwise(self) -> bool:
        return self.is_placed or bool(self.address or self.address_match)

    @property
    def is_placed(self) -> bool:
        return self.lat is not None or getattr(self, self.id_field) is not None


class Demand(Call):
    """How many people need something now. It is a total, not an increment."""

    topic = "demand"

    type: Literal["demand"] = "demand"
    place: Id | None = None
    people: People
    need: Annotated[Need, AnyCase] = "pod"
    request: Id | None = None
    """Makes this a request, which adds to its place's total. A report by position is one too."""
    priority: Annotated[Priority, AnyCase] | None = None
    """The priority of a delivery. Defaults to `normal`."""
    earliest: Instant | None = None
    """A delivery is not made before this time."""
    latest: Instant | None = None
    """A delivery should arrive by this time."""
    until: Instant | None = None
    """The time at which the need ends. From then on the report has no effect."""

    def has_ended(self, now: datetime) -> bool:
        return self.until is not None and self.until <= now

    @model_validator(mode="after")
    def _window_is_open(self) -> Self:
        if self.earliest and self.latest and self.latest < self.earliest:
            raise ValueError("latest must not be before earliest")
        return self

    @property
    def is_request(self) -> bool:
        return self.place is None or self.request is not None

    @property
    def subject(self) -> Subject:
        if self.place is None or self.request:
            return ("demand request", self.request or self.id)
        return ("demand", self.need, self.place)


class Casualty(Call):
    """Injured people who wait for evacuation."""

    topic = "demand"

    type: Literal["casualty"] = "casualty"
    place: Id | None = None
    serious: People = 0
    slight: People = 0
    request: Id | None = None
    """The request that this event updates. Defaults to `id`, so two separate calls add up."""
    reach_minutes: Positive | None = None
    ride_minutes: Positive | None = None
    slight_reach_minutes: Positive | None = None
    slight_ride_minutes: Positive | None = None

    @model_validator(mode="before")
    @classmethod
    def _has_a_count(cls, fields: object) -> object:
        if isinstance(fields, dict) and not {"serious", "slight"} & fields.keys():
            raise ValueError("serious and slight are both missing: give at least one")
        return fields

    @property
    def is_request(self) -> bool:
        return True

    @property
    def subject(self) -> Subject:
        return ("casualty", self.request or self.id)


class Assessment(Located):
    topic = "damage"

    status: Status
    speed_factor: Annotated[float, Field(ge=0.01, le=1), Numeric] | None = None
    """The share of the normal speed at which vehicles can drive here."""
    max_tonnes: Amount | None = None
    modelled: bool = False
    """True for an estimate, which any report from the field outranks."""
    until: Instant | None = None
    """The time at which the closure or the restriction ends."""
    not_before: Instant | None = None
    """The time at which a planned closure or restriction begins. Until then it has no effect."""
    listed_by: Id | None = None
    """The agency's list or alert that this is from. It can lift only that list's own closures."""

    @property
    def subject(self) -> Subject:
        if not (named := getattr(self, self.id_field)):
            return super().subject
        # Only reports of one kind replace each other. So an estimate is kept beside the field's
        # report, and what a closure or a flood has hidden applies again when that ends.
        kind = "modelled" if self.modelled else "seen"
        if self.listed_by or self.not_before or (self.status == "closed" and self.until):
            kind += f" in {self.id}"
        elif self.status == "closed" and getattr(self, "depth_m", None):
            kind += " under water"
        return (self.id_field, kind, named)


class BridgeReport(Assessment):
    """The state of a bridge."""

    id_field = "bridge"

    type: Literal["bridge"] = "bridge"
    bridge: Id | None = None


# GeoJSON allows a height after the longitude and the latitude.
Coordinate = tuple[Longitude, Latitude] | tuple[Longitude, Latitude, float]
Line = Annotated[list[Coordinate], Field(min_length=2)]
Rings = Annotated[list[Annotated[list[Coordinate], Field(min_length=4)]], Field(min_length=1)]


class Point(Model):
    type: Literal["Point"]
    coordinates: Coordinate


class LineString(Model):
    type: Literal["LineString"]
    coordinates: Line


class MultiLineString(Model):
    type: Literal["MultiLineString"]
    coordinates: Annotated[list[Line], Field(min_length=1)]


class Polygon(Model):
    type: Literal["Polygon"]
    coordinates: Rings


class MultiPolygon(Model):
    type: Literal["MultiPolygon"]
    coordinates: Annotated[list[Rings], Field(min_length=1)]


Geometry = Annotated[
    Point | LineString | MultiLineString | Polygon | MultiPolygon, Field(discriminator="type")
]


class RoadReport(Assessment):
    """The state of a road, or of all the roads along a line or in an area."""

    id_field = "road"

    type: Literal["road"] = "road"
    road: Id | None = None
    geometry: Geometry | None = None
    name: Text | None = None
    depth_m: Amount | None = None
    """The depth of water on the road. It closes the road to vehicles with no greater `wading_m`."""
    max_height_m: Amount | None = None
    """The height of the tallest vehicle that can pass."""

    @property
    def located_otherwise(self) -> bool:
        return self.road is not None or self.geometry is not None


class SiteReport(BaseEvent):
    """The state of a site."""

    topic = "damage"

    type: Literal["site"] = "site"
    site: Id
    status: Status
    capacity: People | None = None
    """The site's capacity in people (a day, for a POD). Without it, the folder's value holds."""
    stock: Count | None = None
    """The stock, as the number of people that it supplies, or as pallets by commodity."""
    modelled: bool = False
    """True for an estimate, which any report from the field outranks."""

    @property
    def subject(self) -> Subject:
        return ("site", self.site)


class Position(BaseEvent):
    """Where a vehicle is."""

    topic = "positions"

    type: Literal["position"] = "position"
    vehicle: Id
    lat: Latitude
    lon: Longitude

    @property
    def subject(self) -> Subject:
        return ("position", self.vehicle)


class VehicleReport(BaseEvent):
    """Whether a vehicle can work."""

    topic = "operations"

    type: Literal["vehicle"] = "vehicle"
    vehicle: Id
    status: Annotated[Literal["available", "out"], AnyCase]

    @property
    def subject(self) -> Subject:
        return ("vehicle", self.vehicle)


class Alarm(BaseEvent):
    """A call for help from a crew or a unit. Plans have a notice of it until it is withdrawn."""

    topic = "operations"

    type: Literal["alarm"] = "alarm"
    kind: Id = "SOS"
    """What kind of alarm it is, in a word."""
    vehicle: Id | None = None
    name: Id | None = None
    """Who raised it, such as a callsign, if that is not one of the incident's vehicles."""
    lat: Latitude | None = None
    lon: Longitude | None = None


class Visit(BaseEvent):
    """Work that a vehicle has done. Its `time` is when that was finished."""

    topic = "operations"

    type: Literal["visit"] = "visit"
    vehicle: Id
    at: Id
    """The `at` of the route's stop: a site, a place or a request."""
    action: Annotated[Action, AnyCase]
    people: People
    serious: People | None = None
    """How many of `people` are serious cases."""
    pallets: Annotated[dict[Id, People], Field(max_length=100)] | None = None
    """The number of pallets loaded or delivered, by commodity."""
    failed_because: Literal["nobody_there", "no_access", "refused", "other"] | None = None
    """Why the work could not be done. Plans then have a notice, and a delivery waits an hour."""

    @model_validator(mode="after")
    def _serious_are_among_them(self) -> Self:
        if (self.serious or 0) > self.people:
            raise ValueError("serious must not be more than people")
        return self


class Headcount(BaseEvent):
    """How many people a site has served so far on the day of `time`. It changes no plan."""

    topic = "operations"

    type: Literal["headcount"] = "headcount"
    site: Id
    people: People
    """A total for the day, not an increment. The day's latest count replaces earlier ones."""


class Withdrawal(BaseEvent):
    """Withdraws earlier revisions of the report with this `id`, and of its parts (`id#...`)."""

    topic = "operations"

    type: Literal["withdrawal"] = "withdrawal"
    revision: Annotated[int, Field(ge=1, lt=2**63), Whole] = 1


Event = Annotated[
    Demand
    | Casualty
    | BridgeReport
    | RoadReport
    | SiteReport
    | Position
    | VehicleReport
    | Alarm
    | Visit
    | Override
    | Withdrawal
    | ResourceEdit
    | SettingEdit
    | Headcount
    | ShiftNote,
    Field(discriminator="type"),
]

EVENT: TypeAdapter[Event] = TypeAdapter(Event)
EVENT_MODELS: dict[str, type[Event]] = {
    model.model_fields["type"].default: model for model in get_args(get_args(Event)[0])
}
INPUT_TOPICS = tuple(dict.fromkeys(model.topic for model in EVENT_MODELS.values()))
OPERATORS_TYPES = frozenset(kind for kind, m in EVENT_MODELS.items() if m.topic == Override.topic)
"""The types of event that only an operator may send."""


def event_json(event: Event) -> str:
    """The canonical JSON of an event, used to store it and to recognise a repeat."""
    return event.model_dump_json(exclude_none=True)


def identity_json(event: Event) -> str:
    """The canonical JSON, less what can differ between two copies of one call.

    A retry may be looked up on a newer map, and a log may hold the private fields as text too.
    """
    left_out = set[str]()
    if isinstance(event, Call) and event.address_match:
        left_out |= {"lat", "lon", "address_match"}
    if isinstance(event, Call) and event.sealed_details:
        left_out.update(PRIVATE_FIELDS)
    return event.model_dump_json(exclude_none=True, exclude=left_out or None)
