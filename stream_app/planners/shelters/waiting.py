"""Stocking that waits for a closure to end."""

from dataclasses import replace

from schemas.road_map import Point
from stream_app.planners.fleet.waiting import free_to_wait, has_work, reconnected, with_waiting
from stream_app.planners.shelters.inputs import ShelterAnswer, ShelterInputs
from stream_app.planners.shelters.solver import ShelterSolver


class WaitingShelterSolver(ShelterSolver):
    def repair(
        self, inputs: ShelterInputs, previous: ShelterAnswer | None, candidate: ShelterAnswer | None
    ) -> ShelterAnswer:
        setup, answer = self._setup, super().repair(inputs, previous, candidate)
        for time, roads in inputs.reopenings:
            cut_off = (site for site, why in answer.reasons.items() if why == "cut_off")
            asked = {site: Point.of(setup.shelters[site]) for site in cut_off}
            regained = reconnected(setup.trucks, self._travel, asked, [Point.of(setup.base)], roads)
            reasons = dict(answer.reasons)
            reasons.update((site, "road_closed") for site in regained)
            answer = replace(answer, reasons=reasons)
            # The trucks share one budget and one deadline, so none waits while another works.
            if regained and not any(map(has_work, answer.routes)):
                free = free_to_wait(inputs.whereabouts.values(), answer.routes, time - inputs.now)
                facts = replace(inputs.facts, roads=roads)
                then = replace(inputs, now=time, facts=facts, whereabouts=free)
                later = super().repair(then, None, None)
                if any(map(has_work, later.routes)):
                    routes = with_waiting(answer.routes, later.routes, time)
                    answer = replace(later, routes=routes, searched_for=answer.searched_for)
        return answer
