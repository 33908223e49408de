"""The `access` and `longest_trip` objectives: a fixed number of PODs, and short trips."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from schemas.incident import Place
from schemas.plan import Notice
from solvers.pods.problem import NONE, Floats, Ints, Layout
from solvers.roads.distances import matrix_column
from solvers.siting import solve
from solvers.siting.figures import trip_figures
from solvers.siting.problem import SitingProblem
from solvers.stop import Steps, Stop
from stream_app.planners.pods.allocation import send_people
from stream_app.planners.pods.allowance import Allowance
from stream_app.planners.pods.answer import answer_from_layout
from stream_app.planners.pods.inputs import PodAnswer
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
        allowance = Allowance(self._builder, arrays)
        problem = self._problem(allowance)
        return self._answer(allowance, problem, solve.repair(problem, start, offered).layout)

    def search(self, arrays: PodArrays, start: Layout | None, seed: int, stop: Stop) -> PodAnswer:
        allowance = Allowance(self._builder, arrays)
        problem = self._problem(allowance)
        return self._answer(allowance, problem, solve.search(problem, start, seed, stop).layout)

    def _minutes(self, arrays: PodArrays) -> tuple[Floats, Floats]:
        """Returns the minutes by car (0 for an unusable pair) and by transit, by place and site."""
        settings, given = self._settings, self._given_transit
        car = self._builder.distances.minutes(arrays.inputs.roads)
        car = np.where(np.isfinite(arrays.place_km), car, 0)
        estimate = settings.transit_wait_minutes + settings.transit_factor * car
        return car, np.where(np.isfinite(given), given, estimate)

    def _trip_costs(self, arrays: PodArrays) -> Floats:
        """[place, site] The access cost of one person."""
        (car, transit), share = self._minutes(arrays), self._car_share[:, None]
        costs: Floats = (share * car + (1 - share) * transit) * self._site_weight
        return costs

    def _problem(self, allowance: Allowance) -> SitingProblem:
        arrays = allowance.arrays
        (car, transit), share = self._minutes(arrays), self._car_share[:, None]
        cost = arrays.people[:, None] * self._trip_costs(arrays)[arrays.place]
        longest = np.maximum(car * (share > 0), transit * (share < 1))[arrays.place]
        return SitingProblem(
            people=arrays.people,
            cost=np.where(np.isfinite(arrays.km), cost, np.inf),
            capacity=arrays.later_capacity,
            count=self._count(allowance),
            usable=arrays.usable,
            committed=arrays.committed_day != NONE,
            promised_site=self._fixed_sites(arrays),
            minutes=longest if self._settings.objective == "longest_trip" else None,
        )

    def _fixed_sites(self, arrays: PodArrays) -> Ints:
        """Each row's promised site. A site that its own places overfill holds none of them."""
        if self._builder.setup.always_keeps_pod:
            return arrays.promised_site
        has_room = arrays.demand @ arrays.is_own <= arrays.later_capacity
        own = (arrays.is_own & has_room)[arrays.place]
        unpinned = np.where(own.any(axis=1), own.argmax(axis=1), NONE)
        return np.where(arrays.promised_site == NONE, unpinned, arrays.promised_site)

    def _count(self, allowance: Allowance) -> int:
        """The `count` setting, or the fewest PODs that hold everyone, within the limits."""
        arrays = allowance.arrays
        committed, capacity = arrays.committed_day != NONE, arrays.later_capacity
        free = np.sort(capacity[arrays.usable & ~committed & (capacity > 0)])[::-1]
        held = np.cumsum([capacity @ committed, *free])
        enough = min(int(np.searchsorted(held, arrays.people.sum())), len(free))
        fixed = int(committed.sum())
        return min(self._settings.count or fixed + enough, fixed + allowance.most_new_sites())

    def _answer(self, allowance: Allowance, problem: SitingProblem, layout: Layout) -> PodAnswer:
        arrays = allowance.arrays
        while not allowance.is_staffed(layout.opening_day):  # The sites differ in their staff.
            problem = replace(problem, count=int(np.sum(layout.opening_day == 0)) - 1)
            layout = solve.repair(problem, layout).layout
        later = arrays.committed_day > 0  # Approved under another objective, and not open yet.
        layout = Layout(np.where(later, arrays.committed_day, layout.opening_day), layout.site)
        (car, transit), share = self._minutes(arrays), self._car_share
        sent = send_people(self._builder, arrays, layout, self._trip_costs(arrays))
        answer = answer_from_layout(allowance, layout, sent, (car, transit))
        places, sites = pairs = np.nonzero(sent)
        figures = trip_figures(
            sent[pairs], share[places], car[pairs], transit[pairs], self._site_weight[sites]
        )
        notices = (*answer.notices, *self._why_unserved(arrays, layout, sent))
        return replace(answer, trip_figures=figures, notices=notices)

    def _why_unserved(self, arrays: PodArrays, layout: Layout, sent: Ints) -> Iterator[Notice]:
        demand, is_open = int(arrays.people.sum()), layout.opening_day == 0
        if not (unserved := demand - int(sent.sum())):
            return
        room, stocked = int(arrays.stocked_capacity @ is_open), int(arrays.capacity @ is_open)
        stranded = int(arrays.people @ ~(np.isfinite(arrays.km) & is_open).any(axis=1))
        causes = []
        if room < demand:
            causes.append("Capacity binds.")
        if stocked < min(room, demand):
            causes.append(f"Stock binds: there are goods for {people(stocked)}.")
        if stranded:
            causes.append(f"Range binds: no POD is in range of {people(stranded)}.")
        if stocked >= demand and unserved > stranded:
            always = self._builder.setup.always_keeps_pod
            other = ", or in pieces too small for a place" if always else ""
            causes.append(f"The spare room is out of range{other}.")
        yield Notice(
            kind="not_all_served",
            text=f"{unserved:,} unserved. The capacity of {count(int(is_open.sum()), 'POD')} is "
            f"{room:,}, against a demand of {demand:,}. {' '.join(causes)}",
        )
