"""`relief replay` on generated logs of up to a million events, beside only parsing them.

Usage: python -m benchmarks.long_log [--events N]
"""

import argparse
import json
import os
import random
import subprocess
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

from benchmarks.measures import print_table
from tests.support.processes import RELIEF

PLACES, SITES, BRIDGES, VEHICLES, DAYS = 200, 20, 50, 500, 3
START = datetime.fromisoformat("2027-02-01T06:00:00-06:00")
FEWEST_EVENTS = 5_000
MOST_MEGABYTES = 1000
MOST_SLOWING = 1.25


def write_incident(folder, draws):
    def spots(prefix, count, more=""):
        rows = (f"{draws.uniform(35, 36):.4f},{draws.uniform(-92, -91):.4f}" for _ in range(count))
        return "".join(f"{prefix}{number},{row}{more}\n" for number, row in enumerate(rows))

    files = {
        "incident.toml": f'format = 1\nid = "long"\nstart = {START.isoformat()}\ndays = {DAYS}\n'
        'timezone = "America/Chicago"\n[pods]\nbudget = 40\ncommit_minutes = 0\n',
        "places.csv": "id,lat,lon,population\n" + spots("p", PLACES, ",2000"),
        "sites.csv": "id,lat,lon,kind\n" + spots("s", SITES, ",pod"),
        "bridges.csv": "id,lat,lon\n" + spots("b", BRIDGES),
        "vehicles.csv": "id,job,home,capacity\n"
        + "".join(f"v{number},delivery,s0,300\n" for number in range(VEHICLES)),
    }
    for name, text in files.items():
        (folder / name).write_text(text)


def write_log(path, events, position_share, draws):
    """In no order. Every report but a position is kept for ever, so those cost the most."""
    with path.open("w") as file:
        for number in range(events):
            when = START + timedelta(seconds=draws.randrange(DAYS * 86_400))
            event = {"id": f"report-{number:07}", "time": when.isoformat()}
            if draws.random() < position_share:
                event |= {"type": "position", "vehicle": f"v{draws.randrange(VEHICLES)}"}
                event |= {"lat": round(draws.uniform(35, 36), 5), "lon": -91.5}
            elif draws.random() < 0.9:
                event |= {"type": "demand", "place": f"p{draws.randrange(PLACES)}"}
                event |= {"people": draws.randrange(1000)}
            else:
                event |= {"type": "bridge", "bridge": f"b{draws.randrange(BRIDGES)}"}
                event |= {"status": draws.choice(["open", "closed"])}
            file.write(json.dumps(event) + "\n")


def parse_seconds(path):
    began = time.process_time()
    with path.open() as file:
        for line in file:
            json.loads(line)
    return time.process_time() - began


def replay(folder, log, events):
    """CPU seconds, peak megabytes, and lines of progress."""
    command = [*RELIEF, "replay", folder, log, "--out", folder / "out", "--burst-minutes", "60"]
    command.append("--no-compare")  # As a long log runs by default; else the short one does more.
    with (folder / "progress").open("w") as progress:
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=progress)
        _, status, usage = os.wait4(process.pid, 0)
    said = (folder / "progress").read_text()
    assert status == 0, said
    assert json.loads((folder / "out/summary.json").read_text())["events"] == events
    lines = sum(line.startswith(("Read ", "Replaying")) for line in said.splitlines())
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, lines


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=1_000_000)
    most, draws, rows = parser.parse_args().events, random.Random(1), []
    with tempfile.TemporaryDirectory() as scratch:
        write_incident(folder := Path(scratch), draws)
        write_log(log := folder / "log.jsonl", 10, 0, draws)
        replay(folder, log, 10)  # So that compiling is not counted.
        for events, share in (FEWEST_EVENTS, 0), (most // 4, 0), (most, 0), (most // 4, 0.8):
            write_log(log, events, share, draws)
            rows.append((events, share, parse_seconds(log), *replay(folder, log, events)))
    print_table(
        ["Events", "Positions", "Parsing alone, s", "Replay, s", "Peak MB", "Lines of progress"],
        [
            (f"{n:,}", f"{s:.0%}", f"{p:.1f}", f"{r:.1f}", f"{m:.0f}", x)
            for n, s, p, r, m, x in rows
        ],
    )
    early, late = (
        (after[3] - before[3]) / (after[0] - before[0]) * 1e6
        for before, after in (rows[0:2], rows[1:3])
    )
    peak = max(row[4] for row in rows)
    print(
        f"\nEach further event costs {early:.0f} us up to {most // 4:,}, and {late:.0f} us from "
        f"there to {most:,}. Linear, to within {MOST_SLOWING - 1:.0%}: "
        f"{'met' if late <= MOST_SLOWING * early else 'MISSED'}."
        f"\nUnder {MOST_MEGABYTES:,} MB: {'met' if peak < MOST_MEGABYTES else 'MISSED'}."
    )


if __name__ == "__main__":
    main()
