"""Joins each highway's consecutive points: python make_roads.py POINTS.csv roads.csv"""

import csv
import sys
from itertools import pairwise
from pathlib import Path

points_file, roads_file = map(Path, sys.argv[1:])
with points_file.open(encoding="utf-8", newline="") as file:
    points = sorted(csv.DictReader(file), key=lambda point: (point["route"], int(point["seq"])))

roads: dict[frozenset[tuple[str, str]], list[str]] = {}  # Routes that share a road give it once.
for start, end in pairwise(points):
    ends = (start["lat"], start["lon"]), (end["lat"], end["lon"])
    if start["route"] == end["route"] and int(end["seq"]) == int(start["seq"]) + 1:
        row = [f"{start['route']}-{start['seq']}", start["route"], *ends[0], *ends[1]]
        roads.setdefault(frozenset(ends), row)

with roads_file.open("w", encoding="utf-8", newline="") as file:
    writer = csv.writer(file)
    writer.writerow(["id", "name", "from_lat", "from_lon", "to_lat", "to_lon"])
    writer.writerows(roads.values())
print(f"Wrote {len(roads):,} roads.")
