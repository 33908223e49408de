"""A plan: a whole snapshot of what to do. Readers should ignore fields that they do not know."""

from typing import Any, Literal, get_args

from pydantic import AwareDatetime

from schemas.delivery import DeliveryPlan
from schemas.evacuation import EvacuationPlan
from schemas.events import Need
from schemas.fields import Model
from schemas.goods import SiteStock
from schemas.incident import PodType, VehicleJob
from schemas.routes import Route, Shift
from schemas.shelters import ShelterPlan
from schemas.supply_plan import SupplyPlan

Reason = Literal[
    "cut_off",
    "road_closed",
    "too_far",
    "capacity",
    "budget",
    "no_vehicle",
    "deadline",
    "override",
    "stock",
    "staff",
    "openings",
]


class PodSite(Model):
    site: str
    opens_day: int
    state: Literal["proposed", "open"]
    """`open` is a commitment to run from `opens_day` to the last day."""
    commits_at: AwareDatetime | None = None
    """When this proposal becomes a commitment, unless a later plan withdraws it first."""
    approved_until: AwareDatetime | None = None
    """For a POD that an operator's approval opened: the time until which that can be undone."""
    last_day: int | None = None
    """For a suspended POD: the last day that is paid for."""
    cost: float
    capacity: int
    pod_type: PodType
    day_staff: int
    night_staff: int
    people: int = 0
    """The number of people whom the POD serves today."""


class Assignment(Model):
    """The people of a place whom one POD serves today. A place may have several."""

    place: str
    site: str
    people: int
    km: float
    """The km by road between the place and the POD, in whichever direction is longer."""
    minutes: float | None = None
    """The minutes by car. Only `access` and `longest_trip` give this and `transit_minutes`."""
    transit_minutes: float | None = None
    commits_at: AwareDatetime | None = None
    """When this assignment becomes a promise. Absent once all its people are promised."""
    pinned: bool | None = None
    """True where an operator chose the site."""


class Promise(Model):
    """A commitment to serve this many of a place's people while they need it, at this POD.

    Unless `keep_pod` is `always`, they may be moved to another POD to make room for others.
    """

    place: str
    site: str
    people: int


class PlaceRecord(Model):
    """The person-days that a place needed, and was served, before today."""

    place: str
    demand: int
    served: int


class TripTimes(Model):
    people: float
    mean_minutes: float
    longest_minutes: float


class TripFigures(Model):
    """The one-way trip times of the people who are served."""

    everyone: TripTimes
    car: TripTimes
    transit: TripTimes
    gini: float
    """The Gini index of trip times: 0 when all are equal, and nearer 1 the more they differ."""
    access_cost: float
    """The sum of all trips' person-minutes, each times its site's appeal to the power -gamma."""


class PodPlan(Model):
    sites: tuple[PodSite, ...] = ()
    assignments: tuple[Assignment, ...] = ()
    promises: tuple[Promise, ...] = ()
    suspended: tuple[PodSite, ...] = ()
    """An entry for each time that an open POD was closed or forbidden, with its cost so far."""
    demand: int = 0
    served: int = 0
    budget: float | None = None
    committed_cost: float = 0
    proposed_cost: float = 0
    day_staff: int = 0
    """The number of staff that today's PODs need for the day shift."""
    night_staff: int = 0
    homebound: int = 0
    """The number of residents who cannot come to a POD, and are left to delivery."""
    trips: TripFigures | None = None
    held_back: float | None = None
    """The budget that is kept for later days, if spending it would serve more people today."""
    held_back_serves: int | None = None
    """About how many more people would be served today if `held_back` were spent now."""
    worst_share: float | None = None
    """The lowest share of its demand that a place gets today, of those in range of a site."""
    fairness_cost: int | None = None
    """The person-days that `fairness` is expected to lose from today on, as of the last search."""
    earlier_days: tuple[PlaceRecord, ...] | None = None
    """What each place has had so far. It is kept only while `fairness` is above 0."""


class Blocker(Model):
    """A closure or a limit that cuts a place off."""

    text: str
    """Such as "Main Street, from Elm Street to Mill Road, is closed"."""
    event: str | None = None
    """The id of the report. It is absent for a limit that the road map gives."""
    until: AwareDatetime | None = None


class Unserved(Model):
    place: str
    """The id of a place or a request; of a zone for `shelter`; or of a site for `supply`."""
    need: Literal[Need, "evacuation", "supply"]
    people: int
    reason: Reason
    detail: str
    """The reason as a sentence."""
    site: str | None = None
    """For the reason `stock`: the POD or depot that would serve them if it had the goods."""
    blocked_by: tuple[Blocker, ...] | None = None
    """For `cut_off` and `road_closed`: up to three things that block the ways there and back."""


class Change(Model):
    """One difference from the version before."""

    kind: str
    text: str
    site: str | None = None
    place: str | None = None
    vehicle: str | None = None
    events: tuple[str, ...] = ()
    """The ids of up to ten events that caused it. Empty if the clock or a longer search did."""


class Notice(Model):
    """Something that a reader of the plan should know."""

    kind: str
    text: str
    event: str | None = None
    """For `override_refused` and `edit_not_applied`: the id of the override or the edit."""
    ids: tuple[str, ...] | None = None
    """For kinds such as `unmatched_reports`, `unplaced_calls` and `bridge_without_road`: all that
    it is about, where the text lists only the first few."""


class Repair(Model):
    """A closed bridge, and the people and places that reopening it alone would reconnect."""

    bridge: str
    people: int
    places: int


class Plan(Model):
    """What to do, as of one moment. A section is present when its planner runs."""

    incident: str
    version: int
    """The plan's number, which starts at 1 and rises by 1. A version's content never changes."""
    as_of: AwareDatetime
    day: int
    journal_position: int
    """The position of the last journal entry that the plan was solved from, or -1 for none."""
    cause: str = ""
    """What led to this version, as a sentence."""
    pods: PodPlan | None = None
    delivery: DeliveryPlan | None = None
    evacuation: EvacuationPlan | None = None
    shelters: ShelterPlan | None = None
    supply: SupplyPlan | None = None
    routes: tuple[Route, ...] = ()
    unserved: tuple[Unserved, ...] = ()
    closed_bridges: tuple[str, ...] = ()
    closed_roads: tuple[str, ...] = ()
    repairs: tuple[Repair, ...] = ()
    """The closed bridges to repair first."""
    notices: tuple[Notice, ...] = ()
    changes: tuple[Change, ...] = ()
    stock: tuple[SiteStock, ...] = ()
    """Each site whose stock is known, and when it runs out."""
    shifts: tuple[Shift, ...] = ()
    """Each vehicle's latest shift, and the next one if its route begins with that."""

    @property
    def fleet_sections(self) -> dict[str, Any]:
        """The sections of the vehicle planners. Each has `demand`, `served` and `headline()`."""
        sections = {job: getattr(self, job, None) for job in get_args(VehicleJob)}
        return {job: section for job, section in sections.items() if section is not None}


def plan_json(plan: Plan) -> str:
    return plan.model_dump_json(exclude_none=True)
