"""What the POD solver is given, and what it answers, in the incident's own ids."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from schemas.overrides import Override
from schemas.plan import Notice, PlaceRecord, Plan, Reason, TripFigures
from schemas.road_map import Conditions
from stream_app.planners.pods.commitments import Commitments, read_commitments, refused_approvals
from stream_app.planners.pods.setup import PlaceAndSite, PodSetup
from stream_app.planners.published import unserved_in
from stream_app.state.situation import Situation
from stream_app.state.wording import people


@dataclass(frozen=True)
class PodInputs:
    day: int
    demand: dict[str, int]
    earlier_demand: tuple[int, ...]
    roads: Conditions
    closed_sites: frozenset[str]
    forbidden_sites: frozenset[str]
    reported_capacity: dict[str, int]
    goods: dict[str, int]
    """The people that a site has goods for today, where those are fewer than its capacity."""
    earlier_days: tuple[PlaceRecord, ...]
    commitments: Commitments
    overrides: tuple[Override, ...]
    """The overrides that force a site or pin a place, oldest first."""
    refused_approvals: frozenset[Notice]
    """No solver reads these. They are here so that a new refusal leads to a new plan."""


class Trip(NamedTuple):
    people: int
    km: float
    minutes: float | None = None
    transit_minutes: float | None = None


class Shortfall(NamedTuple):
    reason: Reason
    detail: str
    site: str | None = None


class HeldBack(NamedTuple):
    money: float
    people: int
    """The number of people that the money would serve today."""


CUT_OFF = Shortfall("cut_off", "No road leads to a usable site and back.")


def out_of_goods(site: str, name: str, rations: int) -> Shortfall:
    has = f"goods for only {people(rations)}" if rations else "no goods"
    return Shortfall("stock", f"{name} has {has} today.", site)


@dataclass(frozen=True)
class PodAnswer:
    opens_day: dict[str, int]
    """The day on which each site opens."""
    sites_of: dict[str, list[str]]
    """By place: the sites that serve it, or that it waits for."""
    trips: dict[PlaceAndSite, Trip] = field(default_factory=dict)
    """Today's trip from each place to each site that serves it, with the number of people."""
    shortfalls: dict[str, Shortfall] = field(default_factory=dict)
    """The reason why each place that is not served in full must wait."""
    released: frozenset[PlaceAndSite] = frozenset()
    """The promises that cannot be kept."""
    trip_figures: TripFigures | None = None
    notices: tuple[Notice, ...] = ()
    forced: frozenset[str] = frozenset()
    """The sites that open only by an override. A later solve does not start from them."""
    pinned: frozenset[str] = frozenset()
    """The places that an override pins. A later solve does not start from their sites."""
    held_back: HeldBack | None = None
    fairness_cost: int | None = None
    is_quick: bool = False
    """Whether it is a first choice of sites, which no search has considered yet."""
    searched_for: PodInputs | None = None
    """The inputs of the search that gave this answer, if one did."""


def earlier_days(today: int, plan: Plan | None) -> tuple[PlaceRecord, ...]:
    """Each place's record before today. A plan counts for every day until the next is made."""
    if plan is None or plan.pods is None:
        return ()
    records = plan.pods.earlier_days or ()
    if (days := today - plan.day) <= 0:
        return records
    demand = Counter({row.place: row.demand for row in records})
    served = Counter({row.place: row.served for row in records})
    for row in plan.pods.assignments:
        demand[row.place] += days * row.people
        served[row.place] += days * row.people
    for place, short in unserved_in(plan, "pod").items():
        demand[place] += days * short.people
    return tuple(
        PlaceRecord(place=p, demand=n, served=served[p]) for p, n in sorted(demand.items())
    )


def read_inputs(setup: PodSetup, situation: Situation, plan: Plan | None) -> PodInputs:
    forces, pins = situation.overrides.of("force_site"), situation.overrides.of("pin_place")
    return PodInputs(
        day=situation.day,
        demand=dict(situation.demand["pod"]),
        earlier_demand=situation.earlier_pod_demand if setup.is_coverage else (),
        # Coverage goes by distance, so a road that is only slow needs no new solve.
        roads=replace(situation.roads, speed_factors={}) if setup.is_coverage else situation.roads,
        closed_sites=situation.closed_sites,
        forbidden_sites=situation.forbidden_sites,
        reported_capacity=dict(situation.reported_capacity),
        goods={
            site: rations
            for site, rations in situation.goods.people_for("pods", plan).items()
            if rations < setup.capacity(site, situation.reported_capacity)
        },
        earlier_days=earlier_days(situation.day, plan) if setup.settings.fairness else (),
        commitments=read_commitments(setup, situation, plan),
        overrides=tuple(sorted([*forces.values(), *pins.values()], key=lambda o: (o.time, o.id))),
        refused_approvals=frozenset(refused_approvals(setup.incident, situation, plan)),
    )
