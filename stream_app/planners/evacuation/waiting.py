"""Evacuations that wait for a closure to end."""

from dataclasses import replace

from schemas.road_map import Conditions, Point
from stream_app.planners.evacuation.inputs import EvacuationAnswer, EvacuationInputs, Explanation
from stream_app.planners.evacuation.solver import EvacuationSolver
from stream_app.planners.fleet.waiting import (
    Reopening,
    closed_until,
    free_to_wait,
    reconnected,
    that_help,
    with_waiting,
)


class WaitingEvacuationSolver(EvacuationSolver):
    def repair(
        self,
        inputs: EvacuationInputs,
        previous: EvacuationAnswer | None,
        candidate: EvacuationAnswer | None,
    ) -> EvacuationAnswer:
        return self.completed(inputs, super().repair(inputs, previous, candidate))

    def completed(self, inputs: EvacuationInputs, answer: EvacuationAnswer) -> EvacuationAnswer:
        helpful = that_help(inputs.reopenings, lambda roads: self._regained(roads, inputs, answer))
        for reopening, regained in helpful:
            later = super().repair(_as_of(reopening, inputs, answer, regained), None, None)
            answer = _joined(answer, later, regained, reopening)
        return answer

    def _regained(
        self, roads: Conditions, inputs: EvacuationInputs, answer: EvacuationAnswer
    ) -> set[str]:
        """The requests and loaded vehicles that are cut off, and will have a way to a hospital."""
        points = {case.at: case.point for case in inputs.waiting if case.point}
        points |= {name: here.point for name, here in inputs.whereabouts.items()}
        cut_off = (at for at, why in answer.explanations.items() if why.reason == "cut_off")
        asked = {at: points[at] for at in cut_off if at in points}
        hospitals = [Point.of(self._setup.incident.sites[site]) for site in inputs.beds]
        return reconnected(self._setup.fleet, self._travel, asked, hospitals, roads)


def _as_of(
    reopening: Reopening, inputs: EvacuationInputs, answer: EvacuationAnswer, regained: set[str]
) -> EvacuationInputs:
    free = free_to_wait(inputs.whereabouts.values(), answer.routes, reopening.time - inputs.now)
    beds = dict(inputs.beds)
    for stop in (s for route in answer.routes for s in route.stops if s.action == "dropoff"):
        beds[stop.at] = max(beds[stop.at] - stop.people, 0)
    return replace(
        inputs,
        now=reopening.time,
        roads=reopening.roads,
        waiting=tuple(case for case in inputs.waiting if case.at in regained),
        aboard={name: cases for name, cases in inputs.aboard.items() if name in free},
        beds=beds,
        whereabouts=free,
    )


def _joined(
    answer: EvacuationAnswer, later: EvacuationAnswer, regained: set[str], reopening: Reopening
) -> EvacuationAnswer:
    sentence = f"{closed_until(reopening.time)}, and no vehicle or bed is free for them yet."
    explanations = {at: why for at, why in answer.explanations.items() if at not in regained}
    for at, why in later.explanations.items():
        if at in regained:
            is_cut_off = why.reason == "cut_off"
            explanations[at] = why if is_cut_off else Explanation("road_closed", sentence)
    routes = with_waiting(answer.routes, later.routes, reopening.time)
    # The second solve has chosen afresh which of the free vehicles to hold in reserve.
    sent = {route.vehicle for route in routes if route.waits_until}
    held = dict.fromkeys([*later.reserve, *(v for v in answer.reserve if v not in sent)])
    reserve = tuple(sorted(list(held)[: len(answer.reserve)]))
    return replace(answer, routes=routes, explanations=explanations, reserve=reserve)
