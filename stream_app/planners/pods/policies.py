"""Policies to compare the default with in a replay: the paper's rule, and hindsight."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from schemas.events import Event
from schemas.incident import Incident
from schemas.journal import EventEntry
from solvers.pods import coverage
from solvers.pods.exact import upper_bound
from solvers.pods.paper_rule import paper_rule
from solvers.pods.problem import NONE, CoverageProblem, Ints, Outlook
from solvers.roads.matching import Matcher
from solvers.stop import Steps, Stop
from stream_app.planners.interface import Solver
from stream_app.planners.pods.covering import CoverageSolver
from stream_app.planners.pods.inputs import Commitments, PodAnswer, PodInputs
from stream_app.planners.pods.planner import PodPlanner
from stream_app.planners.pods.problem import parts_needed
from stream_app.state.fold import State
from stream_app.state.situation_reader import SituationReader

_HINDSIGHT_RUNS, _HINDSIGHT_STEPS_A_SITE = 4, 700
_BOUND_SECONDS = 120


class _Policy(PodPlanner, Solver[PodInputs, PodAnswer]):
    """Its repair is its whole rule, so a longer search adds nothing."""

    def __init__(self, incident: Incident, seed: int) -> None:
        super().__init__(incident)
        self._seed = seed
        self._covering = CoverageSolver(incident)

    def new_solver(self) -> Solver[PodInputs, PodAnswer]:
        return self

    def warm_up(self) -> None:
        self._covering.warm_up()

    def search(
        self, inputs: PodInputs, previous: PodAnswer | None, seed: int, stop: Stop
    ) -> PodAnswer:
        return self.repair(inputs, previous, None)


class PaperRule(_Policy):
    _last: tuple[PodInputs, PodAnswer] | None = None

    def repair(
        self, inputs: PodInputs, previous: PodAnswer | None, candidate: PodAnswer | None
    ) -> PodAnswer:
        # The rule draws once a day. Its own proposals' committing must not give it another go.
        reports = replace(inputs, commitments=Commitments())
        if self._last is None or self._last[0] != reports:
            frame = self._covering.board.frame(inputs)
            layout, served = paper_rule(
                self._covering.problem(frame), self._seed * 1000 + inputs.day
            )
            self._last = reports, self._covering.answer(frame, layout, served)
        return self._last[1]


class Hindsight(_Policy):
    """Knows how each day of the log ends, and follows the best plan for that."""

    def __init__(self, incident: Incident, seed: int, events: Sequence[Event]) -> None:
        super().__init__(incident, seed)
        state, observer, self._days = (
            State(),
            SituationReader(incident, Matcher(incident), self.needs),
            list[PodInputs](),
        )
        for position, event in enumerate(events):
            state.fold(position, EventEntry(received=event.time, event=event))
        for day in range(1, self.calendar.day_at(state.latest_time or incident.settings.start) + 1):
            end = self.calendar.last_moment_of(day)
            reports = state.standing_before(self.calendar.start_of(day + 1))
            self._days.append(self.read_inputs(observer.situation(state, reports, end), None))

    @cached_property
    def problem(self) -> CoverageProblem:
        """With one row for each place, however large."""
        frames = [self._covering.board.frame(inputs) for inputs in self._days]
        places, sites = len(self.incident.places), len(frames[0].capacity)
        people = np.column_stack([np.bincount(frame.place, frame.people) for frame in frames])
        return CoverageProblem(
            outlook=Outlook.known(people),
            km=np.min([frame.km[:places] for frame in frames], axis=0),
            capacity=np.column_stack([frame.capacity for frame in frames]),
            cost=self._covering.costs([inputs.day for inputs in self._days], ()),
            budget=self._covering.board.terms.money_left(Commitments()),
            committed_day=np.full(sites, NONE),
            promised_site=np.full(places, NONE),
            promised_people=np.zeros(places, dtype=np.int64),
            least_served=tuple(self._covering.least_served(int(n)) for n in people.sum(axis=0)),
            in_range=np.stack([np.isfinite(frame.km[:places]) for frame in frames], axis=2),
        )

    @cached_property
    def script(self) -> PodAnswer:
        problem, places = _split_by_peak(self.problem)
        steps = Steps(max(_HINDSIGHT_STEPS_A_SITE * len(problem.capacity), 10_000))
        seeds = range(self._seed * _HINDSIGHT_RUNS, (self._seed + 1) * _HINDSIGHT_RUNS)
        runs = (coverage.search(problem, None, seed, steps) for seed in seeds)
        best = max(runs, key=lambda solution: solution.rank)
        return self._covering.board.decisions(best.layout, places, self._days[0])

    def upper_bound(self) -> int:
        """No plan serves more person-days."""
        return round(upper_bound(self.problem, _BOUND_SECONDS))

    def repair(
        self, inputs: PodInputs, previous: PodAnswer | None, candidate: PodAnswer | None
    ) -> PodAnswer:
        frame = self._covering.board.frame(inputs)
        layout = self._covering.board.layout(self.script, frame)
        assert layout is not None
        return self._covering.answer(frame, *coverage.follow(self._covering.problem(frame), layout))


def _split_by_peak(problem: CoverageProblem) -> tuple[CoverageProblem, Ints]:
    """As in the paper: equal parts, each of which fits a POD at its peak. Also their places."""
    people = problem.outlook.people.astype(np.int64)
    parts = parts_needed(people.max(axis=1), problem.km, problem.capacity.max(axis=1))
    place = np.repeat(np.arange(len(parts)), parts)
    rank = np.arange(len(place)) - np.searchsorted(place, place)
    assert problem.in_range is not None
    split = replace(
        problem,
        outlook=Outlook.known((people[place] + rank[:, None]) // parts[place, None]),
        km=problem.km[place],
        in_range=problem.in_range[place],
        promised_site=problem.promised_site[place],
        promised_people=problem.promised_people[place],
    )
    return split, place
