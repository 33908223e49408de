"""`sweep`: one result for each value of a setting, or of a grid of two."""

import csv
import logging
from collections.abc import Collection, Sequence
from datetime import timedelta
from itertools import product
from pathlib import Path
from typing import Any, get_args

from schemas.events import Event
from schemas.incident import Incident, VehicleJob
from stream_app.cells import as_cell
from stream_app.cli.offline import log_in, planners_under, raise_failures, stop_after
from stream_app.cli.terminal import WARMING_UP, output_to, say, show, show_figures, working
from stream_app.console.scene import Scene, scene_of
from stream_app.drivers.replay import Replay, replay, snapshot
from stream_app.errors import BadInputError
from stream_app.intake.changes import parse_change, parse_variation
from stream_app.intake.folder import read_incident
from stream_app.reports.summary import Summary, plan_figures, readable
from stream_app.reports.sweep import sweep_page

_BURST = timedelta(minutes=10)
_SHOWN = ("served", "served_share", "pods", "cost", "mean_minutes", "longest_minutes", "gini")
_JOBS, _MOST_COLUMNS = set(get_args(VehicleJob)), 7


def _result(
    incident: Incident, events: Sequence[Event], policy: str, seconds: float | None
) -> tuple[dict[str, Any], Scene]:
    """Coverage is judged over all the days of a log; siting, and a folder alone, by one plan.

    The scene is of that plan, or of the last plan with the greatest need.
    """
    planners, pods = planners_under(policy, incident, events, seed=1), incident.settings.pods
    over_days = bool(events and pods and pods.objective == "coverage")
    if over_days:
        run = Replay(incident, planners, new_stop=stop_after(seconds))
    else:
        run = snapshot(incident, events, stop_after(seconds))
    run.warm_up()
    if over_days:
        summary, peak = Summary(), -1
        for plan in replay(run, events, _BURST):
            summary.add(plan)
            if plan.pods and plan.pods.demand >= peak:
                peak, scene = plan.pods.demand, scene_of(incident, plan, run.state.standing)
        whole = summary.figures()
        figures = {name: whole[name] for name in ("demand", "served", "served_share", "cost")}
        last = whole["days"][-1]
        figures |= {n: last[n] for n in last if n == "pods" or n.partition("_")[0] in _JOBS}
    else:
        plan = run.from_scratch()
        figures, scene = plan_figures(plan), scene_of(incident, plan, run.state.standing)
    raise_failures(run)
    return figures, scene


def _worth_showing(
    rows: Sequence[dict[str, Any]], columns: Sequence[str], axes: Collection[str]
) -> dict[str, list[str]]:
    """By planner, the figures that the sweep moves; or all, if it moves none."""
    own = {"pods": [name for name in _SHOWN if name in columns]}
    own |= {job: [n for n in columns if n.startswith(f"{job}_")] for job in get_args(VehicleJob)}
    moved = {
        section: [name for name in names if len({row.get(name) for row in rows}) > 1]
        for section, names in own.items()
    }
    if any(axis.startswith("pods.") for axis in axes):
        moved["pods"] = own["pods"]
    chosen = moved if any(moved.values()) else own
    return {section: names[:_MOST_COLUMNS] for section, names in chosen.items() if names}


def run(
    folder: Path,
    log: Path | None,
    vary: Sequence[str],
    changes: Sequence[str],
    out: Path | None,
    policy: str,
    seconds: float | None,
) -> None:
    axes, fixed = dict(map(parse_variation, vary)), dict(map(parse_change, changes))
    if len(axes) != len(vary) or len(axes) > 2:
        raise BadInputError("--vary: give one setting, or two different ones")
    if policy != "default" and log is None:
        raise BadInputError(f"--policy {policy}: needs a log")
    cells = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    events = log_in(log, read_incident(folder, fixed | cells[0])).events
    logging.disable(logging.WARNING)  # The first reading has given them.
    for cell in cells:  # A bad value should not show up only after the good ones have run.
        read_incident(folder, fixed | cell)

    say(WARMING_UP)
    rows, scenes = [], []
    for number, cell in enumerate(cells, start=1):
        setting = ", ".join(f"{name} = {value}" for name, value in cell.items())
        with working(f"{number} of {len(cells)}: {setting}"):
            incident = read_incident(folder, fixed | cell)
            figures, scene = _result(incident, events, policy, seconds)
        rows.append(cell | figures)
        scenes.append(scene)

    columns = list(dict.fromkeys(name for row in rows for name in row))
    shown = []
    for section, names in _worth_showing(rows, columns, axes).items():
        shown += names
        header = [*axes, *(name.removeprefix(f"{section}_").replace("_", " ") for name in names)]
        table = [
            [
                *(str(row[axis]) for axis in axes),
                *(readable(name, row[name]) if name in row else "" for name in names),
            ]
            for row in rows
        ]
        show(section.capitalize().replace("Pods", "PODs"), style="bold")
        show_figures([header, *table], keys=len(axes))
    if out:
        with output_to(out / "sweep.csv") as file:
            writer = csv.DictWriter(file, columns, lineterminator="\n")
            writer.writeheader()
            writer.writerows({name: as_cell(value) for name, value in row.items()} for row in rows)
        with output_to(out / "sweep.html") as file:
            file.write(sweep_page(incident, axes, rows, shown, scenes))
        say(f"All the figures are in {out / 'sweep.csv'}, and the curves and maps in sweep.html")
