"""What the coverage and siting searches share. Both assign places to sites by annealing.

Each step is a trial: one random change, and the improvements that follow from it. A trial is then
kept or undone as a whole.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.compiling import called, inlined
from solvers.records import NONE, records

Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

MOST_VISITS_A_SITE = 50  # A mean for one descent. It ends a descent that cycles.
_MOST_SITE_CHANGES = 2  # In one trial.


class Undo:
    changed: int
    old_value: int


class Counts:
    queued: int
    places_changed: int
    sites_changed: int


class Trial(NamedTuple):
    counts: Counts
    queue: Ints  # The sites near which a place may now have a better choice.
    is_queued: Flags
    has_moved: Flags
    place_undo: Sequence[Undo]
    site_undo: Sequence[Undo]


def new_trial(places: int, sites: int) -> Trial:
    return Trial(
        counts=records(Counts),
        queue=np.zeros(sites, dtype=np.int64),
        is_queued=np.zeros(sites, dtype=np.bool_),
        has_moved=np.zeros(places, dtype=np.bool_),
        place_undo=records(Undo, places),
        site_undo=records(Undo, _MOST_SITE_CHANGES),
    )


def pairs_in_range(km: Floats) -> tuple[Ints, Ints, Floats]:
    """The finite cells, sorted within each row: (each row's start index, columns, values)."""
    row, column = np.nonzero(np.isfinite(km))
    order = np.lexsort((km[row, column], row))
    row, column = row[order], column[order]
    return np.searchsorted(row, np.arange(len(km) + 1)), column, km[row, column]


@inlined
def queue_site(trial: Trial, site: int) -> None:
    if site != NONE and not trial.is_queued[site]:
        trial.is_queued[site] = True
        trial.queue[trial.counts.queued] = site
        trial.counts.queued += 1


@inlined
def pop_site(trial: Trial) -> int:
    trial.counts.queued -= 1
    site = trial.queue[trial.counts.queued]
    trial.is_queued[site] = False
    return int(site)


@inlined
def log_move(trial: Trial, place: int, old_site: int, new_site: int) -> None:
    if not trial.has_moved[place]:
        trial.has_moved[place] = True
        undo = trial.place_undo[trial.counts.places_changed]
        undo.changed, undo.old_value = place, old_site
        trial.counts.places_changed += 1
    queue_site(trial, old_site)
    queue_site(trial, new_site)


@inlined
def log_site_change(trial: Trial, site: int, old_value: int) -> None:
    undo = trial.site_undo[trial.counts.sites_changed]
    undo.changed, undo.old_value = site, old_value
    trial.counts.sites_changed += 1


@inlined
def clear_trial(trial: Trial) -> None:
    for undo in trial.place_undo[: trial.counts.places_changed]:
        trial.has_moved[undo.changed] = False
    while trial.counts.queued:
        pop_site(trial)
    trial.counts.places_changed = trial.counts.sites_changed = 0


@inlined
def pick(draw: float, start: int, end: int) -> int:
    return start + int(draw * (end - start))


@called
def pick_proposed(draw: float, states: NDArray[Any], closed: int, committed: Flags) -> int:
    """Draws a site whose state is not `closed` and that is not committed; NONE if there is none."""
    proposed = 0
    for site in range(len(states)):
        proposed += states[site] != closed and not committed[site]
    skip = pick(draw, 0, proposed)
    for site in range(len(states)):
        if states[site] != closed and not committed[site]:
            if skip == 0:
                return site
            skip -= 1
    return NONE


@inlined
def copy(source: NDArray[Any], target: NDArray[Any]) -> None:
    """Copies an array item by item, since assigning to a slice would need Numba's runtime."""
    for index in range(len(source)):
        target[index] = source[index]
