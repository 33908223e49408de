"""Lays a situation report out on two pages. Each list has a limit, and says what it leaves out."""

import math
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from schemas.notes import ShiftNote
from stream_app.console.situation_report import needs, resources
from stream_app.console.situation_report.decisions import decisions
from stream_app.console.situation_report.drawing import map_shapes
from stream_app.console.situation_report.record import Record
from stream_app.console.templating import render
from stream_app.planners.display import SheetContext
from stream_app.state.names import without_ids

_MOST_UNSERVED, _MOST_WARNINGS, _MOST_CLOSURES, _MOST_ORDERS = 6, 4, 9, 8
_MOST_PLACES, _MOST_PLACES_IF_WHOLE = 3, 50
_LOG_LINES, _LETTERS_A_LINE = 20, 110  # The decisions and the notes share these lines.
_WARNINGS = (
    *("alarm", "planner_failed", "unplaced_calls", "limits_breached", "hospital_overfilled"),
    *("stranded_vehicles", "failed_stops", "out_of_stock", "no_planner", "override_refused"),
    *("silent_vehicles", "over_budget", "budget_held_back", "unmatched_reports", "assumed_demand"),
)
"""The kinds of notice that the next shift must know of, the gravest first."""


class Layout(NamedTuple):
    miles: bool = False
    is_whole: bool = False
    """Whether to list everything, on as many pages as that takes."""


class _Listed(NamedTuple):
    rows: Sequence[Any]
    left_out: int


class _Entry(NamedTuple):
    time: str
    text: str

    @property
    def lines(self) -> int:
        return math.ceil(len(self.text) / _LETTERS_A_LINE)


def _within(entries: Sequence[_Entry], lines: float) -> _Listed:
    kept = []
    for entry in entries:
        if (lines := lines - entry.lines) < 0:
            break
        kept.append(entry)
    return _Listed(kept, len(entries) - len(kept))


def report_page(record: Record, layout: Layout) -> str:
    incident, plan, period = record.incident, record.plan, record.period
    settings, context = incident.settings, SheetContext(incident, plan, layout.miles)
    places = _MOST_PLACES_IF_WHOLE if layout.is_whole else _MOST_PLACES

    def first(rows: Iterable[Any], most: int) -> _Listed:
        every = list(rows)
        kept = every if layout.is_whole else every[:most]
        return _Listed(kept, len(every) - len(kept))

    def local(moment: datetime, form: str = "%d %b %H:%M") -> str:
        return moment.astimezone(settings.zone).strftime(form)

    def plain(text: str) -> str:
        return without_ids(incident, text)

    decided = [_Entry(local(each.time), plain(each.text)) for each in decisions(record)]
    notes = [_Entry(local(n.time), f"{n.by}: {n.text}") for n in record.events(ShiftNote)][::-1]
    lines = math.inf if layout.is_whole else _LOG_LINES
    listed_notes = _within(notes, max(lines / 2, lines - max(sum(e.lines for e in decided), 1)))
    warnings = [each.text for kind in _WARNINGS for each in plan.notices if each.kind == kind]
    return render(
        "situation_report.html",
        style=(Path(__file__).parents[1] / "static/situation_report.css").read_text("utf-8"),
        name=settings.name or settings.id,
        timezone=settings.timezone,
        period=period,
        layout=layout,
        plan=plan,
        local=local,
        plain=plain,
        needs=list(needs.need_rows(record)),
        map=map_shapes(record, context),
        warnings=first(warnings, _MOST_WARNINGS),
        closures=first(resources.closures(record), _MOST_CLOSURES),
        unserved=first(needs.unserved_rows(record, places), _MOST_UNSERVED),
        resources=list(resources.resource_rows(record, context)),
        decisions=_within(decided, lines - max(sum(e.lines for e in listed_notes.rows), 1)),
        notes=listed_notes,
        orders=first(resources.orders(record, places if layout.is_whole else 1), _MOST_ORDERS),
    )
