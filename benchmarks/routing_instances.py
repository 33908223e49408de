"""Reads the public routing instances, and judges a solution with none of any solver's code."""

import csv
import math
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np


@dataclass
class Instance:
    """Points are the depots and then the clients. A route is a depot and its trips."""

    name: str
    best: float
    xy: np.ndarray
    depots: int
    demand: list[int]
    capacity: int
    trucks: int
    """At each depot."""
    rounding: str = "nearest"
    service: float = 0
    longest: float = math.inf
    windows: list[tuple[float, float]] = field(default_factory=list)
    release: list[float] = field(default_factory=list)
    may_split: bool = False

    def distances(self, xy=None):
        xy = self.xy if xy is None else xy
        exact = np.hypot(xy[:, None, 0] - xy[:, 0], xy[:, None, 1] - xy[:, 1])
        if self.rounding == "nearest":
            return np.floor(exact + 0.5)
        return np.floor(10 * exact) / 10 if self.rounding == "tenths" else exact

    def cost(self, routes):
        """Infinite for routes that break a rule. A trip is a list of (client, amount)."""
        km, served, visits, total = self.distances(), Counter(), 0, 0.0
        valid = max(Counter(depot for depot, _ in routes).values(), default=0) <= self.trucks
        for depot, trips in routes:
            time = 0.0
            valid &= len(trips) == 1 or bool(self.release)
            for trip in trips:
                here = depot
                time = max([time, *(self.release[c] for c, _ in trip if self.release)])
                valid &= sum(amount for _, amount in trip) <= self.capacity
                for client, amount in trip:
                    total, time = total + km[here, client], time + km[here, client]
                    opens, closes = self.windows[client] if self.windows else (0, math.inf)
                    valid &= time <= closes + 1e-4
                    time, here, visits = max(time, opens) + self.service, client, visits + 1
                    served[client] += amount
                total, time = total + km[here, depot], time + km[here, depot]
            valid &= time <= self.longest + 1e-4
        valid &= all(served[client] == amount for client, amount in enumerate(self.demand))
        valid &= self.may_split or visits == len(served)
        return total if valid else math.inf


def _sections(text):
    head, tables, rows = {}, {}, None
    for line in map(str.strip, text.splitlines()):
        if line.endswith("_SECTION"):
            rows = tables[line.removesuffix("_SECTION")] = []
        elif ":" in line:
            key, _, value = line.partition(":")
            head[key.strip()] = value.strip()
        elif line and line != "EOF":
            rows.append([float(word) for word in line.split()[1:]])
    return head, tables


def _vrplib(name, best, text):
    head, tables = _sections(text)
    demand, capacity = [int(row[0]) for row in tables["DEMAND"]], int(head["CAPACITY"])
    ample = int(1.1 * sum(demand) / capacity) + 8
    instance = Instance(name, best, np.array(tables["NODE_COORD"]), 1, demand, capacity, ample)
    if "RELEASE_TIME" in tables:
        instance.trucks, instance.rounding = int(head["VEHICLES"]), "tenths"
        instance.service = float(head["SERVICE_TIME"])
        instance.windows = [tuple(row) for row in tables["TIME_WINDOW"]]
        instance.release = [row[0] for row in tables["RELEASE_TIME"]]
        instance.longest = instance.windows[0][1]
    return instance


def _cordeau(name, best, text):
    rows = [[float(word) for word in line.split()] for line in text.splitlines() if line.strip()]
    _, trucks, clients, depots = map(int, rows[0])
    longest, capacity = rows[1]
    points = rows[1 + depots + clients :] + rows[1 + depots : 1 + depots + clients]
    assert not any(row[3] for row in points), "service times are not read"
    xy, demand = np.array([row[1:3] for row in points]), [int(row[4]) for row in points]
    instance = Instance(name, best, xy, depots, demand, int(capacity), trucks, "none")
    instance.longest = longest or math.inf
    return instance


def _split(name, best, text):
    clients, capacity, *numbers = (float(word) for word in text.split())
    demand = [0, *map(int, numbers[: int(clients)])]
    xy = np.reshape(numbers[int(clients) :], (-1, 2))
    ample = int(1.6 * sum(demand) / capacity) + 8
    return Instance(name, best, xy, 1, demand, int(capacity), ample, may_split=True)


def read_set(folder: Path):
    with (folder / "best_known.csv").open() as file:
        for row in csv.DictReader(file):
            for suffix, read in (".vrp", _vrplib), (".txt", _cordeau), (".sd", _split):
                if (path := folder / (row["instance"] + suffix)).exists():
                    yield read(row["instance"], float(row["value"]), path.read_text())
