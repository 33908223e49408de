"""Calls: where operators have placed them, which they have merged, and which have no position."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import lru_cache

from schemas.events import Casualty, Demand, Override, Subject
from schemas.incident import Incident
from schemas.plan import Notice, Unserved
from stream_app.state.casualties import Casualties
from stream_app.state.fold import Report
from stream_app.state.requests import decision_about, stop_id
from stream_app.state.wording import count, people

_PLACED_KEPT = 4096


@dataclass(frozen=True)
class SortedCalls:
    placed: list[Report]
    """The reports that planners see. Each has a place or a position."""
    unplaced: list[Demand | Casualty]
    merged: dict[str, list[Report]]
    """By the stop id of a call: the duplicates that were merged into it."""


def people_in(call: Demand | Casualty) -> int:
    return call.people if isinstance(call, Demand) else call.serious + call.slight


def not_ended(reports: Iterable[Report], now: datetime) -> list[Report]:
    return [r for r in reports if not (isinstance(r.event, Demand) and r.event.has_ended(now))]


def sort_calls(
    incident: Incident, calls: Sequence[Report], reports: Mapping[Subject, Report]
) -> SortedCalls:
    """Sorts demand or casualty reports, by the operators' decisions among `reports`."""
    result, requests = SortedCalls([], [], {}), {}
    for report in calls:
        if isinstance(call := report.event, Demand | Casualty) and call.is_request:
            requests[stop_id(incident, call)] = report, call
        else:
            result.placed.append(report)
    # A duplicate that was updated after its merge may bring news, so it is a call again.
    into = {
        at: merge.into
        for at, (_, call) in requests.items()
        if (merge := decision_about(reports, "merge_call", at)) and merge.time >= call.time
        if merge.into in requests
    }
    for at, (report, call) in requests.items():
        if (kept := _last_of_chain(at, into)) != at:
            result.merged.setdefault(kept, []).append(report)
        elif placement := decision_about(reports, "place_call", at):
            result.placed.append(_moved(report, placement))
        elif call.is_placed:
            result.placed.append(report)
        elif people_in(call):
            result.unplaced.append(call)
    return result


def _last_of_chain(at: str, into: Mapping[str, str]) -> str:
    """Follows merges to the call that is kept. Merges that go in a circle hide no call."""
    last, seen = at, set()
    while last in into:
        if last in seen:
            return at
        seen.add(last)
        last = into[last]
    return last


@lru_cache(maxsize=_PLACED_KEPT)  # Readers compare reports by identity.
def _moved(report: Report, placement: Override) -> Report:
    position = {"lat": placement.lat, "lon": placement.lon}
    return replace(report, event=report.event.model_copy(update=position))


def about_unplaced(incident: Incident, calls: Sequence[Demand | Casualty]) -> Iterator[Notice]:
    if not calls:
        return
    serious = sum(call.serious for call in calls if isinstance(call, Casualty))
    who = people(sum(map(people_in, calls))) + (f" ({serious:,} seriously hurt)" * bool(serious))
    yield Notice(
        kind="unplaced_calls",
        text=f"Waiting unplaced: {who}, in {count(len(calls), 'call')} with no sure address. "
        "No help is planned for them until an operator places them on the map.",
        ids=tuple(sorted(stop_id(incident, call) for call in calls)),
    )


def casualties_with_no_planner(incident: Incident, casualties: Casualties) -> Iterator[Unserved]:
    """Lists them as unserved, so that every map, figure and export shows them."""
    for case in () if incident.settings.evacuation else casualties.waiting:
        severity = "serious" if case.serious else "slight"
        yield Unserved(
            place=case.at,
            need="evacuation",
            people=case.people,
            reason="no_vehicle",
            detail=f"No ambulance is planned for {count(case.people, f'{severity} case')}, "
            "because incident.toml has no [evacuation] section.",
        )
