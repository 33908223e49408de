"""Injects faults into real services under load, and has the verifier judge what was seen.

python -m benchmarks.faults [--seed N] [--share S] [--setup NAME] [--fault NAME]
"""

import argparse
import logging
import math
import random
import shutil
import statistics
import sys
import tempfile
import time
from collections import Counter, defaultdict
from pathlib import Path

from benchmarks.measures import print_table
from tests.faults import experiment, faults
from tests.faults.history import read_history
from tests.faults.verifier import verify

PROGRAMME = {
    "embedded": {
        faults.kill_worker: 12,
        faults.terminate_worker: 5,
        faults.freeze_worker: 8,
        faults.kill_solver: 8,
        faults.hang_solver: 6,
        faults.fill_disk: 10,
        faults.second_service: 6,
    },
    "one worker": {
        faults.kill_worker: 5,
        faults.terminate_worker: 3,
        faults.freeze_worker: 3,
        faults.kill_solver: 5,
        faults.hang_solver: 4,
        faults.kill_broker: 4,
        faults.long_outage: 1,
    },
    "two workers": {
        faults.kill_worker: 6,
        faults.kill_during_takeover: 2,
        faults.terminate_worker: 2,
        faults.freeze_worker: 4,
        faults.kill_broker: 1,
    },
    "three brokers": {faults.kill_broker: 5},
}
LEAST_FAULTS, MOST_MINUTES, TAKEOVER_SECONDS = 100, 20, 15


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--share", type=float, default=1, help="of each kind of fault to run")
    parser.add_argument("--setup", choices=PROGRAMME, action="append")
    names = sorted({fault.__name__ for counts in PROGRAMME.values() for fault in counts})
    parser.add_argument("--fault", choices=names, action="append")
    parser.add_argument("--keep", action="store_true", help="the histories, even if they pass")
    arguments = parser.parse_args()
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL + 1)
    began, tally = time.monotonic(), Tally()
    for setup in arguments.setup or PROGRAMME:
        chosen = [
            fault
            for fault, count in PROGRAMME[setup].items()
            for _ in range(math.ceil(count * arguments.share))
            if fault.__name__ in (arguments.fault or names)
        ]
        if not chosen:
            continue
        random.Random(arguments.seed).shuffle(chosen)
        scratch = Path(tempfile.mkdtemp(prefix="relief-faults-"))
        print(f"{setup}: {len(chosen)} faults, in {scratch}", file=sys.stderr)
        history = experiment.run(setup, chosen, scratch, arguments.seed, show_progress)
        if tally.add(setup, read_history(history)) and not arguments.keep:
            shutil.rmtree(scratch)
        else:
            print(f"The history and the logs are kept: {history}")
    tally.show((time.monotonic() - began) / 60)
    return bool(tally.violations)


def show_progress(record):
    outcome = record.get("problem") or f"{record['recovery_seconds']:.1f} s"
    print(f"  {time.strftime('%X')} {record['fault']}: {outcome}", file=sys.stderr)


class Tally:
    """By set-up and fault. What goes wrong is put down to the last fault before it."""

    def __init__(self):
        self.counts, self.violations, self.exits = Counter(), Counter(), Counter()
        self.recoveries = defaultdict(list)
        self.events = self.plans = 0

    def add(self, setup, records):
        """Returns whether the history is clean."""
        by_kind = defaultdict(list)
        for record in records:
            by_kind[record["kind"]].append(record)
        injected, violations = by_kind["fault"], verify(records)

        def blamed(at):
            return setup, next((r for r in injected[::-1] if r["at"] <= at), injected[0])["fault"]

        for record in injected:
            self.counts[setup, record["fault"]] += 1
            self.recoveries[setup, record["fault"]].append(record.get("recovery_seconds", math.inf))
        self.violations.update(blamed(violation.at) for violation in violations)
        self.exits.update(blamed(record["at"]) for record in by_kind["exit"])
        self.events += len({each for record in by_kind["acknowledged"] for each in record["ids"]})
        self.plans += len({record["content"] for record in by_kind["seen"]})
        for violation in violations[:20]:
            print(f"{violation.promise}, after {blamed(violation.at)[1]}: {violation.text}")
        return not violations and not by_kind["exit"]

    def show(self, minutes):
        rows = [
            (
                *key,
                self.counts[key],
                f"{statistics.median(self.recoveries[key]):.1f}",
                f"{max(self.recoveries[key]):.1f}",
                self.exits[key],
                self.violations[key],
            )
            for key in sorted(self.counts, key=lambda key: (list(PROGRAMME).index(key[0]), key))
        ]
        header = "Set-up", "Fault", "Count", "Median recovery, s", "Worst, s", "Exits", "Violations"
        print_table(header, rows)
        print(f"\n{self.events:,} events were acknowledged, and {self.plans:,} plans judged.")
        total, takeovers = self.counts.total(), self.recoveries["two workers", "kill_worker"]
        targets = {
            f"No violations ({self.violations.total()})": not self.violations,
            f"At least {LEAST_FAULTS} faults ({total})": total >= LEAST_FAULTS,
            f"At most {MOST_MINUTES} minutes ({minutes:.1f})": minutes <= MOST_MINUTES,
        }
        if takeovers:
            slowest = max(takeovers)
            name = f"Every takeover from a dead worker within {TAKEOVER_SECONDS} s ({slowest:.1f})"
            targets[name] = slowest <= TAKEOVER_SECONDS
        for name, met in targets.items():
            print(f"{name}: {'met' if met else 'MISSED'}")


if __name__ == "__main__":
    sys.exit(main())
