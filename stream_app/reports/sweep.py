"""A sweep's report: the trade-off curves, and each value's plan on the map."""

from collections.abc import Mapping, Sequence
from typing import Any

from schemas.incident import Incident
from stream_app.console.plan_data import PlanData
from stream_app.reports.bundle import report_page
from stream_app.state.wording import count


def sweep_page(
    incident: Incident,
    axes: Mapping[str, Sequence[Any]],
    rows: Sequence[dict[str, Any]],
    shown: Sequence[str],
    plans_data: Sequence[PlanData],
) -> str:
    """Returns the HTML. Each row has one plan, and `shown` names the figures that get a curve."""
    day = plans_data[0].plan.day
    data = {
        "axes": [{"name": name, "values": values} for name, values in axes.items()],
        "rows": rows,
        "shown": shown,
        "note": f"On day {day} of {incident.settings.days}." if day > 1 else None,
    }
    summary = f"{count(len(rows), 'plan')}, by {' and '.join(axes)}."
    return report_page(incident, [summary], "sweep.js", data, plans_data)
