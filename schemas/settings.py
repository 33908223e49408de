"""`incident.toml`."""

import math
from datetime import time
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator

from schemas.console import ConsoleSettings
from schemas.delivery import DeliverySettings
from schemas.evacuation import EvacuationSettings
from schemas.feeds import Feeds, FileSettings, Tables
from schemas.fields import Amount, Instant, Numeric, People, Positive, Share, Text, Whole, ZoneName
from schemas.section import Section
from schemas.shelters import ShelterSettings
from schemas.storm import Hours, StormSettings
from schemas.supply import SupplySettings
from schemas.webhooks import Webhooks

VehicleJob = Literal["delivery", "evacuation", "shelters", "supply"]


class PodSettings(Section):
    """Which points of distribution to open, and who goes to each."""

    objective: Literal["coverage", "access", "longest_trip"] = "coverage"
    budget: Amount | None = None
    """The money for all PODs over the whole incident. Without it there is no limit."""
    open_cost: Amount = 1
    """The cost of opening a POD, paid once, for a site whose row gives none."""
    daily_cost: Amount = 1
    """The cost of running a POD for one day, for a site whose row gives none."""
    capacity: People = 10_000
    """The number of people that a POD can serve in a day, for a site whose row gives none."""
    capacity_litres: Amount | None = None
    """The litres of water that a POD can give out in a day, in place of `capacity`."""
    litres_per_person: Positive = 10
    """The litres of water that one person needs each day."""
    supply_days: Positive = 7
    """The number of days' water that a person collects at once."""
    max_km: Positive = 40
    """The longest trip to a POD, in km by road each way. `longest_trip` ignores this limit."""
    unreported: Literal["nobody", "population"] | None = None
    """Who needs a POD at a place with no report. Default: `nobody` for coverage, else everyone."""
    opens: time = time(7)
    """The local time at which the day's proposals become commitments."""
    commit_minutes: Annotated[float, Field(ge=0, le=1440), Numeric] = 15
    """A proposal made after `opens` becomes a commitment once it has lasted this many minutes."""
    min_share: Share = 0.5
    """The share of each day's demand that is served before budget is saved for later."""

    forecast: tuple[Annotated[tuple[Share, ...], Field(min_length=1)], ...] = ()
    """One or more curves, each the share of the population in need on day 1, day 2 and so on."""

    keep_pod: Literal["when_possible", "always"] = "when_possible"
    """With `always`, a place stays with its POD even when that is full and another has room."""
    fairness: Share = 0
    """From 0, which serves the most people, to 1, which raises the worst-off places first."""
    max_staff: People | None = None
    """The staff for all PODs, with the day and night shifts added. Without it there is no limit."""
    max_openings: Annotated[int, Field(ge=0), Whole] | None = None
    """The most PODs that can open on one day. Without it there is no limit."""
    km_per_staff: Amount | None = None
    """A POD that only shortens trips must save this many person-km a day for each of its day staff.
    Default: 500, or 0 where a `budget` is given."""

    count: Annotated[int, Field(ge=1), Whole] | None = None
    """How many PODs `access` and `longest_trip` open. Defaults to the fewest that hold everyone."""
    gamma: Annotated[float, Field(ge=0, le=10), Numeric] = 1
    """How much a site's appeal counts: trips to it are weighted by appeal to the power -gamma."""
    appeal_floor: Positive | None = None
    """The least appeal that a site counts as having. Defaults to 1% of the greatest."""
    car_share_by_income: Annotated[tuple[tuple[Amount, Share], ...], Field(min_length=1)] = (
        (0, 0.75),
        (20_000, 0.95),
        (40_000, 0.98),
    )
    """Pairs of [lowest income of a band, share of the people in that band who go by car]."""
    transit_wait_minutes: Amount = 15
    transit_factor: Positive = 2.5
    """A transit time that is not given is `transit_wait_minutes` + this * the minutes by car."""

    @property
    def range_km(self) -> float:
        return math.inf if self.objective == "longest_trip" else self.max_km

    @property
    def spending_limit(self) -> float | None:
        return self.budget if self.objective == "coverage" else None

    @property
    def assumes_population(self) -> bool:
        default = "nobody" if self.objective == "coverage" else "population"
        return (self.unreported or default) == "population"

    @field_validator("forecast", mode="before")
    @classmethod
    def _curves(cls, value: Any) -> Any:
        one_curve = isinstance(value, list) and value and not isinstance(value[0], list)
        return [value] if one_curve else value

    @field_validator("opens", mode="before")
    @classmethod
    def _local_time(cls, value: Any) -> time:
        opens = time.fromisoformat(value) if isinstance(value, str) else value
        if not isinstance(opens, time) or opens.tzinfo is not None:
            raise ValueError('must be a local time, such as "07:00"')
        return opens


class RoadSettings(Section):
    """How places, sites and reports are put on the map."""

    detour_factor: Annotated[float, Field(ge=1, le=10), Numeric] = 1.3
    """Where no road is known, the straight-line distance is multiplied by this."""
    kmh: Positive = 50
    """The speed by car in km/h, wherever the map gives none."""
    access_km: Positive | None = None
    """A point over this many km from any road is cut off. Default: 0.5 on a street map, else 5."""
    match_km: Positive = 0.25
    """A bridge or road report must lie within this many km of the bridge or road."""
    place_km: Positive = 25
    """Demand that is given by position counts at the nearest place within this many km."""

    def access_limit(self, drawn: bool) -> float:
        return self.access_km or (0.5 if drawn else 5)


class FleetSettings(Section):
    """How vehicles are tracked and how long crews work, whatever their job."""

    tonnes: Positive = 7.5
    """The weight in tonnes of a loaded vehicle whose row gives none. A van weighs 3.5."""
    off_route_km: Positive = 0.15
    """A vehicle that is this many km off its planned roads gets a new route."""
    late_minutes: Positive = 10
    """A delay of this many minutes causes a new plan."""
    eta_minutes: Positive = 2
    """Arrival times are published again once they have moved by this many minutes."""
    silent_minutes: Positive = 20
    """A vehicle under way is flagged once it has not reported for this many minutes."""
    shift_hours: Positive = 12
    """The hours of a shift, where neither the vehicle's row nor its job's settings give any."""
    rest_hours: Positive = 10
    """The hours without work that a crew needs between two shifts."""
    relief_crews: tuple[VehicleJob, ...] = ("evacuation", "shelters", "supply")
    """The jobs in which a fresh crew can take over at home. In the others, the vehicle waits."""
    off_roads_before_hours: Hours = 0
    """No vehicle drives from this many hours before landfall, which [storm] sets."""
    off_roads_after_hours: Hours = 0
    """No vehicle drives until this many hours after landfall."""


class PublicSettings(Section):
    """The page and the feed that need no token."""

    enabled: bool = False
    """Whether anyone who can reach the service may see the open PODs and shelters."""


class Settings(Section):
    """The settings of one incident."""

    format: Literal[1]
    id: Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$")]
    name: Text | None = None
    timezone: ZoneName
    """The incident's time zone, as an IANA name such as America/Chicago."""
    start: Instant
    """When day 1 begins. Later days begin at the same local time."""
    days: Annotated[int, Field(ge=1, le=366), Whole]
    exercise: bool = False
    """Whether to accept the messages that a feed marks as an exercise."""
    accept_changes: str | None = None
    """To serve a folder that contradicts the journal, give the code from its refusal here."""
    files: FileSettings = FileSettings()
    tables: Tables = Field(default_factory=dict)
    """For each table, such as `places`, the files to read that have their own column names."""
    feeds: Feeds = Field(default_factory=dict)
    webhooks: Webhooks = Field(default_factory=dict)
    console: ConsoleSettings = ConsoleSettings()
    roads: RoadSettings = RoadSettings()
    fleet: FleetSettings = FleetSettings()
    pods: PodSettings | None = None
    delivery: DeliverySettings | None = None
    evacuation: EvacuationSettings | None = None
    storm: StormSettings = StormSettings()
    shelters: ShelterSettings | None = None
    supply: SupplySettings | None = None
    public: PublicSettings = PublicSettings()

    @field_validator("format", mode="before")
    @classmethod
    def _not_from_a_later_release(cls, value: Any) -> Any:
        if isinstance(value, int) and value > 1:
            raise ValueError("needs a newer reliefstream")
        return value

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @property
    def kit_days(self) -> float:
        return (self.supply or SupplySettings()).kit_days
