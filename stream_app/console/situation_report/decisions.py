"""What was decided in a period, and by whom."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from schemas.edits import EDIT_TYPES
from schemas.events import Event, Override, Withdrawal
from schemas.plan import Plan
from stream_app.console.actions import describe_action
from stream_app.console.situation_report.record import Decision, Record
from stream_app.state.overrides import describe_all
from stream_app.state.wording import count

_DECIDING_TYPES = frozenset({"override", "bridge", "road", "site", "vehicle", *EDIT_TYPES})
_COMMITMENTS = {"site_opened": "confirmed", "site_suspended": "stopped using"}


def decisions_of_plan(plan: Plan) -> Iterator[Decision]:
    for kind, verb in _COMMITMENTS.items():
        texts = [change.text for change in plan.changes if change.kind == kind]
        if len(texts) > 1:
            text = f"Plan {plan.version} {verb} {count(len(texts), 'POD')}."
            yield Decision(plan.as_of, text)
        elif texts:
            yield Decision(plan.as_of, f"Plan {plan.version}: {texts[0]}")


def decisions(record: Record) -> list[Decision]:
    """The operators' decisions, newest first, and then the plans' own."""
    reports = record.state.all_reports({*_DECIDING_TYPES, "withdrawal"})
    reports.sort(key=lambda report: (report.event.time, report.position))
    events = (r.event for r in reports if r.event.by and record.period.holds(r.event.time))
    actions = (list(together) for _, together in groupby(events, _action_of))
    made = [Decision(each[0].time, text) for each in actions if (text := _text(record, each))]
    by_plans = [each for each in record.plans_decisions if record.period.holds(each.time)]
    return [*reversed(made), *reversed(by_plans)]


def _action_of(event: Event) -> object:
    """It is equal for events that one click can send, such as the approval of several sites."""
    if isinstance(event, Override):
        return event.by, event.action, event.reason, event.time.replace(second=0, microsecond=0)
    return event.id.partition("#")[0] if event.type in EDIT_TYPES else id(event)


def _text(record: Record, events: Sequence[Event]) -> str | None:
    first = events[0]
    if isinstance(first, Override):
        overrides = [each for each in events if isinstance(each, Override)]
        reason = f" Reason: {first.reason}" if first.reason else ""
        return f"{describe_all(record.incident, overrides)}.{reason}"
    if not isinstance(first, Withdrawal):
        return f"{describe_action(record.incident, record.folder, events)}."
    undone = [each for each in record.state.events_about(first.id) if each.type in _DECIDING_TYPES]
    if not undone or isinstance(undone[0], Override):  # No withdrawal undoes an override.
        return None
    undone = [each.model_copy(update={"by": each.by or "the field"}) for each in undone]
    return f"{first.by} undid this: {describe_action(record.incident, record.folder, undone)}."
