"""The `access` and `longest_trip` objectives: a fixed number of PODs, and short trips."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from schemas.incident import Incident, Place
from schemas.plan import Notice
from schemas.road_map import Conditions
from solvers.pods.problem import NONE, Floats, Ints, Layout
from solvers.pods.service import served_today
from solvers.roads.distances import matrix_column
from solvers.siting import solve
from solvers.siting.figures import trip_figures
from solvers.siting.problem import SitingProblem
from solvers.stop import Steps, Stop
from stream_app.planners.interface import Solver
from stream_app.planners.pods.inputs import PodAnswer, PodInputs, Shortfall
from stream_app.planners.pods.problem import Board, Frame
from stream_app.state.wording import count, people

_FLOOR_SHARE = 0.01


class SitingSolver(Solver[PodInputs, PodAnswer]):
    def __init__(self, incident: Incident) -> None:
        self.board = board = Board(incident)
        self._settings = board.settings
        self._car_share = np.array([self._share_by_car(place) for place in board.places])
        self._given_transit = matrix_column(incident, board.places, board.sites, "transit_minutes")
        appeal = np.array([site.appeal for site in board.sites], dtype=np.float64)
        given = appeal[np.isfinite(appeal)]
        appeal[np.isnan(appeal)] = given.mean() if len(given) else 1
        floor = self._settings.appeal_floor or _FLOOR_SHARE * appeal.max() or 1
        self._site_weight = np.maximum(appeal, floor) ** -self._settings.gamma

    def _share_by_car(self, place: Place) -> float:
        if place.car_share is not None or place.income is None:
            return 1 if place.car_share is None else place.car_share
        bands = sorted(self._settings.car_share_by_income)
        return max((band for band in bands if band[0] <= place.income), default=bands[0])[1]

    def warm_up(self) -> None:
        self.board.distances.trips(Conditions())
        one, yes = np.array([1]), np.array([True])
        tiny = SitingProblem(one, np.ones((1, 1)), one, 1, yes, ~yes, np.array([NONE]))
        solve.search(tiny, None, 0, Steps(500))

    def repair(
        self, inputs: PodInputs, previous: PodAnswer | None, candidate: PodAnswer | None
    ) -> PodAnswer:
        frame = self.board.frame(inputs)
        layouts = self.board.layout(previous, frame), self.board.layout(candidate, frame)
        return self._answer(frame, solve.repair(self._problem(frame), *layouts).layout)

    def search(
        self, inputs: PodInputs, previous: PodAnswer | None, seed: int, stop: Stop
    ) -> PodAnswer:
        frame = self.board.frame(inputs)
        start = self.board.layout(previous, frame)
        return self._answer(frame, solve.search(self._problem(frame), start, seed, stop).layout)

    def _minutes(self, frame: Frame) -> tuple[Floats, Floats]:
        """By car and by transit, for each row and site; 0 where the pair cannot be used."""
        inputs, settings, given = frame.inputs, self._settings, self._given_transit[frame.place]
        car = self.board.distances.minutes(inputs.roads)[frame.place]
        car = np.where(np.isfinite(frame.km), car, 0)
        estimate = settings.transit_wait_minutes + settings.transit_factor * car
        return car, np.where(np.isfinite(given), given, estimate)

    def _problem(self, frame: Frame) -> SitingProblem:
        (car, transit), share = self._minutes(frame), self._car_share[frame.place, None]
        cost = frame.people[:, None] * (share * car + (1 - share) * transit) * self._site_weight
        longest = np.maximum(car * (share > 0), transit * (share < 1))
        return SitingProblem(
            people=frame.people,
            cost=np.where(np.isfinite(frame.km), cost, np.inf),
            capacity=frame.capacity,
            count=self._count(frame),
            usable=frame.usable,
            committed=frame.committed_day != NONE,
            promised_site=frame.promised_site,
            minutes=longest if self._settings.objective == "longest_trip" else None,
        )

    def _count(self, frame: Frame) -> int:
        committed = frame.committed_day != NONE
        free = np.sort(frame.capacity[frame.usable & ~committed])[::-1]
        held = np.cumsum([frame.capacity @ committed, *free])
        enough = int(committed.sum() + np.searchsorted(held, frame.people.sum()))
        return self._settings.count or enough

    def _answer(self, frame: Frame, layout: Layout) -> PodAnswer:
        later = frame.committed_day > 0  # Approved under another objective, and not open yet.
        layout = Layout(np.where(later, frame.committed_day, layout.opening_day), layout.site)
        (car, transit), share = self._minutes(frame), self._car_share[frame.place]
        served = served_today(layout, frame.people, frame.km, frame.capacity, frame.promised_people)
        sites = int(np.sum(layout.opening_day == 0))
        no_pod = Shortfall("budget", f"None of the {count(sites, 'POD')} allowed is in range.")
        answer = self.board.answer(
            frame, layout, served, no_pod, lambda p, s: (float(car[p, s]), float(transit[p, s]))
        )
        rows = np.flatnonzero(served)
        pairs = rows, layout.site[rows]
        trips = trip_figures(
            served[rows], share[rows], car[pairs], transit[pairs], self._site_weight[pairs[1]]
        )
        notices = (*answer.notices, *self._what_binds(frame, layout, served))
        return replace(answer, trips=trips, notices=notices)

    def _what_binds(self, frame: Frame, layout: Layout, served: Ints) -> Iterator[Notice]:
        demand, is_open = int(frame.people.sum()), layout.opening_day == 0
        if not (unserved := demand - int(served.sum())):
            return
        room = int(frame.capacity @ is_open)
        stranded = int(frame.people @ ~(np.isfinite(frame.km) & is_open).any(axis=1))
        causes = []
        if room < demand:
            causes.append("Capacity binds.")
        if stranded:
            causes.append(f"Range binds: no POD is in range of {people(stranded)}.")
        if room >= demand and unserved > stranded:
            causes.append("The spare room is out of range, or in pieces too small for a place.")
        yield Notice(
            kind="not_all_served",
            text=f"{unserved:,} unserved. The capacity of {count(int(is_open.sum()), 'POD')} is "
            f"{room:,}, against a demand of {demand:,}. {' '.join(causes)}",
        )
