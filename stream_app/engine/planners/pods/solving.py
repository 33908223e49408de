"""Turns the engine's inputs into a coverage problem, and its solution into an answer."""

import math

import numpy as np

from schemas.incident import Incident
from solvers.pods import coverage
from solvers.pods.forecast import forecast
from solvers.pods.problem import NONE, CoverageProblem, CoverageSolution, Ints, Layout, Outlook
from solvers.roads.distances import distances_for
from solvers.stop import Steps, Stop
from stream_app.engine.planners.pods.messages import PodAnswer, PodInputs, Service, Shortfall
from stream_app.engine.planners.pods.terms import Terms


class PodSolving:
    """Lives in a worker, where it keeps the distances from one solve to the next."""

    def __init__(self, incident: Incident) -> None:
        self._terms = Terms(incident)
        self._settings = self._terms.settings
        self._places, self._sites = list(incident.places.values()), list(self._terms.sites.values())
        self._place_index = {place.id: index for index, place in enumerate(self._places)}
        self._site_index = {site.id: index for index, site in enumerate(self._sites)}
        self._population = np.array([place.population for place in self._places], dtype=np.float64)
        self._distances = distances_for(incident, self._places, self._sites, self._settings.max_km)

    def warm_up(self) -> None:
        self._distances.trips(frozenset())
        one, none = np.ones((1, 1)), np.array([NONE])
        tiny = CoverageProblem(Outlook.known(one), one, np.array([1]), one, 1, none, none, none + 1)
        coverage.search(tiny, None, 0, Steps(1000))

    def repair(
        self, inputs: PodInputs, previous: PodAnswer | None, candidate: PodAnswer | None
    ) -> PodAnswer:
        problem = self.problem(inputs)
        layouts = self.layout(previous, inputs.day), self.layout(candidate, inputs.day)
        return self._answer(inputs, problem, coverage.repair(problem, *layouts))

    def search(
        self, inputs: PodInputs, previous: PodAnswer | None, seed: int, stop: Stop
    ) -> PodAnswer:
        problem = self.problem(inputs)
        solution = coverage.search(problem, self.layout(previous, inputs.day), seed, stop)
        return self._answer(inputs, problem, solution)

    def problem(self, inputs: PodInputs) -> CoverageProblem:
        terms, firm = self._terms, inputs.commitments
        days = range(inputs.day, terms.days + 1)
        today = np.array([inputs.demand.get(place.id, 0) for place in self._places], dtype=np.int64)
        barred = inputs.closed_sites | inputs.forbidden_sites
        km = self._distances.trips(inputs.blocked_roads).km.copy()
        km[:, self._indexes(barred)] = np.inf

        committed_day = np.full(len(self._sites), NONE)
        for site_id, day in firm.opens_day.items():
            if site_id in self._site_index and site_id not in barred:
                committed_day[self._site_index[site_id]] = min(max(day - inputs.day, 0), len(days))
        promised_site, promised_people = np.full(len(today), NONE), np.zeros_like(today)
        for place_id, (site_id, number) in firm.promises.items():
            place, site = self._place_index.get(place_id), self._site_index.get(site_id)
            if place is not None and site is not None and math.isfinite(km[place, site]):
                promised_site[place], promised_people[place] = site, number

        budget = math.inf if self._settings.budget is None else self._settings.budget
        return CoverageProblem(
            outlook=forecast(today, self._population, len(days)),
            km=km,
            capacity=np.array(
                [terms.capacity(s.id, inputs.reported_capacity) for s in self._sites]
            ),
            cost=np.tile([float(terms.cost(day)) for day in days], (len(self._sites), 1)),
            budget=budget - sum(terms.cost(day) for day in firm.opens_day.values()),
            committed_day=committed_day,
            promised_site=promised_site,
            promised_people=promised_people,
            least_today=math.ceil(round(self._settings.min_share * int(today.sum()), 6)),
        )

    def layout(self, answer: PodAnswer | None, today: int) -> Layout | None:
        if answer is None:
            return None
        opening_day, site_of = np.full(len(self._sites), NONE), np.full(len(self._places), NONE)
        for site, day in answer.opens_day.items():
            if site in self._site_index and day <= self._terms.days:
                opening_day[self._site_index[site]] = max(day - today, 0)
        for place, site in answer.site_of.items():
            if place in self._place_index:
                site_of[self._place_index[place]] = self._site_index.get(site, NONE)
        return Layout(opening_day, site_of)

    def _indexes(self, sites: frozenset[str]) -> Ints:
        return np.array([self._site_index[s] for s in sites & self._site_index.keys()], np.int64)

    def _answer(
        self, inputs: PodInputs, problem: CoverageProblem, solution: CoverageSolution
    ) -> PodAnswer:
        layout, served = solution.layout, solution.served
        opens_day = {
            site.id: inputs.commitments.opens_day.get(site.id, inputs.day + day)
            for site, day, firm in zip(
                self._sites, layout.opening_day.tolist(), problem.committed_day, strict=True
            )
            if day != NONE or firm != NONE
        }
        site_of, service = {}, {}
        for index, (site, number) in enumerate(
            zip(layout.site.tolist(), served.tolist(), strict=True)
        ):
            if site != NONE:
                place = self._places[index].id
                site_of[place] = self._sites[site].id
                if number:
                    km = round(float(problem.km[index, site]), 1)
                    service[place] = Service(site_of[place], number, km)
        return PodAnswer(opens_day, site_of, service, self._shortfalls(inputs, problem, solution))

    def _shortfalls(
        self, inputs: PodInputs, problem: CoverageProblem, solution: CoverageSolution
    ) -> dict[str, Shortfall]:
        trips, layout = self._distances.trips(inputs.blocked_roads), solution.layout
        standing = np.ones(len(self._sites), dtype=bool)
        standing[self._indexes(inputs.closed_sites)] = False
        allowed = np.isfinite(problem.km)
        connected, in_range, has_choice, has_room, has_pod = (
            np.count_nonzero(pairs & sites, axis=1)
            for pairs, sites in (
                (trips.connected, standing),
                (np.isfinite(trips.km), standing),
                (allowed, standing),
                (allowed, problem.capacity > 0),
                (allowed, layout.opening_day == 0),
            )
        )
        within = f"within {self._settings.max_km:.3g} km"

        def shortfall(place: int) -> Shortfall:
            site = layout.site[place]
            if not connected[place]:
                return Shortfall("cut_off", "No road leads to a usable site and back.")
            if not in_range[place]:
                return Shortfall("too_far", f"No usable site lies {within} by road.")
            if not has_choice[place]:
                return Shortfall("override", f"Every usable site {within} is forbidden.")
            if site != NONE and layout.opening_day[site] > 0:
                day = inputs.day + layout.opening_day[site]
                return Shortfall(
                    "budget",
                    f"Waits for {self._sites[site].label} on day {day}. Serving it sooner would "
                    "take budget or room that is forecast to serve more people later.",
                )
            if site != NONE:
                return Shortfall("capacity", f"{self._sites[site].label} is full.")
            if has_pod[place] or not has_room[place]:
                return Shortfall("capacity", f"Every POD {within} is full.")
            return Shortfall("budget", f"The budget does not stretch to a POD {within}.")

        short = np.flatnonzero(solution.served < problem.outlook.today)
        return {self._places[place].id: shortfall(place) for place in short.tolist()}
