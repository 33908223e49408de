"""What the POD solver is given, and what it answers, in the incident's own ids."""

from dataclasses import dataclass, field
from typing import NamedTuple

from schemas.overrides import Override
from schemas.plan import Notice, Plan, Reason, TripFigures
from schemas.road_map import Conditions
from stream_app.planners.pods.commitments import Commitments, read_commitments, refused_approvals
from stream_app.planners.pods.setup import PlaceAndSite, PodSetup
from stream_app.state.situation import Situation


@dataclass(frozen=True)
class PodInputs:
    day: int
    demand: dict[str, int]
    earlier_demand: tuple[int, ...]
    roads: Conditions
    closed_sites: frozenset[str]
    forbidden_sites: frozenset[str]
    reported_capacity: dict[str, int]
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


CUT_OFF = Shortfall("cut_off", "No road leads to a usable site and back.")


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


def read_inputs(setup: PodSetup, situation: Situation, plan: Plan | None) -> PodInputs:
    forces, pins = situation.overrides.of("force_site"), situation.overrides.of("pin_place")
    return PodInputs(
        day=situation.day,
        demand=dict(situation.demand["pod"]),
        earlier_demand=situation.earlier_pod_demand if setup.is_coverage else (),
        # Coverage goes by distance, so a road that is only slow needs no new solve.
        roads=Conditions(situation.roads.barriers) if setup.is_coverage else situation.roads,
        closed_sites=situation.closed_sites,
        forbidden_sites=situation.forbidden_sites,
        reported_capacity=dict(situation.reported_capacity),
        commitments=read_commitments(setup, situation, plan),
        overrides=tuple(sorted([*forces.values(), *pins.values()], key=lambda o: (o.time, o.id))),
        refused_approvals=frozenset(refused_approvals(setup.incident, situation, plan)),
    )
