"""Turns the inputs into the arrays that every POD objective starts from, and ids into indexes."""

import math
from bisect import bisect_right
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from schemas.fields import MAX_PEOPLE
from schemas.incident import Incident
from schemas.road_map import Flags
from solvers.pods.problem import NONE, Floats, Ints, Layout
from solvers.roads.distances import distances_for
from stream_app.planners.pods.inputs import PodAnswer, PodInputs
from stream_app.planners.pods.overrides import AppliedOverrides, apply_overrides
from stream_app.planners.pods.setup import PlaceAndSite, PodSetup

_Promises = dict[int, list[tuple[int, int]]]  # By place: (people, site) for each promise.


@dataclass(frozen=True)
class PodArrays:
    """A row for each place, then a further row for each extra part of a place that is split."""

    inputs: PodInputs
    place: Ints
    people: Ints
    km: Floats
    """The km from each row to each site; infinite if the site is out of range or unusable."""
    promised_site: Ints
    promised_people: Ints
    demand: Ints
    """By place, and not by row."""
    owed: Ints
    """[place, site] The people whose promise or pin can be kept."""
    is_own: Flags
    """[place, site] Whether the place has a promise there, even for nobody."""
    capacity: Ints
    """The people that each site has both room and goods for today."""
    later_capacity: Ints
    """The same for later days. Where the supply planner runs, goods are taken to come by then."""
    stocked_capacity: Ints
    """The people that each site could serve if it had the goods."""
    usable: Flags
    committed_day: Ints
    released: frozenset[PlaceAndSite]
    overrides: AppliedOverrides

    @property
    def place_km(self) -> Floats:
        return self.km[: len(self.demand)]


def _even_parts(people: int, least: list[int], most: list[int]) -> list[int]:
    """Splits people as evenly as `least` and `most` allow. Any excess goes to the last part."""
    level = bisect_right(range(people + 1), people, key=lambda n: np.clip(n, least, most).sum()) - 1
    parts = []
    for size in np.clip(level, least, most).tolist():
        parts.append(min(size, people))
        people -= parts[-1]
    for index, limit in enumerate(most):
        if people and parts[index] == level < limit:
            parts[index], people = level + 1, people - 1
    parts[-1] += people
    return parts


def parts_needed(people: Ints, km: Floats, capacity: Ints) -> Ints:
    """Returns each place's number of parts: more than 1 if no POD in range can hold it whole."""
    place, site = np.nonzero(np.isfinite(km))
    largest = np.zeros(len(people), dtype=np.int64)
    np.maximum.at(largest, place, capacity[site])
    needed = np.where(largest > 0, -(-people // np.maximum(largest, 1)), 1)
    return np.maximum(np.minimum(needed, np.bincount(place, minlength=len(people))), 1)


def _rows(people: Ints, km: Floats, capacity: Ints, promised: _Promises) -> list[tuple[int, ...]]:
    """Each row's place, people, promised people and promised site."""
    firsts, extras, counts = [], [], parts_needed(people, km, capacity).tolist()
    for place, (total, count) in enumerate(zip(people.tolist(), counts, strict=True)):
        promises = promised.get(place, [])
        limits = [int(capacity[site]) for _, site in promises]
        if promises and total > sum(limits):  # It has outgrown the PODs that it was promised.
            count = max(count, min(len(promises) + 1, int(np.isfinite(km[place]).sum())))
        more = max(count - len(promises), 0)
        promises, limits = promises + [(0, NONE)] * more, limits + [total] * more
        sizes = _even_parts(total, [n for n, _ in promises], limits) if limits[1:] else [total]
        first, *rest = ((place, size, *each) for size, each in zip(sizes, promises, strict=True))
        firsts.append(first)
        extras += rest
    return [*firsts, *extras]


class ProblemBuilder:
    """Builds the arrays for each solve, and keeps the distances from one solve to the next."""

    def __init__(self, incident: Incident) -> None:
        self.setup = setup = PodSetup(incident)
        self.places, self.sites = list(incident.places.values()), list(setup.sites.values())
        self.distances = distances_for(incident, self.places, self.sites, setup.settings.range_km)
        self._place_index = {place.id: index for index, place in enumerate(self.places)}
        self._site_index = {site.id: index for index, site in enumerate(self.sites)}

    def build(self, inputs: PodInputs) -> PodArrays:
        people = np.array([inputs.demand.get(place.id, 0) for place in self.places], dtype=np.int64)
        usable = self.all_but(inputs.closed_sites | inputs.forbidden_sites)
        reported = inputs.reported_capacity
        stocked = np.array([self.setup.capacity(site.id, reported) for site in self.sites])
        capacity = np.minimum(stocked, [inputs.goods.get(s.id, MAX_PEOPLE) for s in self.sites])
        km = np.where(usable & (stocked > 0), self.distances.trips(inputs.roads).km, np.inf)
        overrides = apply_overrides(
            self.setup, inputs, lambda p, s: km[self._place_index[p], self._site_index[s]]
        )
        inputs = replace(inputs, commitments=overrides.commitments)
        pins = {self._place_index[p]: self._site_index[s] for p, s in overrides.pins.items()}
        for place, site in pins.items():
            km[place, np.arange(len(self.sites)) != site] = np.inf
        committed_day = np.full(len(self.sites), NONE)
        for site_id, day in inputs.commitments.opens_day.items():
            days_ahead = min(day, self.setup.days + 1) - inputs.day
            committed_day[self._site_index[site_id]] = max(days_ahead, 0)

        promised, released = self._promises(inputs, pins, people, km, capacity)
        owed, is_own = np.zeros(km.shape, dtype=np.int64), np.zeros(km.shape, dtype=bool)
        for place, promises in promised.items():
            for number, site in promises:
                owed[place, site], is_own[place, site] = number, True
        if not self.setup.always_keeps_pod:  # Only a pin then ties a place to a site.
            promised = {place: promised[place] for place in pins}
        rows = _rows(people, km, capacity, promised)
        place_of_row, row_people, promised_people, promised_site = np.array(rows).T.copy()
        return PodArrays(
            inputs=inputs,
            place=place_of_row,
            people=row_people,
            km=km[place_of_row] if len(rows) > len(km) else km,
            promised_site=promised_site,
            promised_people=promised_people,
            demand=people,
            owed=owed,
            is_own=is_own,
            capacity=capacity,
            later_capacity=stocked if self.setup.incident.settings.supply else capacity,
            stocked_capacity=stocked,
            usable=usable,
            committed_day=committed_day,
            released=released,
            overrides=overrides,
        )

    def _promises(
        self, inputs: PodInputs, pins: dict[int, int], people: Ints, km: Floats, capacity: Ints
    ) -> tuple[_Promises, frozenset[PlaceAndSite]]:
        """The promises that can be kept, and those that must be released.

        Pinned places get room first. A site that has too little left keeps its nearest promises.
        """
        in_range = []
        for pair, number in inputs.commitments.promises.items():
            place, site = self._place_index.get(pair[0]), self._site_index.get(pair[1])
            if place is not None and site is not None and math.isfinite(km[place, site]):
                in_range.append((km[place, site], place, site, number, pair))
        kept, room = defaultdict[int, list[tuple[int, int]]](list), capacity.tolist()
        released = set(inputs.commitments.promises)
        for place, site in pins.items():
            owed = min(int(people[place]), room[site])
            room[site] -= owed
            kept[place].append((owed, site))
        for _, place, site, number, pair in sorted(in_range):
            if place in pins:
                released.remove(pair)
            elif (owed := min(number, int(people[place]))) <= room[site]:
                room[site] -= owed
                kept[place].append((owed, site))
                released.remove(pair)
        return kept, frozenset(released)

    def layout(self, answer: PodAnswer, arrays: PodArrays) -> Layout:
        """An earlier answer in these arrays' indexes, for a solver to start from."""
        opening_day = np.full(len(self.sites), NONE)
        for site, day in answer.opens_day.items():
            if site in self._site_index and day <= self.setup.days and site not in answer.forced:
                opening_day[self._site_index[site]] = max(day - arrays.inputs.day, 0)
        free = [
            [self._site_index.get(site, NONE) for site in answer.sites_of.get(place.id, ())]
            for place in self.places
        ]
        for pinned in answer.pinned:
            free[self._place_index[pinned]] = []
        rows = list(zip(arrays.place.tolist(), arrays.promised_site.tolist(), strict=True))
        for place, promised in rows:
            if promised in free[place]:
                free[place].remove(promised)
        sites = [free[p].pop(0) if site == NONE and free[p] else site for p, site in rows]
        return Layout(opening_day, np.array(sites))

    def decisions(self, layout: Layout, places: Ints, inputs: PodInputs) -> PodAnswer:
        """Returns an answer with the sites but no trips yet. `places` has the place of each row."""
        opens_day = {
            site.id: inputs.day + day
            for site, day in zip(self.sites, layout.opening_day.tolist(), strict=True)
            if day != NONE
        }
        sites_of: dict[str, list[str]] = {}
        for place, site in zip(places.tolist(), layout.site.tolist(), strict=True):
            if site != NONE:
                sites_of.setdefault(self.places[place].id, []).append(self.sites[site].id)
        return PodAnswer(opens_day | inputs.commitments.opens_day, sites_of)

    def staffing(self, arrays: PodArrays) -> Ints:
        """[shift, site] The staff by day, and by night."""
        sizes = zip(self.sites, arrays.stocked_capacity.tolist(), strict=True)
        return np.array([self.setup.staffing(site.id, size)[1:] for site, size in sizes]).T

    def all_but(self, sites: frozenset[str]) -> Flags:
        return np.array([site.id not in sites for site in self.sites], dtype=bool)
