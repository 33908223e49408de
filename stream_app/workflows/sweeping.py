"""The figures of a sweep: one row for each value of a setting, or of a grid of two."""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from schemas.edits import Edit, SettingEdit
from schemas.events import Event
from schemas.incident import Incident
from stream_app.cells import as_cell
from stream_app.console.plan_data import PlanData, plan_data_of
from stream_app.drivers.replay import Replay, replay, snapshot
from stream_app.planners.sections import displays
from stream_app.progress import progress
from stream_app.reports.summary import Summary, plan_figures
from stream_app.reports.sweep import sweep_page
from stream_app.workflows.files import output_to
from stream_app.workflows.planning import (
    has_policies,
    plan_from_scratch,
    planners_after_edit,
    planners_under,
    raise_failures,
    stop_after,
)

Axes = Mapping[str, Sequence[Any]]  # The values of each setting that is varied.

_BURST = timedelta(minutes=10)
_POD_FIGURES = ("served", "served_share", "pods", "cost", "mean_minutes", "longest_minutes", "gini")
_MOST_COLUMNS = 7


def figures_and_plan_data(
    incident: Incident, events: Sequence[Event], policy: str, seconds: float | None
) -> tuple[dict[str, Any], PlanData]:
    """Coverage is judged over all the days of a log; siting, and a folder alone, by one plan.

    The map shows that plan, or the last plan with the greatest need.
    """
    planners = planners_under(policy, incident, events, seed=1)
    if not (events and has_policies(incident)):
        plan = plan_from_scratch(run := snapshot(incident, events, stop_after(seconds)))
        return plan_figures(plan), plan_data_of(run.engine.incident, plan, run.state.standing)
    after_edit = partial(planners_after_edit, policy, events=events, seed=1)
    run = Replay(incident, planners, new_stop=stop_after(seconds), new_planners=after_edit)
    summary, peak = Summary(), -1
    run.warm_up()
    for plan in replay(run, events, _BURST):
        summary.add(plan)
        if plan.pods and plan.pods.demand >= peak:
            peak = plan.pods.demand
            plan_data = plan_data_of(run.engine.incident, plan, run.state.standing)
    raise_failures(run)
    whole = summary.figures()
    figures = {name: whole[name] for name in ("demand", "served", "served_share", "cost")}
    for name, value in whole["days"][-1].items():
        if name == "pods" or any(name.startswith(f"{planner}_") for planner in displays()):
            figures[name] = value
    return figures, plan_data


def warn_of_edits_to(axes: Axes, edits: Sequence[Edit]) -> None:
    for edit in edits:
        if isinstance(edit, SettingEdit) and edit.name in axes:
            text = f"The event {edit.id} sets {edit.name}, so from then on it does not vary."
            progress().note(text, style="yellow")


def as_table(rows: Sequence[dict[str, Any]], all_text: bool = False) -> pl.DataFrame:
    """Returns the rows as a table. Values that cannot share a column's type become text."""
    columns = {}
    for name in dict.fromkeys(name for row in rows for name in row):
        values = [row.get(name) for row in rows]
        kinds = {type(value) for value in values if value is not None}
        if all_text or not (kinds <= {int, float} or kinds in ({bool}, {str})):
            values = [None if value is None else str(value) for value in values]
        columns[name] = values
    return pl.DataFrame(columns, strict=False)


def main_columns(table: pl.DataFrame, axes: Axes) -> dict[str, list[str]]:
    """Returns, by planner, the figures that vary in the sweep, or all of them if none varies."""
    own = {"pods": [name for name in _POD_FIGURES if name in table]}
    for planner in sorted(displays().keys() - {"pods"}):
        own[planner] = [name for name in table.columns if name.startswith(f"{planner}_")]
    moved = {planner: [n for n in own[planner] if table[n].n_unique() > 1] for planner in own}
    if any(name.startswith("pods.") for name in axes):
        moved["pods"] = own["pods"]
    chosen = moved if any(moved.values()) else own
    return {planner: names[:_MOST_COLUMNS] for planner, names in chosen.items() if names}


def write_report(
    out: Path,
    incident: Incident,
    axes: Axes,
    rows: list[dict[str, Any]],
    plans_data: list[PlanData],
) -> None:
    cells = [{name: as_cell(value) for name, value in row.items()} for row in rows]
    with output_to(out / "sweep.csv") as file:  # As text, or 0 beside 0.5 would become 0.0.
        file.write(as_table(cells, all_text=True).write_csv())
    shown = [name for names in main_columns(as_table(rows), axes).values() for name in names]
    with output_to(out / "sweep.html") as file:
        file.write(sweep_page(incident, axes, rows, shown, plans_data))
