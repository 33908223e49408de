"""`sweep`: a table for each planner, with a row for each value of a setting."""

from itertools import product
from pathlib import Path

import polars as pl

from stream_app.cli.terminal import say, show, show_figures
from stream_app.planners.sections import displays
from stream_app.reports.summary import readable
from stream_app.workflows.sweeping import Axes, main_columns


def show_sweep(table: pl.DataFrame, axes: Axes, out: Path | None) -> None:
    for planner, names in main_columns(table, axes).items():
        rows = [[*axes, *(name.removeprefix(f"{planner}_").replace("_", " ") for name in names)]]
        for values, row in zip(product(*axes.values()), table.to_dicts(), strict=True):
            figures = ("" if row[name] is None else readable(name, row[name]) for name in names)
            rows.append([*map(str, values), *figures])
        show(displays()[planner].title, style="bold")
        show_figures(rows, keys=len(axes))
    if out:
        say(f"All the figures are in {out / 'sweep.csv'}, and the curves and maps in sweep.html")
