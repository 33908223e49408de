"""Joins the planners' parts into one plan, and says how it differs from the last."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from schemas.incident import Incident
from schemas.journal import PlanEntry
from schemas.plan import Change, Notice, Plan
from schemas.routes import Route
from solvers.roads.matching import Matcher
from stream_app.checks.goods import GoodsCheck
from stream_app.engine import causes
from stream_app.engine.blockers import BlockerFinder
from stream_app.engine.bridge_repairs import RepairRanker
from stream_app.engine.jobs import Failure, Job
from stream_app.engine.planned_closures import planned_closure_notices
from stream_app.engine.planner_state import PlannerState, Status, Trigger
from stream_app.engine.stock import with_stock
from stream_app.planners.interface import Part
from stream_app.state.calls import casualties_with_no_planner
from stream_app.state.fleet.off_map import off_map_notices
from stream_app.state.fold import SAFETY_TYPES, Report, State
from stream_app.state.shifts import Shifts
from stream_app.state.situation import Situation
from stream_app.state.wording import listed

# A new version is published only if one of these fields has changed.
_CONTENT = Plan.model_fields.keys() - {"version", "as_of", "journal_position", "cause", "changes"}
_EDITS_IN_CAUSE = 5


def _waiting_notices(routes: Iterable[Route]) -> Iterator[Notice]:
    if waits := {route.vehicle: route.waits_until for route in routes if route.waits_until}:
        each = listed(f"{vehicle} until {time:%d %b %H:%M}" for vehicle, time in waits.items())
        text = f"These vehicles must wait for a closed road to reopen: {each}."
        yield Notice(kind="waiting_for_roads", text=text, ids=tuple(sorted(waits)))


class PlanAssembler:
    def __init__(
        self, incident: Incident, matcher: Matcher, state: State, states: Mapping[str, PlannerState]
    ) -> None:
        self._incident, self._state, self._planner_states = incident, state, states
        self._repairs = RepairRanker(incident, matcher)
        self._blockers = BlockerFinder(incident)
        self._shifts = Shifts(incident)
        self._edits, self._yet_to_answer = state.edit_news, set(states)
        """The edits that these planners were made for. They cause each planner's first answer."""

    def entry(
        self, fresh: Mapping[str, Job], basis: Situation, news: Sequence[Report], reasons: list[str]
    ) -> PlanEntry | None:
        """The next plan, as of `basis`. `fresh` has the job behind each part that is new."""
        before = self._state.plan
        planners = [each.planner for each in self._planner_states.values()]
        parts: list[Part] = []
        for name, each in self._planner_states.items():
            sections = (section for part in parts for section in part.sections.items())
            upstream = {n: section for n, section in sections if n in each.planner.follows}
            parts.append(self._updated_part(each, fresh.get(name), basis, upstream))
        plan = self._within_stock(parts, basis)
        left_out = [
            (planner.name, reach, part.unserved)
            for planner, part in zip(planners, parts, strict=True)
            if part.unserved and (reach := planner.reach(basis, plan))
        ]
        plan = self._blockers.named_in(plan, basis, left_out)
        plan = plan.model_copy(update={"repairs": self._repairs.rank(basis, left_out)})
        plan = with_stock(plan, basis.goods)
        folder_news, edit_news = self._state.folder_news, self._state.edit_news
        edits = edit_news or (self._edits if self._yet_to_answer & fresh.keys() else ())
        self._yet_to_answer -= fresh.keys()
        is_same = before and all(getattr(before, name) == getattr(plan, name) for name in _CONTENT)
        if is_same and not (folder_news or edit_news):
            return None
        if folder_news or edits:
            reasons = ["The incident folder changed."] if folder_news else []
            reasons += [change.text for change in edits[:_EDITS_IN_CAUSE]]
        changes = [Change(kind="folder_changed", text=text) for text in folder_news]
        changes += edit_news
        edit_ids = tuple(name for change in edits for name in change.events)[:_EDITS_IN_CAUSE]
        news = [report for report in news if not _is_told_of(report, edits)]
        changes += causes.general_changes(self._incident, before, plan, news)
        for planner in planners:
            for change in causes.with_events(planner.changes(before, plan), news):
                by_edits = edit_ids and not change.events
                changes.append(
                    change.model_copy(update={"events": edit_ids}) if by_edits else change
                )
        if before and not changes:
            changes = [Change(kind="figures", text="Figures changed, and no decision did.")]
        cause = causes.cause(self._incident, news, before, basis, reasons)
        more_types = {kind for planner in planners for kind in planner.safety_types} - SAFETY_TYPES
        return PlanEntry(
            checked_position=self._state.position,
            safety_types=tuple(sorted(more_types)) or None,
            plan=plan.model_copy(update={"cause": cause, "changes": tuple(changes)}),
        )

    def plan_with(self, job: Job, part: Part) -> Plan:
        """Returns the plan that would be published now if the job's part had not been delayed."""
        states = self._planner_states.items()
        others = [each.part for name, each in states if name != job.task.planner and each.part]
        return self._joined([part, *others], job.situation)

    def _within_stock(self, parts: list[Part], basis: Situation) -> Plan:
        """Joins the parts, after replacing each that spends goods which are not there for it.

        Planners solve at the same time, so each may have counted on the same goods.
        """
        plan, states = self._joined(parts, basis), list(self._planner_states.values())
        check, names = GoodsCheck(self._incident, basis), list(self._planner_states)
        for name in (name for name in check.ORDER if name in names):
            if (cut := check.cut_to_stock(name, plan)) is not None:
                each = states[index := names.index(name)]
                fallback = each.planner.fallback_section(basis, cut)
                each.part = parts[index] = replace(fallback, notices=parts[index].notices)
                if each.is_outdated_by(each.read_inputs(basis, plan)):
                    self._outdate(each)
                plan = self._joined(parts, basis)
        return plan

    @staticmethod
    def _outdate(each: PlannerState) -> None:
        each.apply(Trigger.OUTDATED)
        if each.status is not Status.FAILED and not each.repair.running:
            each.repair.inputs = None  # The part was cut, so any inputs need a new solve.

    def _joined(self, parts: Sequence[Part], basis: Situation) -> Plan:
        routes = tuple(route for part in parts for route in part.routes)
        return Plan(
            incident=self._incident.id,
            version=self._state.plan.version + 1 if self._state.plan else 1,
            as_of=basis.now,
            day=basis.day,
            journal_position=basis.position,
            routes=routes,
            shifts=self._shifts.of_plan(routes, basis, self._state.plan),
            unserved=(
                *(row for part in parts for row in part.unserved),
                *casualties_with_no_planner(self._incident, basis.casualties),
            ),
            closed_bridges=tuple(sorted(basis.closed_bridges)),
            closed_roads=tuple(sorted(basis.closed_roads)),
            notices=(
                *(notice for part in parts for notice in part.notices),
                *_waiting_notices(routes),
                *planned_closure_notices(self._incident, routes, basis),
                *off_map_notices(self._incident, routes, basis),
                *(self._state.edits.notices if self._state.edits else ()),
                *basis.notices,
            ),
            **{name: section for part in parts for name, section in part.sections.items()},
        )

    def _updated_part(
        self, each: PlannerState, job: Job | None, basis: Situation, upstream: dict[str, Any]
    ) -> Part:
        """Returns a planner's latest part, updated for `basis` and new `upstream` sections."""

        def with_upstream(plan: Plan | None) -> Plan | None:
            return plan.model_copy(update=upstream) if plan and upstream else plan

        planner, part, plan = each.planner, each.part, with_upstream(self._state.plan)
        if part is None:  # It has not answered since the start.
            is_published = getattr(plan, planner.name, None)
            return planner.fallback_section(basis, plan) if is_published else Part({})
        if job and job.situation is basis and not upstream:
            return part
        inputs = each.read_inputs(basis, with_upstream(job.plan) if job else plan)
        is_outdated = each.is_outdated_by(inputs)
        if not is_outdated and not isinstance(inputs, Failure):
            each.part = planner.refreshed_section(part, basis)
            return each.part
        plan = with_upstream(self.plan_with(job, part)) if job else plan
        each.part = replace(planner.fallback_section(basis, plan), notices=part.notices)
        if is_outdated:
            self._outdate(each)
        return each.part


def _is_told_of(report: Report, edits: Sequence[Change]) -> bool:
    """Whether the report is a withdrawal that these changes describe already."""
    ids = (name for change in edits for name in change.events)
    return report.event.type == "withdrawal" and any(
        report.event.id in (name, name.rpartition("#")[0]) for name in ids
    )
