"""Deliveries that wait for a closure to end."""

from collections import Counter
from dataclasses import replace

from schemas.plan import Unserved
from schemas.road_map import Conditions, Point
from stream_app.planners.delivery.inputs import DeliveryAnswer, DeliveryInputs
from stream_app.planners.delivery.solver import DeliverySolver
from stream_app.planners.fleet.waiting import (
    Reopening,
    closed_until,
    free_to_wait,
    reconnected,
    that_help,
    with_waiting,
)


class WaitingDeliverySolver(DeliverySolver):
    def repair(
        self,
        inputs: DeliveryInputs,
        previous: DeliveryAnswer | None,
        candidate: DeliveryAnswer | None,
    ) -> DeliveryAnswer:
        return self.completed(inputs, super().repair(inputs, previous, candidate))

    def completed(self, inputs: DeliveryInputs, answer: DeliveryAnswer) -> DeliveryAnswer:
        helpful = that_help(inputs.reopenings, lambda roads: self._regained(roads, inputs, answer))
        for reopening, _ in helpful:
            cut_off = _cut_off(answer)
            later = super().repair(_as_of(reopening, inputs, answer, cut_off), None, None)
            others = [row for row in answer.unserved if row.place not in cut_off]
            answer = answer._replace(
                routes=with_waiting(answer.routes, later.routes, reopening.time),
                unserved=(*others, *(_still_left(row, reopening) for row in later.unserved)),
            )
        return answer

    def _regained(
        self, roads: Conditions, inputs: DeliveryInputs, answer: DeliveryAnswer
    ) -> set[str]:
        """The places that are cut off, and will have a way to a depot or to a truck."""
        asked = {at: inputs.needs[at].point for at in _cut_off(answer)}
        bases = [Point.of(self._fleet.incident.sites[site]) for site in inputs.depots]
        bases += (progress.here.point for progress in inputs.progress.values())
        return reconnected(self._fleet, self._travel, asked, bases, roads)


def _cut_off(answer: DeliveryAnswer) -> dict[str, Unserved]:
    return {row.place: row for row in answer.unserved if row.reason == "cut_off"}


def _as_of(
    reopening: Reopening,
    inputs: DeliveryInputs,
    answer: DeliveryAnswer,
    cut_off: dict[str, Unserved],
) -> DeliveryInputs:
    trucks = (progress.here for progress in inputs.progress.values())
    free = free_to_wait(trucks, answer.routes, reopening.time - inputs.now)
    loaded = Counter[str]()
    for stop in (s for route in answer.routes for s in route.stops if s.action == "load"):
        loaded[stop.at] += stop.people
    return replace(
        inputs,
        now=reopening.time,
        roads=reopening.roads,
        needs={at: inputs.needs[at]._replace(people=row.people) for at, row in cut_off.items()},
        stock={site: people - loaded[site] for site, people in inputs.stock.items()},
        trucks={name: inputs.trucks[name] for name in free},
        progress={
            name: inputs.progress[name]._replace(here=here, bound_for=None)
            for name, here in free.items()
        },
    )


def _still_left(row: Unserved, reopening: Reopening) -> Unserved:
    if row.reason == "cut_off":
        return row
    why = "No truck is free to wait for it yet." if row.reason == "no_vehicle" else row.detail
    detail = f"{closed_until(reopening.time)}. {why}"
    return row.model_copy(update={"reason": "road_closed", "detail": detail})
