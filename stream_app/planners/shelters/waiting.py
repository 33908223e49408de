"""Stocking that waits for a closure to end."""

from dataclasses import replace

from schemas.road_map import Conditions, Point
from stream_app.planners.fleet.waiting import (
    free_to_wait,
    has_work,
    reconnected,
    that_help,
    with_waiting,
)
from stream_app.planners.shelters.inputs import ShelterAnswer, ShelterInputs
from stream_app.planners.shelters.solver import ShelterSolver


class WaitingShelterSolver(ShelterSolver):
    def repair(
        self, inputs: ShelterInputs, previous: ShelterAnswer | None, candidate: ShelterAnswer | None
    ) -> ShelterAnswer:
        return self.completed(inputs, super().repair(inputs, previous, candidate))

    def completed(self, inputs: ShelterInputs, answer: ShelterAnswer) -> ShelterAnswer:
        setup = self._setup

        def regained_on(roads: Conditions) -> set[str]:
            cut_off = (site for site, why in answer.reasons.items() if why == "cut_off")
            asked = {site: Point.of(setup.shelters[site]) for site in cut_off}
            return reconnected(setup.trucks, self._travel, asked, [Point.of(setup.base)], roads)

        for (time, roads), regained in that_help(inputs.reopenings, regained_on):
            reasons = dict(answer.reasons)
            reasons.update((site, "road_closed") for site in regained)
            answer = replace(answer, reasons=reasons)
            # The trucks share one budget and one deadline, so none waits while another works.
            if not any(map(has_work, answer.routes)):
                free = free_to_wait(inputs.whereabouts.values(), answer.routes, time - inputs.now)
                facts = replace(inputs.facts, roads=roads)
                then = replace(inputs, now=time, facts=facts, whereabouts=free)
                later = super().repair(then, None, None)
                if any(map(has_work, later.routes)):
                    routes = with_waiting(answer.routes, later.routes, time)
                    answer = replace(later, routes=routes, searched_for=answer.searched_for)
        return answer
