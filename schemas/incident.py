"""The tables of an incident folder, one model for a row of each."""

from dataclasses import dataclass, field
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from schemas.fields import (
    Amount,
    AnyCase,
    Id,
    Latitude,
    Longitude,
    Model,
    People,
    Positive,
    Share,
    Text,
    Whole,
)
from schemas.goods import Count
from schemas.profile import Profile, VehicleKind
from schemas.road_map import Piece, RoadMap
from schemas.settings import Settings
from schemas.settings import VehicleJob as VehicleJob
from schemas.spot import Spot as Spot
from schemas.storm import Category
from schemas.supply import DEFAULT_COMMODITIES, Commodity, Stock

PodType = Literal["I", "II", "III"]
_VAN_TONNES = 3.5


class PodSize(NamedTuple):
    people: int
    day_staff: int
    night_staff: int


# FEMA's types, smallest first.
POD_TYPES: dict[PodType, PodSize] = {
    "III": PodSize(5_000, 19, 4),
    "II": PodSize(10_000, 34, 6),
    "I": PodSize(20_000, 78, 10),
}


def _pod_type(value: object) -> object:
    name = str(value).upper().removeprefix("TYPE").strip()
    return {"1": "I", "2": "II", "3": "III"}.get(name, name)


class Place(Spot):
    """A row of places.csv: where people are."""

    population: People | None = None
    homebound: People | None = None
    """The number of residents who cannot come to a POD, and so need a delivery."""
    car_share: Share | None = None
    """The share of the residents who travel by car, from 0 to 1."""
    income: Amount | None = None

    @model_validator(mode="after")
    def _homebound_are_residents(self) -> Self:
        if self.population is not None and (self.homebound or 0) > self.population:
            raise ValueError(f"column homebound: {self.homebound} is more than the population")
        return self

    @property
    def mobile(self) -> int | None:
        """The number of residents who can come to a POD."""
        return None if self.population is None else self.population - (self.homebound or 0)


class Site(Spot):
    """A row of sites.csv."""

    kind: Annotated[
        Literal[
            "pod",
            "depot",
            "hospital",
            "shelter",
            "warehouse",
            "supplier",
            "staging",
            "collection_point",
        ],
        AnyCase,
    ]
    capacity: People | None = None
    """People a day for a POD, free beds for a hospital, or places for a shelter.
    A collection point counts its free places as a hospital does."""
    capacity_litres: Amount | None = None
    pod_type: Annotated[PodType, BeforeValidator(_pod_type)] | None = None
    open_cost: Amount | None = None
    daily_cost: Amount | None = None
    appeal: Amount | None = None
    tier: Annotated[int, Field(ge=0), Whole] | None = None
    address: Text | None = None
    """The street address, as drivers and the public are told it."""
    hours: Text | None = None
    """The opening hours, as the public is told them."""
    stock: Count | None = None
    """The stock at the start, as in a `site` report. Without it, the stock is unknown."""

    @model_validator(mode="after")
    def _one_capacity(self) -> Self:
        if self.capacity is not None and self.capacity_litres is not None:
            raise ValueError("column capacity_litres: give it or capacity, not both")
        return self


class Bridge(Spot):
    """A row of bridges.csv."""

    road: Id | None = None


class Vehicle(Model):
    """A row of vehicles.csv."""

    id: Id
    job: Annotated[VehicleJob, AnyCase]
    home: Id
    capacity: People
    """People supplied by one load (delivery), seats (evacuation), or kits (shelters, supply)."""
    shift_hours: Positive | None = None
    daily_cost: Amount | None = None
    cost_per_km: Amount | None = None
    tonnes: Positive | None = None
    kind: Annotated[VehicleKind, AnyCase] | None = None
    """Decides which roads it may use. Defaults to `ambulance` for evacuation, else `truck`."""
    height_m: Positive | None = None
    wading_m: Amount | None = None
    """The depth of water that it can drive through. Only `high_water` has one by default."""
    stretchers: People | None = None
    """How many serious cases it can carry at once. Without it, only the seats limit them."""
    payload_tonnes: Positive | None = None
    """The most weight that a shelter or supply truck may load, by `tonnes_per_pallet`."""


class PodTruck(Vehicle):
    """A truck that comes with its home POD, and works only while that POD is open."""


class Zone(Model):
    """A row of zones.csv."""

    id: Id
    svi: Share | None = None
    """The CDC's social vulnerability index, from 0 to 1."""
    population: People | None = None
    category: Category | None = None
    evacuating: Share | None = None
    to_shelters: Share | None = None
    """This, `category` and `evacuating` replace the [storm] settings for this zone."""


class Road(Model):
    """A row of roads.csv. Roads whose ends have equal coordinates meet at a junction."""

    id: Id
    name: Text | None = None
    from_lat: Latitude
    from_lon: Longitude
    to_lat: Latitude
    to_lon: Longitude
    km: Amount | None = None
    """The length of the road in km. Defaults to the straight line between its ends."""
    kmh: Positive | None = None
    oneway: bool = False
    max_tonnes: Amount | None = None
    bridge: Id | None = None
    max_height_m: Positive | None = None
    access: Text | None = None
    """A value of OpenStreetMap's `access` tag, such as `private`, `emergency` or `no`."""
    hgv: Text | None = None
    """The same, for goods vehicles of over 3.5 tonnes."""

    @property
    def piece(self) -> Piece:
        start, end = (self.from_lat, self.from_lon), (self.to_lat, self.to_lon)
        details = self.name, self.km, self.kmh, self.oneway, self.max_tonnes, self.bridge
        return Piece(self.id, start, end, (start, end), *details)


class Trip(Model):
    """A row of matrix.csv. A trip that is given in only one direction is used for both."""

    origin: Id = Field(alias="from")
    destination: Id = Field(alias="to")
    km: Amount
    minutes: Amount
    transit_minutes: Amount | None = None


class ScenarioStep(Model):
    """A row of scenario.csv, for `relief simulate`. It applies until the zone's next row."""

    zone: Id | None = None
    """The zone that the row is for. If empty, it is for every zone with no rows of its own."""
    day: Annotated[int, Field(ge=1), Whole]
    demand_share: Share
    """The share of the population that needs a POD."""
    bridges_open: Share
    """The share of bridges that can be used."""


@dataclass(frozen=True, eq=False)
class Incident:
    """A whole incident folder. Tables are keyed by id, in the order of their rows."""

    settings: Settings
    places: dict[str, Place]
    sites: dict[str, Site]
    bridges: dict[str, Bridge] = field(default_factory=dict)
    roads: RoadMap = field(default_factory=RoadMap.of)
    matrix: tuple[Trip, ...] = ()
    vehicles: dict[str, Vehicle] = field(default_factory=dict)
    zones: dict[str, Zone] = field(default_factory=dict)
    commodities: dict[str, Commodity] = field(
        default_factory=lambda: {each.id: each for each in DEFAULT_COMMODITIES}
    )
    stock: tuple[Stock, ...] = ()
    map_file: str | None = None
    """The street map, from which addresses are read when one is needed."""
    unread: tuple[str, ...] = ()
    """The cells and files that could not be read and are left out, each with the cause."""
    public_words: dict[str, dict[str, str]] = field(default_factory=dict)
    """The words of the public page, by language. It is empty unless that page is enabled."""

    @property
    def id(self) -> str:
        return self.settings.id

    @property
    def shelter_base(self) -> str | None:
        """The id of the site where the shelter planner's trucks load."""
        homes = (v.home for v in self.vehicles.values() if v.job == "shelters")
        shelters = self.settings.shelters
        return (shelters.base or next(homes, None)) if shelters else None

    def profile(self, vehicle: Vehicle) -> Profile:
        """The vehicle as the roads see it, with defaults for what its row leaves out."""
        kind = vehicle.kind or ("ambulance" if vehicle.job == "evacuation" else "truck")
        usual = Profile.usual(kind, _VAN_TONNES if kind == "van" else self.settings.fleet.tonnes)
        return Profile(
            kind,
            vehicle.tonnes or usual.tonnes,
            vehicle.height_m or usual.height_m,
            usual.wading_m if vehicle.wading_m is None else vehicle.wading_m,
        )

    def strictest(self, job: VehicleJob) -> Profile:
        """A profile whose routes every vehicle of the job can drive, or else a usual truck's."""
        profiles = [self.profile(each) for each in self.vehicles.values() if each.job == job]
        return Profile.strictest(profiles or [Profile.usual("truck", self.settings.fleet.tonnes)])

    def __repr__(self) -> str:
        tables = "places", "sites", "bridges", "roads", "vehicles"
        counts = ", ".join(f"{name}={len(getattr(self, name))}" for name in tables)
        return f"<Incident {self.id}: {counts}>"
