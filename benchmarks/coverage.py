"""The coverage policies side by side, each through the whole engine and its check.

All keep the paper's rule that a place stays with its POD, which the bound assumes.

Usage: python -m benchmarks.coverage FOLDER, where FOLDER is an incident with its logs in logs/.
"""

import argparse
import time
from datetime import timedelta
from itertools import cycle
from pathlib import Path
from statistics import fmean

from benchmarks.curves import SHAPES, curves
from benchmarks.measures import print_table
from solvers.pods.exact import solve_exactly
from stream_app.drivers.replay import Replay, replay
from stream_app.intake.folder import read_incident
from stream_app.intake.logs import read_log
from stream_app.planners.pods.planner import PodPlanner
from stream_app.planners.pods.policies import Hindsight, PaperRule
from stream_app.reports.summary import Summary
from stream_app.state.calendar import Calendar

AS_THE_COMMAND_DOES, ONCE_A_DAY = timedelta(minutes=10), timedelta(hours=1)


def percent_served(planner, events, burst):
    run, summary = Replay(planner.incident, [planner]), Summary()
    for plan in replay(run, events, burst):
        summary.add(plan)
    assert not run.failures, run.failures
    return 100 * summary.figures()["served_share"]


def paper(incident, events, seeds):
    return fmean(
        percent_served(PaperRule(incident, seed), events, ONCE_A_DAY) for seed in range(seeds)
    )


def timed(work):
    started = time.perf_counter()
    return work(), time.perf_counter() - started


def given_log(incident, name, events, mip_seconds):
    default, replay_seconds = timed(
        lambda: percent_served(PodPlanner(incident), events, AS_THE_COMMAND_DOES)
    )
    oracle = Hindsight(incident, 1, events)
    _, solve_seconds = timed(lambda: oracle.solver.best_answer)
    hindsight = percent_served(oracle, events, ONCE_A_DAY)
    demand = oracle.solver.problem.outlook.people.sum()
    bound, mip = oracle.upper_bound(), solve_exactly(oracle.solver.problem, mip_seconds).served
    return [
        name,
        f"{paper(incident, events, 10):.1f}",
        f"{default:.1f}",
        f"{100 * default / hindsight:.1f}",
        f"{replay_seconds:.0f} s",
        f"{hindsight:.2f}",
        f"{solve_seconds:.1f} s",
        f"{100 * mip / demand:.2f}",
        f"{100 * bound / demand:.2f}",
        f"{100 - hindsight * demand / bound:.1f}%",
    ]


def with_demand(incident, events, people):
    """A log's bridge reports, and its demand reports with other figures."""
    calendar, row = (
        Calendar(incident.settings),
        {place: n for n, place in enumerate(incident.places)},
    )
    return [
        each.model_copy(
            update={"people": int(people[row[each.place], calendar.day_at(each.time) - 1])}
        )
        if each.type == "demand"
        else each
        for each in events
    ]


def generated_curves(incident, logs, number, seed):
    results = {shape: [] for shape in SHAPES}
    drawn = curves(list(incident.places.values()), incident.settings.days, number, seed)
    for (shape, peak, people), log in zip(drawn, cycle(logs)):
        events = with_demand(incident, log, people)
        default = percent_served(PodPlanner(incident), events, ONCE_A_DAY)
        hindsight = percent_served(Hindsight(incident, 1, events), events, ONCE_A_DAY)
        results[shape].append((100 * default / hindsight, default - paper(incident, events, 3)))
        print(f"{shape}, peak {peak:.0%}: {results[shape][-1]}", flush=True)
    results["all"] = [pair for pairs in results.values() for pair in pairs]
    rows = []
    for shape, pairs in results.items():
        ratios, leads = zip(*pairs, strict=True)
        figures = (
            f"{fmean(ratios):.1f}",
            f"{min(ratios):.1f}",
            f"{fmean(leads):+.1f}",
            f"{min(leads):+.1f}",
        )
        rows.append([shape, len(pairs), *figures])
    print_table(
        ["Shape", "Curves", "Mean % of hindsight", "Worst", "Mean lead over the paper", "Worst"],
        rows,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--mip-seconds", type=float, default=60)
    parser.add_argument("--curves", type=int, default=42, help="0, or at least 7")
    parser.add_argument("--seed", type=int, default=2, help="of the curves; 1 was used for tuning")
    arguments = parser.parse_args()
    incident = read_incident(arguments.folder, {"pods.keep_pod": "always"})
    logs = {
        p.stem: read_log(p, incident).events for p in sorted(arguments.folder.glob("logs/*.jsonl"))
    }
    PodPlanner(incident).solver.warm_up()
    header = ["Log", "Paper", "Default", "% of hindsight", "Replay", "Hindsight", "Solve"]
    rows = (given_log(incident, *log, arguments.mip_seconds) for log in logs.items())
    print_table([*header, "MIP", "Bound", "Gap"], rows)
    if arguments.curves:
        generated_curves(incident, list(logs.values())[::2], arguments.curves, arguments.seed)


if __name__ == "__main__":
    main()
