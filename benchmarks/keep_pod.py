"""The default beside `keep_pod = "always"`, and what `fairness` costs, through the whole engine.

Usage: python -m benchmarks.keep_pod FOLDER, where FOLDER is an incident with its logs in logs/.
"""

import argparse
import time
from collections import Counter
from datetime import timedelta
from itertools import pairwise
from pathlib import Path
from statistics import median

from benchmarks.measures import print_table
from stream_app.drivers.replay import Replay, replay
from stream_app.intake.folder import read_incident
from stream_app.intake.logs import read_log

AS_THE_COMMAND_DOES = timedelta(minutes=10)


class TimedReplay(Replay):
    """Notes the CPU time of each re-plan: reading the situation, the repair, and the check."""

    def __init__(self, incident):
        super().__init__(incident)
        self.seconds = []

    def settle(self, search):
        began = time.process_time()
        plans = list(super().settle(search))
        if plans and not search:
            self.seconds.append((time.process_time() - began) / len(plans))
        yield from plans


def changed_pod(yesterday, today):
    """The people who were served on both days, and not at the same POD."""
    was, now = (
        Counter({(row.place, row.site): row.people for row in plan.pods.assignments})
        for plan in (yesterday, today)
    )
    left, came = Counter(), Counter()
    for by_place, pairs in (left, was - now), (came, now - was):
        for (place, _), people in pairs.items():
            by_place[place] += people
    return (left & came).total()


def week(folder, log, settings):
    incident = read_incident(folder, settings)
    run = TimedReplay(incident)
    run.warm_up()
    plans = replay(run, read_log(log, incident).events, AS_THE_COMMAND_DOES)
    days = list({plan.day: plan for plan in plans}.values())
    assert not run.failures, run.failures
    trips = [row for plan in days for row in plan.pods.assignments]
    served = sum(row.people for row in trips)
    in_reach = {r.place for p in days for r in p.unserved if r.reason not in ("cut_off", "too_far")}
    pods_of = (Counter(row.place for row in plan.pods.assignments) for plan in days)
    return {
        "Served": served,
        "%": round(100 * served / sum(plan.pods.demand for plan in days), 1),
        "Day 1": days[0].pods.served,
        "Changed POD": sum(changed_pod(*pair) for pair in pairwise(days)),
        "Most places split": max(sum(n > 1 for n in each.values()) for each in pods_of),
        "Places never served": len(in_reach - {row.place for row in trips}),
        "Mean km": round(sum(row.people * row.km for row in trips) / served, 1),
        "Re-plan, CPU ms": round(1000 * median(run.seconds)),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--logs", default="logs/*.jsonl", help="a pattern within the folder")
    parser.add_argument("--fairness", type=float, nargs="*", default=[])
    options = parser.parse_args()
    rules = {"always": {"pods.keep_pod": "always"}, "default": {}}
    rules |= {f"fairness {level:g}": {"pods.fairness": level} for level in options.fairness}
    rows, met = [], True
    for log in sorted(options.folder.glob(options.logs)):
        weeks = {name: week(options.folder, log, settings) for name, settings in rules.items()}
        rows += ([log.stem, name, *(f"{n:,}" for n in w.values())] for name, w in weeks.items())
        met &= all(weeks["default"][key] >= weeks["always"][key] for key in ("Served", "Day 1"))
    print_table(["Log", "Rule", *weeks["default"]], rows)
    print(f"The default serves at least as many, over the week and on day 1: {met}")


if __name__ == "__main__":
    main()
