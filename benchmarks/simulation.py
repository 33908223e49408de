"""The whole service under seeded faults, on a fake clock: python -m benchmarks.simulation."""

import argparse
import hashlib
import sys
import time
from collections import Counter

from tests.simulation.run import simulate, verdict


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100, help="how many to run")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--seed", type=int, help="run this one alone")
    parser.add_argument("--minutes", type=int, default=10, help="of faults, on the fake clock")
    parser.add_argument("--history", action="store_true", help="print every step")
    given = parser.parse_args()
    seeds = range(given.first, given.first + given.seeds) if given.seed is None else [given.seed]

    began, totals, failed, digest = time.process_time(), Counter(), 0, hashlib.sha256()
    for seed in seeds:
        judge = simulate(seed, given.minutes)
        digest.update((history := "\n".join(judge.history)).encode())
        if given.history:
            print(history)
        if broken := verdict(seed, given.minutes, judge):
            print(broken, flush=True)
            failed += 1
        totals += judge.seen + Counter(plan_published=len(judge.plans))

    print("\n| What happened | Times |\n| --- | --- |")
    for name, times in sorted(totals.items()):
        print(f"| {name.replace('_', ' ')} | {times:,} |")
    print(
        f"\n{len(seeds)} seeds of {given.minutes} minutes took {time.process_time() - began:.0f} "
        f"CPU seconds. The digest of their histories is {digest.hexdigest()[:12]}."
    )
    print(
        f"Seeds that break a promise: {failed}. The target is 0: {'MISSED' if failed else 'met'}."
    )
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
