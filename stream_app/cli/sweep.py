"""`sweep`: a table for each planner, with a row for each value of a setting."""

from collections.abc import Sequence
from itertools import product
from pathlib import Path

import reliefstream as rs
from stream_app.cli.terminal import say, show, show_figures
from stream_app.intake.changes import parse_changes, parse_variation
from stream_app.planners.sections import displays
from stream_app.reports.summary import readable
from stream_app.workflows.sweeping import main_columns


def run(
    folder: Path,
    log: Path | None,
    vary: Sequence[str],
    changes: Sequence[str],
    out: Path | None,
    policy: str,
    seconds: float | None,
) -> None:
    axes, fixed = dict(map(parse_variation, vary)), parse_changes(changes)
    if len(axes) != len(vary):
        raise rs.BadInputError("--vary: give one setting, or two different ones")
    table = rs.sweep(
        folder, log or (), vary=axes, seconds=seconds, settings=fixed, policy=policy, out=out
    )
    for planner, names in main_columns(table, axes).items():
        rows = [[*axes, *(name.removeprefix(f"{planner}_").replace("_", " ") for name in names)]]
        for values, row in zip(product(*axes.values()), table.to_dicts(), strict=True):
            figures = ("" if row[name] is None else readable(name, row[name]) for name in names)
            rows.append([*map(str, values), *figures])
        show(displays()[planner].title, style="bold")
        show_figures(rows, keys=len(axes))
    if out:
        say(f"All the figures are in {out / 'sweep.csv'}, and the curves and maps in sweep.html")
