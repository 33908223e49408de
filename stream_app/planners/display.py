"""What a planner declares for the console, exports, printed sheets, metrics and terminal.

A title is enough. The planner's section of a plan must have `demand` and `served`, which reach the
metrics and the terminal, and its routes and unserved rows reach the exports and the sheets.
"""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from schemas.incident import Incident
from schemas.plan import Plan, Reason, Unserved
from stream_app.state.wording import people

Section = Any
"""A planner's own section of a plan, such as a `PodPlan`."""
Row = dict[str, Any]
GaugeValues = Mapping[tuple[str, ...], float]

_KM_PER_MILE, _FEET_PER_KM = 1.609344, 3280.84
_SHORT_KM = 0.3


@dataclass(frozen=True)
class Locations:
    """Gives `name`, `zone`, `lat` and `lon` for an id, or as many of them as are known."""

    incident: Incident | None
    requests: Mapping[str, tuple[float, float]]

    def site(self, site: str) -> Row:
        spot = self.incident and self.incident.sites.get(site)
        return spot.model_dump(include={"name", "zone", "lat", "lon"}) if spot else {}

    def place(self, place: str) -> Row:
        """Also takes the id of a site or a request, since a stop may be at either."""
        if spot := self.incident and self.incident.places.get(place):
            return spot.model_dump(include={"name", "zone", "lat", "lon"})
        position = self.requests.get(place, ())
        return self.site(place) or dict(zip(("lat", "lon"), position, strict=False))

    def unserved(self, row: Unserved) -> Row:
        """The row's `place` is a zone for shelter and a site for supply, whatever has that id."""
        if row.need == "shelter":
            return {"zone": row.place or None}
        return self.site(row.place) if row.need == "supply" else self.place(row.place)


@dataclass(frozen=True)
class Table:
    """The export NAME.csv, and a frame of `reliefstream.tables`. Names and columns are public."""

    name: str
    columns: Mapping[str, type]
    """The type of each column, in order: `str`, `int`, `float`, `bool` or `datetime`."""
    rows: Callable[[Section, Locations], Iterable[Row]]
    """Returns the rows. A column that a row lacks is left empty."""
    layer: str | None = None
    """If set, each row is also a point in plan.geojson, with all its keys as properties."""


@dataclass(frozen=True)
class TextTable:
    """A table for a person to read, on a sheet or in the terminal."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    title: str = ""
    """The heading that is printed above the table on a sheet."""
    number_columns: Sequence[int] = ()
    """The indexes of the columns that the terminal aligns on the right."""


@dataclass(frozen=True)
class Sheet:
    """A page to print. A site's page also gets a table of the vehicles that will call there."""

    id: str
    """The site's or vehicle's id. If two planners give one site a sheet, the first is printed."""
    title: str
    boxes: Mapping[str, str]
    """Short facts to print in boxes. The keys are their captions."""
    tables: Sequence[TextTable] = ()
    instructions: str = ""
    only_on_request: bool = False
    """If true, the sheet is printed only when somebody asks for its site."""


@dataclass(frozen=True)
class SheetContext:
    """What a sheet is about, and the way to write its times and distances."""

    incident: Incident
    plan: Plan
    miles: bool

    def distance(self, km: float) -> str:
        return f"{km / _KM_PER_MILE:,.1f} mi" if self.miles else f"{km:,.1f} km"

    def length(self, km: float) -> str:
        """Like `distance`, but a short one is in metres or feet."""
        if km >= _SHORT_KM:
            return self.distance(km)
        small, unit = (km * _FEET_PER_KM, "ft") if self.miles else (km * 1000, "m")
        return f"{max(round(small, -1), 10):,.0f} {unit}"

    def time(self, moment: datetime) -> str:
        local = moment.astimezone(self.incident.settings.zone)
        return local.strftime("%H:%M" if local.date() == self.plan.as_of.date() else "%d %b %H:%M")


@dataclass(frozen=True)
class Order:
    """A line of a resource request, as in block 4 of an ICS 213RR form."""

    quantity: int | None
    """It is None, and printed blank, where the plan does not tell how many are needed."""
    kind: str
    description: str
    type: str = ""
    reasons: Collection[Reason] = ()
    """The reasons of the unserved rows that it answers. Their places are where it is wanted."""
    where: str = ""
    """Where it is wanted, if not at those places."""
    needed_by: datetime | None = None


@dataclass(frozen=True)
class Gauge:
    """The Prometheus gauge relief_NAME, labelled by `incident` and then by `labels`."""

    name: str
    description: str
    values: Callable[[Section, datetime], GaugeValues]
    """Given the incident's present time, returns the value for each combination of `labels`."""
    labels: Sequence[str] = ()


@dataclass(frozen=True)
class Display:
    """Each function is pure, and takes the planner's section of a plan as its first argument."""

    title: str
    need: str | None = None
    """The `need` of its unserved rows and its metrics, if that is not the planner's name."""
    tables: Sequence[Table] = ()
    sheets: Callable[[Section, SheetContext], Iterable[Sheet]] = lambda *_: ()
    """Returns the sheets for the planner's sites. Drivers' sheets are made without this."""
    waypoints: Callable[[Section, Plan], Iterable[str]] = lambda *_: ()
    """The sites to mark in routes.gpx."""
    gauges: Sequence[Gauge] = ()
    figures: Callable[[Section, Plan], Row] | None = None
    """Returns figures for summaries and sweeps; by default, each number of the section. Name each
    PLANNER_FIELD, such as `supply_cost`, or sweeps leave it out of their tables."""
    headline: Callable[[Section, Plan], str] | None = None
    """Its line in the terminal. By default, the section's `headline()` or its two totals."""
    headline_follows_time: bool = False
    """True puts the headline on the line that gives the plan's day and time."""
    details: Callable[[Section, Incident], Iterable[str | TextTable]] = lambda *_: ()
    """What `relief plan` prints below the headline."""
    resources: Callable[[Section, SheetContext], Iterable[str]] = lambda *_: ()
    """Sentences for the situation report about its sites, staff and money."""
    orders: Callable[[Section, Counter[Reason], Incident], Iterable[Order]] = lambda *_: ()
    """Given its unserved people by reason, returns what more would serve them. The situation report
    has a general line for each reason that these leave out."""
    what_if_setting: Callable[[Any], str] = lambda _: "budget"
    """Takes the planner's settings, not its section. Names the one that a what-if may change."""
    undrawn_fields: Sequence[str] = ()
    """Long lists in the section that no page or export reads, and so are emptied for them."""

    def headline_of(self, section: Section, plan: Plan) -> str:
        if self.headline:
            return self.headline(section, plan)
        if hasattr(section, "headline"):
            return str(section.headline())
        return f"{self.title}: planned for {section.served:,} of {people(section.demand)}"
