"""The flow of people and the fair shares, judged by trying every allocation of a tiny case."""

import subprocess
import sys
from fractions import Fraction
from itertools import product

import numpy as np
import pytest

from solvers.allocation.fair_shares import fair_shares
from solvers.allocation.flow import allocate


def case(seed):
    draws = np.random.default_rng(seed)
    km = np.where(draws.random((3, 3)) < 0.6, draws.integers(1, 6, (3, 3)), np.inf)
    return draws, km, draws.integers(1, 4, 3), draws.integers(1, 4, 3)


def every_allocation(km, people, capacity):
    rows = [
        [row for row in product(*(range(n * ok + 1) for ok in np.isfinite(far))) if sum(row) <= n]
        for far, n in zip(km, people, strict=True)
    ]
    return [sent for sent in map(np.array, product(*rows)) if (sent.sum(axis=0) <= capacity).all()]


@pytest.mark.parametrize("seed", range(25))
def test_the_flow_is_best_by_each_aim_in_turn(seed):
    draws, km, people, capacity = case(seed)
    options = every_allocation(km, people, capacity)
    kept = options[draws.integers(len(options))]

    def rank(sent):
        floors = np.minimum(sent.sum(axis=1), kept.sum(axis=1)).sum()
        trips = (sent * np.where(sent, km, 0)).sum()
        return sent.sum(), floors, np.minimum(sent, kept).sum(), -trips

    sent = allocate([kept.sum(axis=1), people], km, capacity, kept, np.zeros_like(kept))
    assert any((sent == option).all() for option in options)
    assert rank(sent) == max(map(rank, options))


@pytest.mark.parametrize("seed", range(25))
def test_the_worst_share_is_as_high_as_the_tightest_group_of_places_allows(seed):
    _, km, people, capacity = case(seed)
    people, capacity, in_range = 2000 * people, 1000 * capacity, np.isfinite(km)
    nobody, reached = np.zeros_like(people), in_range.any(axis=1)
    shares = fair_shares(people, nobody, nobody, nobody, in_range, capacity)
    groups = [group for group in map(np.array, product([False, True], repeat=3)) if group.any()]
    rooms = [(group, capacity[in_range[group].any(axis=0)].sum()) for group in groups]
    assert all(shares[group].sum() <= room for group, room in rooms)
    best = min(Fraction(room, people[group].sum()) for group, room in rooms if reached[group].all())
    assert (shares / people)[reached].min() == pytest.approx(min(best, 1), abs=1e-3)
    # Only rounding leaves room unused.
    most = min(room + people[~group].sum() for group, room in rooms)
    assert shares.sum() >= min(most, people.sum()) - len(people)


@pytest.mark.processes
def test_only_a_solver_loads_ortools_and_that_loads_no_pandas():
    script = """import sys, stream_app.service.service, stream_app.planners.pods.planner
print("ortools" in sys.modules)
import solvers.allocation.flow
print("ortools" in sys.modules, "pandas" in sys.modules, "google.protobuf" in sys.modules)"""
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert loaded.split() == ["False", "True", "False", "False"]
