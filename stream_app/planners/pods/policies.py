"""Policies to compare the default with in a replay: the paper's rule, and hindsight.

A replay solves in its own process, so this module may load the solvers at once.
"""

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
from stream_app.planners.pods.allocation import by_place_and_site
from stream_app.planners.pods.allowance import Allowance
from stream_app.planners.pods.answer import answer_from_layout
from stream_app.planners.pods.commitments import Commitments
from stream_app.planners.pods.coverage import CoverageObjective
from stream_app.planners.pods.inputs import PodAnswer, PodInputs
from stream_app.planners.pods.planner import PodPlanner
from stream_app.planners.pods.problem import parts_needed
from stream_app.planners.pods.solver import PodSolver
from stream_app.state.fold import State
from stream_app.state.situation_reader import SituationReader

_HINDSIGHT_RUNS, _HINDSIGHT_STEPS_PER_SITE, _FEWEST_STEPS = 4, 700, 10_000
_BOUND_SECONDS = 120


class _PolicySolver(PodSolver):
    """A solver whose `repair` applies a whole policy, so that a longer search adds nothing."""

    objective: CoverageObjective

    def __init__(self, incident: Incident, seed: int) -> None:
        super().__init__(incident)
        self._seed = seed

    def search(
        self, inputs: PodInputs, previous: PodAnswer | None, seed: int, stop: Stop
    ) -> PodAnswer:
        return self.repair(inputs, previous, None)


class PaperRuleSolver(_PolicySolver):
    _last: tuple[PodInputs, PodAnswer] | None = None

    def repair(
        self, inputs: PodInputs, previous: PodAnswer | None, candidate: PodAnswer | None
    ) -> PodAnswer:
        # The rule draws once a day. It must not draw again because its own proposals commit.
        reports = replace(inputs, commitments=Commitments())
        if self._last is None or self._last[0] != reports:
            arrays = self.builder.build(inputs)
            allowance = Allowance(self.builder, arrays)
            seed = self._seed * 1000 + inputs.day
            layout, served = paper_rule(self.objective.problem(allowance), seed)
            sent = by_place_and_site(arrays, layout, served)
            # The rule leaves money unspent by chance, and not for later days.
            answer = replace(answer_from_layout(allowance, layout, sent), held_back=None)
            self._last = reports, answer
        return self._last[1]


class HindsightSolver(_PolicySolver):
    """Solves with knowledge of the future: `days` has the inputs at the end of each day."""

    def __init__(self, incident: Incident, seed: int, days: Sequence[PodInputs]) -> None:
        super().__init__(incident, seed)
        self._days = days

    @cached_property
    def problem(self) -> CoverageProblem:
        """The problem for all the days, with one row for each place, however large the place is."""
        days = [self.builder.build(inputs) for inputs in self._days]
        places, sites = len(self.builder.places), len(self.builder.sites)
        people = np.column_stack([np.bincount(day.place, day.people) for day in days])
        allowance = Allowance(
            self.builder, self.builder.build(replace(self._days[0], overrides=()))
        )
        return CoverageProblem(
            outlook=Outlook.known(people),
            km=np.min([day.km[:places] for day in days], axis=0),
            capacity=np.column_stack([day.capacity for day in days]),
            cost=allowance.cost[:, : len(days)],
            budget=allowance.money,
            committed_day=np.full(sites, NONE),
            promised_site=np.full(places, NONE),
            promised_people=np.zeros(places, dtype=np.int64),
            least_served=tuple(self.objective.least_served(int(n)) for n in people.sum(axis=0)),
            in_range=np.stack([np.isfinite(day.km[:places]) for day in days], axis=2),
            limits=allowance.limits(len(days)),
        )

    @cached_property
    def best_answer(self) -> PodAnswer:
        problem, places = _split_by_peak(self.problem)
        steps = Steps(max(_HINDSIGHT_STEPS_PER_SITE * len(problem.capacity), _FEWEST_STEPS))
        seeds = range(self._seed * _HINDSIGHT_RUNS, (self._seed + 1) * _HINDSIGHT_RUNS)
        runs = (coverage.search(problem, None, seed, steps) for seed in seeds)
        best = max(runs, key=lambda solution: solution.rank)
        return self.builder.decisions(best.layout, places, self._days[0])

    def repair(
        self, inputs: PodInputs, previous: PodAnswer | None, candidate: PodAnswer | None
    ) -> PodAnswer:
        arrays = self.builder.build(inputs)
        best = self.builder.layout(self.best_answer, arrays)
        allowance = Allowance(self.builder, arrays)
        layout, served = coverage.follow(self.objective.problem(allowance), best)
        return answer_from_layout(allowance, layout, by_place_and_site(arrays, layout, served))


def _under_the_papers_rules(incident: Incident) -> Incident:
    assert incident.settings.pods is not None
    pods = incident.settings.pods.model_copy(update={"keep_pod": "always", "fairness": 0})
    return replace(incident, settings=incident.settings.model_copy(update={"pods": pods}))


class PaperRule(PodPlanner):
    def __init__(self, incident: Incident, seed: int) -> None:
        super().__init__(_under_the_papers_rules(incident))
        self._seed = seed

    def new_solver(self) -> PaperRuleSolver:
        return PaperRuleSolver(self.incident, self._seed)


class Hindsight(PodPlanner):
    """Knows how each day of the log ends, and follows the best plan for that."""

    solver: HindsightSolver

    def __init__(self, incident: Incident, seed: int, events: Sequence[Event]) -> None:
        super().__init__(_under_the_papers_rules(incident))
        self._seed, self._days = seed, list[PodInputs]()
        state, reader = State(), SituationReader(incident, Matcher(incident), self.needs)
        for position, event in enumerate(events):
            state.fold(position, EventEntry(received=event.time, event=event))
        for day in range(1, self.calendar.day_at(state.latest_time or incident.settings.start) + 1):
            end = self.calendar.last_moment_of(day)
            reports = state.standing_before(self.calendar.start_of(day + 1))
            self._days.append(self.read_inputs(reader.situation(state, reports, end), None))

    def new_solver(self) -> HindsightSolver:
        return HindsightSolver(self.incident, self._seed, self._days)

    def upper_bound(self) -> int:
        """Returns a number of person-days that no plan can exceed."""
        return round(upper_bound(self.solver.problem, _BOUND_SECONDS))


def _split_by_peak(problem: CoverageProblem) -> tuple[CoverageProblem, Ints]:
    """Splits places, as the paper does, into equal parts that each fit a POD at their peak.
    Returns the new problem, and the place of each part."""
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
