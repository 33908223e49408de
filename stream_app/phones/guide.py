"""Answers "where do I go?". It runs in a process of low priority, so it cannot delay a plan."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from typing import NamedTuple, get_args

from schemas.directions import Direction
from schemas.edits import Edits
from schemas.incident import Incident
from schemas.profile import CAR
from schemas.road_map import Conditions, Point
from schemas.routes import RouteStop
from solvers.roads.geometry import km_between
from solvers.roads.matching import Matcher
from solvers.roads.travel import travel_for
from stream_app.intake.addresses.geocoder import Candidate
from stream_app.intake.addresses.lookup import AddressLookup
from stream_app.intake.edits.judging import as_far_as_possible
from stream_app.phones.open_sites import Kind, OpenSite, Shares
from stream_app.state.fleet.directions import directions

_ANY_TIME = datetime(2000, 1, 1, tzinfo=UTC)
_SITES_TRIED = 25  # The nearest of each kind in a straight line, besides the plan's own.


class Facts(NamedTuple):
    """What the answers depend on. `number` changes whenever the rest does."""

    number: int
    edits: Edits
    roads: Conditions
    sites: list[OpenSite]
    shares: Shares


class Trip(NamedTuple):
    site: OpenSite
    is_planned: bool
    """False for the nearest site, which is offered where the plan has none that is open."""
    km: float
    steps: tuple[Direction, ...]


@dataclass(frozen=True)
class Advice:
    start: Candidate | None = None
    choices: Sequence[Candidate] = ()
    """Where an unsure address may be. The caller must choose, since nothing is guessed."""
    is_outside: bool = False
    trips: Sequence[Trip] = ()
    cut_off_from: Sequence[Kind] = ()


class Guide:
    def __init__(self, folders: Mapping[str, Incident]) -> None:
        self._folders = folders
        self._maps: dict[str, _Map] = {}
        self._facts: dict[str, Facts] = {}

    def advise(self, name: str, facts: Facts | int, start: Candidate | str) -> Advice | None:
        """Given only the facts' number, it returns None unless it has those facts already."""
        if isinstance(facts, Facts):
            if name not in self._facts or self._facts[name].edits != facts.edits:
                self._maps[name] = _Map(
                    as_far_as_possible(self._folders[name], facts.edits).incident
                )
            self._facts[name] = facts
        elif name not in self._facts or self._facts[name].number != facts:
            return None
        return self._maps[name].advise(self._facts[name], start)


class _Map:
    def __init__(self, incident: Incident) -> None:
        self._incident = incident
        self._matcher, self._travel = Matcher(incident), travel_for(incident)

    @cached_property
    def _addresses(self) -> AddressLookup:
        return AddressLookup(replace(self._incident, sites={}))  # Most sites are not public.

    def advise(self, facts: Facts, start: Candidate | str) -> Advice:
        if isinstance(start, str):
            match = self._addresses.find(start)
            if not match.is_sure:
                return Advice(choices=match.candidates)
            start = match.candidates[0]
        place, km = self._matcher.nearest_place(start.lat, start.lon)
        if km > self._incident.settings.roads.place_km:
            return Advice(start, is_outside=True)
        planned = {
            "pod": facts.shares.pods.get(place, []),
            "shelter": facts.shares.shelters.get(self._incident.places[place].zone or "", []),
        }
        trips, cut_off = [], []
        for kind in get_args(Kind):
            if sites := [site for site in facts.sites if site.kind == kind]:
                here = Point("", start.lat, start.lon)
                trips += (found := list(self._trips(here, sites, planned[kind], facts.roads)))
                cut_off += [] if found else [kind]
        return Advice(start, trips=trips, cut_off_from=cut_off)

    def _trips(
        self, here: Point, sites: list[OpenSite], planned: list[str], roads: Conditions
    ) -> Iterator[Trip]:
        """Yields every POD that the plan gives a place, or else the one best site."""
        points = {site: Point(site.id, site.lat, site.lon) for site in sites}
        sites = sorted(sites, key=lambda s: (s.id not in planned, km_between(here, points[s])))
        sites = sites[: len(planned) + _SITES_TRIED]
        km = self._travel.matrix([here, *(points[site] for site in sites)], roads, CAR).km[0, 1:]
        reached = [
            site for away, site in sorted(zip(km, sites, strict=True)) if math.isfinite(away)
        ]
        own = [site for site in reached if site.id in planned]
        if own and own[0].kind == "pod":
            chosen = sorted(own, key=lambda site: planned.index(site.id))
        else:
            chosen = (own or reached)[:1]
        for site in chosen:
            (way,) = self._travel.legs([(here, points[site])], roads, CAR)
            ends = (_as_stop(point, way.path) for point in (here, points[site]))
            yield Trip(site, bool(own), way.km, directions(self._incident, *ends))


def _as_stop(point: Point, path: str | None) -> RouteStop:
    """Directions are between stops. They read no times."""
    at, lat, lon = point.id, point.lat, point.lon
    return RouteStop(
        at=at, action="load", arrive=_ANY_TIME, leave=_ANY_TIME, lat=lat, lon=lon, path=path
    )
