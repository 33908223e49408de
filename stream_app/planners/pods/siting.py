"""The `access` and `longest_trip` objectives: a fixed number of PODs, and short trips."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from schemas.incident import Place
from schemas.plan import Notice
from solvers.pods.allocation import served_today
from solvers.pods.problem import NONE, Floats, Ints, Layout
from solvers.roads.distances import matrix_column
from solvers.siting import solve
from solvers.siting.figures import trip_figures
from solvers.siting.problem import SitingProblem
from solvers.stop import Steps, Stop
from stream_app.planners.pods.answer import answer_from_layout
from stream_app.planners.pods.inputs import PodAnswer, Shortfall
from stream_app.planners.pods.problem import PodArrays, ProblemBuilder
from stream_app.state.wording import count, people

_FLOOR_SHARE = 0.01  # The least appeal, as a share of the greatest, if no floor is set.


class SitingObjective:
    def __init__(self, builder: ProblemBuilder) -> None:
        self._builder, self._settings = builder, builder.setup.settings
        incident, places, sites = builder.setup.incident, builder.places, builder.sites
        self._car_share = np.array([self._share_by_car(place) for place in places])
        self._given_transit = matrix_column(incident, places, sites, "transit_minutes")
        appeal = np.array([site.appeal for site in sites], dtype=np.float64)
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
        one, yes = np.array([1]), np.array([True])
        tiny = SitingProblem(one, np.ones((1, 1)), one, 1, yes, ~yes, np.array([NONE]))
        solve.search(tiny, None, 0, Steps(500))

    def repair(self, arrays: PodArrays, start: Layout | None, offered: Layout | None) -> PodAnswer:
        return self._answer(arrays, solve.repair(self._problem(arrays), start, offered).layout)

    def search(self, arrays: PodArrays, start: Layout | None, seed: int, stop: Stop) -> PodAnswer:
        return self._answer(arrays, solve.search(self._problem(arrays), start, seed, stop).layout)

    def _minutes(self, arrays: PodArrays) -> tuple[Floats, Floats]:
        """Returns the minutes by car (0 for an unusable pair) and by transit, by row and site."""
        settings, given = self._settings, self._given_transit[arrays.place]
        car = self._builder.distances.minutes(arrays.inputs.roads)[arrays.place]
        car = np.where(np.isfinite(arrays.km), car, 0)
        estimate = settings.transit_wait_minutes + settings.transit_factor * car
        return car, np.where(np.isfinite(given), given, estimate)

    def _problem(self, arrays: PodArrays) -> SitingProblem:
        (car, transit), share = self._minutes(arrays), self._car_share[arrays.place, None]
        cost = arrays.people[:, None] * (share * car + (1 - share) * transit) * self._site_weight
        longest = np.maximum(car * (share > 0), transit * (share < 1))
        return SitingProblem(
            people=arrays.people,
            cost=np.where(np.isfinite(arrays.km), cost, np.inf),
            capacity=arrays.capacity,
            count=self._count(arrays),
            usable=arrays.usable,
            committed=arrays.committed_day != NONE,
            promised_site=arrays.promised_site,
            minutes=longest if self._settings.objective == "longest_trip" else None,
        )

    def _count(self, arrays: PodArrays) -> int:
        """Returns how many PODs to open: the `count` setting, or the fewest that hold everyone."""
        committed = arrays.committed_day != NONE
        free = np.sort(arrays.capacity[arrays.usable & ~committed])[::-1]
        held = np.cumsum([arrays.capacity @ committed, *free])
        enough = int(committed.sum() + np.searchsorted(held, arrays.people.sum()))
        return self._settings.count or enough

    def _answer(self, arrays: PodArrays, layout: Layout) -> PodAnswer:
        later = arrays.committed_day > 0  # Approved under another objective, and not open yet.
        layout = Layout(np.where(later, arrays.committed_day, layout.opening_day), layout.site)
        (car, transit), share = self._minutes(arrays), self._car_share[arrays.place]
        served = served_today(
            layout, arrays.people, arrays.km, arrays.capacity, arrays.promised_people
        )
        sites = int(np.sum(layout.opening_day == 0))
        no_pod = Shortfall("budget", f"None of the {count(sites, 'POD')} allowed is in range.")
        answer = answer_from_layout(self._builder, arrays, layout, served, no_pod, (car, transit))
        rows = np.flatnonzero(served)
        pairs = rows, layout.site[rows]
        figures = trip_figures(
            served[rows], share[rows], car[pairs], transit[pairs], self._site_weight[pairs[1]]
        )
        notices = (*answer.notices, *self._why_unserved(arrays, layout, served))
        return replace(answer, trip_figures=figures, notices=notices)

    def _why_unserved(self, arrays: PodArrays, layout: Layout, served: Ints) -> Iterator[Notice]:
        demand, is_open = int(arrays.people.sum()), layout.opening_day == 0
        if not (unserved := demand - int(served.sum())):
            return
        room = int(arrays.capacity @ is_open)
        stranded = int(arrays.people @ ~(np.isfinite(arrays.km) & is_open).any(axis=1))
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
