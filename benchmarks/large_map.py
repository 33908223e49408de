"""Reads a generated map of a million junctions, and opens it again from the cache.

Usage: python -m benchmarks.large_map [--junctions 1000000]
"""

import argparse
import math
import os
import random
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import osmium
from osmium.osm.mutable import Node, Relation, Way

from benchmarks.measures import peak_megabytes, print_table
from stream_app.intake.folder import read_incident

BLOCK_DEGREES, BLOCKS_A_WAY, BENDS_A_BLOCK = 0.001, 4, 2
GATE_SHARE, BAN_SHARE = 0.002, 0.01
TAGS = [
    *[{"highway": "residential"}] * 50,
    *[{"highway": "service", "service": "alley"}] * 20,
    *({"highway": "secondary", "maxspeed": f"{mph} mph"} for mph in range(25, 70, 2)),
    {"highway": "track", "tracktype": "grade2"},
    {"highway": "residential", "oneway": "yes"},
    {"highway": "tertiary", "maxweight": "10 st", "maxheight": "12'6\""},
    {"highway": "residential", "hgv:conditional": "no @ (22:00-06:00)"},
    {"highway": "primary", "bridge": "yes"},
]


def write_grid(path, side):
    """A grid of streets with bends, of several kinds, with some gates and banned turns."""
    draws, steps = random.Random(1), BENDS_A_BLOCK + 1
    size = (side - 1) * steps + 1

    def node(row, column):
        return row * size + column + 1

    with osmium.SimpleWriter(path) as writer:
        for row in range(size):
            for column in range(0, size, steps if row % steps else 1):
                tags = (
                    {"barrier": "gate", "access": "private"} if draws.random() < GATE_SHARE else {}
                )
                at = -91 + column * BLOCK_DEGREES / steps, 35 + row * BLOCK_DEGREES / steps
                writer.add_node(Node(id=node(row, column), location=at, tags=tags))
        ways, span = {}, BLOCKS_A_WAY * steps
        for street in range(0, size, steps):
            for start in range(0, size - 1, span):
                run = range(start, min(start + span + 1, size))
                lines = [node(street, at) for at in run], [node(at, street) for at in run]
                for is_avenue, nodes in enumerate(lines):
                    ways[is_avenue, nodes[-1]] = number = len(ways) + 1
                    tags = draws.choice(TAGS) | {"name": f"{street} {'Ave' if is_avenue else 'St'}"}
                    writer.add_way(Way(id=number, nodes=nodes, tags=tags))
        corners = [end for is_avenue, end in ways if is_avenue and (0, end) in ways]
        for end in sorted(draws.sample(corners, min(int(BAN_SHARE * side**2), len(corners)))):
            members = [("w", ways[0, end], "from"), ("n", end, "via"), ("w", ways[1, end], "to")]
            tags = {"type": "restriction", "restriction": "no_right_turn"}
            writer.add_relation(Relation(id=end, members=members, tags=tags))


def write_folder(folder, junctions):
    write_grid(folder / "roads.osm.pbf", math.ceil(math.sqrt(junctions)))
    settings = (
        'format = 1\nid = "large"\ntimezone = "UTC"\nstart = 2027-03-01T06:00:00Z\ndays = 1\n'
    )
    (folder / "incident.toml").write_text(settings + "[pods]\n")
    (folder / "places.csv").write_text("id,lat,lon\nplace,35.01,-90.99\n")
    (folder / "sites.csv").write_text("id,kind,lat,lon\nsite,pod,35.02,-90.98\n")


def open_folder(folder):
    return f"{len(read_incident(folder).roads.junctions):,}"


def scan(folder):
    """The least that any reader in Python does: it looks at each object once."""
    sum(1 for _ in osmium.FileProcessor(folder / "roads.osm.pbf"))
    return ""


def measured(work, folder):
    began, cpu = time.perf_counter(), time.process_time()
    junctions = work(folder)
    seconds = time.perf_counter() - began, time.process_time() - cpu
    return [*(f"{each:.1f}" for each in seconds), f"{peak_megabytes(os.getpid()):,.0f}", junctions]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--junctions", type=int, default=1_000_000)
    runs = {
        "A bare scan of the file": scan,
        "The first read": open_folder,
        "From the cache": open_folder,
    }
    with tempfile.TemporaryDirectory() as name:
        folder, rows = Path(name), []
        os.environ["RELIEF_CACHE"] = str(folder / "cache")
        write_folder(folder, parser.parse_args().junctions)
        for title, work in runs.items():
            with ProcessPoolExecutor(1, get_context("spawn")) as fresh_process:
                rows.append([title, *fresh_process.submit(measured, work, folder).result()])
    print_table(["Opening the folder", "Seconds", "CPU seconds", "Peak MB", "Junctions"], rows)


if __name__ == "__main__":
    main()
