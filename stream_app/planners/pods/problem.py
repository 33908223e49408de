"""Turns the engine's ids into the solvers' arrays and back, for every POD objective."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from schemas.incident import Incident
from solvers.pods.problem import NONE, Floats, Ints, Layout
from solvers.roads.distances import distances_for
from stream_app.planners.pods.inputs import (
    CUT_OFF,
    Pair,
    PodAnswer,
    PodInputs,
    Service,
    Shortfall,
)
from stream_app.planners.pods.orders import Orders, honoured
from stream_app.planners.pods.terms import Terms


@dataclass(frozen=True)
class Frame:
    """A row for each place, then a further row for each extra part of a place that is split."""

    inputs: PodInputs
    place: Ints
    people: Ints
    km: Floats
    """By row, then site; infinite where the site is out of range or cannot be used."""
    promised_site: Ints
    promised_people: Ints
    capacity: Ints
    usable: NDArray[np.bool_]
    committed_day: Ints
    released: frozenset[Pair]
    orders: Orders


def even_parts(people: int, least: list[int], most: list[int]) -> list[int]:
    """As equal as their limits allow. What no part has room for goes to the last."""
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
    """More than 1 where a place is larger than any POD in its range."""
    place, site = np.nonzero(np.isfinite(km))
    largest = np.zeros(len(people), dtype=np.int64)
    np.maximum.at(largest, place, capacity[site])
    needed = np.where(largest > 0, -(-people // np.maximum(largest, 1)), 1)
    return np.maximum(np.minimum(needed, np.bincount(place, minlength=len(people))), 1)


class Board:
    """Lives in a worker, where it keeps the distances from one solve to the next."""

    def __init__(self, incident: Incident) -> None:
        self._incident = incident
        self.terms = Terms(incident)
        self.settings = self.terms.settings
        self.places, self.sites = list(incident.places.values()), list(self.terms.sites.values())
        self.distances = distances_for(incident, self.places, self.sites, self.settings.range_km)
        self.within = f"within {self.settings.max_km:.3g} km"
        self._place_index = {place.id: index for index, place in enumerate(self.places)}
        self._site_index = {site.id: index for index, site in enumerate(self.sites)}

    def frame(self, inputs: PodInputs) -> Frame:
        people = np.array([inputs.demand.get(place.id, 0) for place in self.places], dtype=np.int64)
        usable = self._all_but(inputs.closed_sites | inputs.forbidden_sites)
        capacity = np.array(
            [self.terms.capacity(s.id, inputs.reported_capacity) for s in self.sites]
        )
        km = np.where(usable & (capacity > 0), self.distances.trips(inputs.roads).km, np.inf)
        orders = honoured(
            self._incident,
            self.terms,
            inputs,
            lambda place, site: km[self._place_index[place], self._site_index[site]],
        )
        inputs = replace(inputs, commitments=orders.firm)
        pins = {self._place_index[p]: self._site_index[s] for p, s in orders.pins.items()}
        for place, site in pins.items():
            km[place, np.arange(len(self.sites)) != site] = np.inf
        committed_day = np.full(len(self.sites), NONE)
        for site_id, day in inputs.commitments.opens_day.items():
            committed_day[self._site_index[site_id]] = max(
                min(day, self.terms.days + 1) - inputs.day, 0
            )

        promised, released = self._promises(inputs, pins, people, km, capacity)
        firsts, extras = [], []
        for place, (total, count) in enumerate(
            zip(people.tolist(), parts_needed(people, km, capacity).tolist(), strict=True)
        ):
            promises = promised.get(place, [])
            limits = [int(capacity[site]) for _, site in promises]
            if promises and total > sum(limits):  # It has outgrown the PODs that it was promised.
                count = max(count, min(len(promises) + 1, int(np.isfinite(km[place]).sum())))
            more = max(count - len(promises), 0)
            promises, limits = promises + [(0, NONE)] * more, limits + [total] * more
            sizes = even_parts(total, [n for n, _ in promises], limits) if limits[1:] else [total]
            first, *rest = (
                (place, size, *each) for size, each in zip(sizes, promises, strict=True)
            )
            firsts.append(first)
            extras += rest
        places, people, promised_people, promised_site = np.array(firsts + extras).T.copy()
        km = km[places] if extras else km
        return Frame(
            inputs,
            places,
            people,
            km,
            promised_site,
            promised_people,
            capacity,
            usable,
            committed_day,
            released,
            orders,
        )

    def _promises(
        self, inputs: PodInputs, pins: dict[int, int], people: Ints, km: Floats, capacity: Ints
    ) -> tuple[dict[int, list[tuple[int, int]]], frozenset[Pair]]:
        """The people and the site of those that can be kept, by place; then those that cannot.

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

    def layout(self, answer: PodAnswer | None, frame: Frame) -> Layout | None:
        if answer is None:
            return None
        opening_day = np.full(len(self.sites), NONE)
        for site, day in answer.opens_day.items():
            if site in self._site_index and day <= self.terms.days and site not in answer.forced:
                opening_day[self._site_index[site]] = max(day - frame.inputs.day, 0)
        free = [
            [self._site_index.get(site, NONE) for site in answer.sites_of.get(place.id, ())]
            for place in self.places
        ]
        for pinned in answer.pinned:
            free[self._place_index[pinned]] = []
        rows = list(zip(frame.place.tolist(), frame.promised_site.tolist(), strict=True))
        for place, promised in rows:
            if promised in free[place]:
                free[place].remove(promised)
        sites = [free[p].pop(0) if site == NONE and free[p] else site for p, site in rows]
        return Layout(opening_day, np.array(sites))

    def decisions(self, layout: Layout, places: Ints, inputs: PodInputs) -> PodAnswer:
        """An answer with no service in it yet. `places` gives the place of each row."""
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

    def answer(
        self,
        frame: Frame,
        layout: Layout,
        served: Ints,
        no_pod: Shortfall,
        times: Callable[[int, int], tuple[float, ...]] = lambda place, site: (),
    ) -> PodAnswer:
        """`no_pod` is the reason for a place that has a site in range, but none that is open."""
        service: dict[Pair, Service] = {}
        for row in np.flatnonzero(served).tolist():
            place, site = int(frame.place[row]), int(layout.site[row])
            pair = self.places[place].id, self.sites[site].id
            number = int(served[row]) + (service[pair].people if pair in service else 0)
            lengths = float(frame.km[row, site]), *times(place, site)
            service[pair] = Service(number, *(round(length, 1) for length in lengths))
        decided = self.decisions(layout, frame.place, frame.inputs)
        shortfalls = self._shortfalls(frame, layout, served, no_pod)
        return replace(
            decided,
            service=service,
            shortfalls=shortfalls,
            released=frame.released,
            notices=tuple(frame.orders.refusals),
            forced=frozenset(frame.orders.forced),
            pinned=frozenset(frame.orders.pins),
        )

    def _all_but(self, sites: Iterable[str]) -> NDArray[np.bool_]:
        kept = np.ones(len(self.sites), dtype=bool)
        kept[[self._site_index[site] for site in sites if site in self._site_index]] = False
        return kept

    def _shortfalls(
        self, frame: Frame, layout: Layout, served: Ints, no_pod: Shortfall
    ) -> dict[str, Shortfall]:
        rows, spare = np.flatnonzero(served < frame.people), frame.capacity.copy()
        np.subtract.at(spare, layout.site, served)  # A row with no site is served nothing.
        trips, places = self.distances.trips(frame.inputs.roads), frame.place[rows]
        standing, near = self._all_but(frame.inputs.closed_sites), np.isfinite(trips.km[places])
        facts = (
            np.count_nonzero(pairs & sites, axis=1).tolist()
            for pairs, sites in (
                (trips.connected[places], standing),
                (near, standing),
                (near, frame.usable),
                (near, frame.usable & (frame.capacity > 0)),
                (near, layout.opening_day == 0),
                (near, (layout.opening_day == 0) & (spare > 0)),
            )
        )
        within = "in reach" if self.settings.objective == "longest_trip" else self.within

        def shortfall(
            site: int,
            connected: int,
            near: int,
            allowed: int,
            roomy: int,
            running: int,
            unfilled: int,
        ) -> Shortfall:
            if not connected:
                return CUT_OFF
            if not near:
                return Shortfall("too_far", f"No usable site lies {within} by road.")
            if not allowed:
                return Shortfall("override", f"Every usable site {within} is forbidden.")
            if site != NONE and layout.opening_day[site] > 0:
                day = frame.inputs.day + layout.opening_day[site]
                return Shortfall(
                    "budget",
                    f"Waits for {self.sites[site].label} on day {day}: the budget does not stretch "
                    "to serving it sooner.",
                )
            if site != NONE:
                return Shortfall("capacity", f"{self.sites[site].label} is full.")
            if unfilled:  # Hindsight does this when it knows that a road will reopen.
                return Shortfall("budget", "Waits for a POD that it can reach on a later day.")
            if running or not roomy:
                other = ", and no more can be opened" if roomy > running else ""
                return Shortfall("capacity", f"Every open POD {within} is full{other}.")
            return no_pod

        return {
            self.places[place].id: shortfall(*row)
            for place, *row in zip(places.tolist(), layout.site[rows].tolist(), *facts, strict=True)
        }
