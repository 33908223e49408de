"""The compiled changes to a layout. A site may be overloaded, at a price for each person."""

import numpy as np

from solvers import assignment
from solvers.compiling import called, inlined
from solvers.records import NONE
from solvers.siting.tables import TIE, Tables

_DEARER_SITES_TRIED = 4


@inlined
def _overload_added(t: Tables, site: int, people: float) -> float:
    room = t.capacity[site] - t.load[site]
    return float(max(0.0, people - room) - max(0.0, -room))


@called
def assign(t: Tables, place: int, site: int) -> None:
    """Gives a place a site. Unlike `move`, it logs nothing, so it cannot be undone."""
    old, people = t.site[place], t.people[place]
    for end, sign in ((old, -1.0), (site, 1.0)):
        if end == NONE:
            t.totals.unserved += sign * people
            t.totals.stranded += sign * (t.place_start[place] < t.place_start[place + 1])
        else:
            t.totals.unserved += _overload_added(t, end, sign * people)
            t.totals.cost += sign * t.cost[place, end] if people else 0.0
            t.load[end] += sign * people
    if old != NONE:
        before, after = t.preceding[place], t.following[place]
        if before != NONE:
            t.following[before] = after
        else:
            t.first[old] = after
        if after != NONE:
            t.preceding[after] = before
    if site != NONE:
        t.preceding[place], t.following[place] = NONE, t.first[site]
        if t.first[site] != NONE:
            t.preceding[t.first[site]] = place
        t.first[site] = place
    t.site[place] = site


@inlined
def move(t: Tables, place: int, site: int) -> None:
    assignment.log_move(t.trial, place, t.site[place], site)
    assign(t, place, site)


@called
def finish_trial(t: Tables, keep: bool) -> None:
    if not keep:
        for undo in t.trial.place_undo[: t.trial.counts.places_changed]:
            assign(t, undo.changed, undo.old_value)
        for undo in t.trial.site_undo[: t.trial.counts.sites_changed]:
            t.is_open[undo.changed] = undo.old_value
    assignment.clear_trial(t.trial)


@inlined
def insert(t: Tables, place: int) -> None:
    """Gives a place the cheapest open site, overload included; or none if none is in range."""
    best, least = NONE, np.inf
    for site in t.place_site[t.place_start[place] : t.place_start[place + 1]]:
        if t.is_open[site]:
            if t.cost[place, site] >= least:
                break
            cost = t.cost[place, site] + t.totals.price * _overload_added(t, site, t.people[place])
            if cost < least:
                best, least = site, cost
    move(t, place, best)


@inlined
def _improve(t: Tables, place: int, held_place: int) -> None:
    """Makes a place's best move, alone or in exchange for another.

    An exchange that gains must bring one of the two to a cheaper site, or ease an overload. So
    dearer sites need trying only from an overloaded one.
    """
    old, people, price = t.site[place], t.people[place], t.totals.price
    dearer_left = _DEARER_SITES_TRIED if t.load[old] > t.capacity[old] else 0
    best, partner, least = NONE, NONE, -TIE
    for site in t.place_site[t.place_start[place] : t.place_start[place + 1]]:
        if not t.is_open[site]:
            continue
        extra = t.cost[place, site] - t.cost[place, old]
        if extra >= 0:
            if dearer_left == 0:
                break
            if site == old:
                continue
            dearer_left -= 1
        overload = _overload_added(t, old, -people) + _overload_added(t, site, people)
        if extra + price * overload < least:
            best, partner, least = site, NONE, extra + price * overload
        other = t.first[site]
        while other > NONE:  # Unlike `!=`, this spares Numba's checks for a negative index.
            shift = people - t.people[other]
            overload = _overload_added(t, old, -shift) + _overload_added(t, site, shift)
            change = extra + t.cost[other, old] - t.cost[other, site] + price * overload
            if change < least and other != held_place and not t.promised[other]:
                best, partner, least = site, other, change
            other = t.following[other]
    if best != NONE:
        move(t, place, best)
        if partner != NONE:
            move(t, partner, old)


@called
def descend(t: Tables, held_place: int) -> None:
    """Improves the places at and around the queued sites until none gains. The held place stays."""
    for _ in range(assignment.MOST_VISITS_A_SITE * len(t.capacity)):
        if t.trial.counts.queued == 0:
            return
        site = assignment.pop_site(t.trial)
        if not t.is_open[site]:
            continue
        for rank, place in enumerate(t.site_place[t.site_start[site] : t.site_start[site + 1]]):
            if rank >= t.neighbourhood and t.totals.stranded == 0:
                break
            if t.promised[place] or place == held_place:
                continue
            if t.site[place] == NONE:
                insert(t, place)
            elif rank < t.neighbourhood and t.cost[place, site] < t.cost[place, t.site[place]]:
                _improve(t, place, held_place)
        place = t.first[site]
        while place != NONE and not t.trial.is_queued[site]:
            following = t.following[place]
            if not t.promised[place] and place != held_place:
                _improve(t, place, held_place)
            place = following


@called
def exchange_sites(t: Tables, closed: int, opened: int) -> None:
    if closed == NONE or opened == NONE or t.committed[closed] or t.is_open[opened]:
        return
    for site in closed, opened:
        assignment.log_site_change(t.trial, site, t.is_open[site])
        t.is_open[site] = site == opened
    assignment.queue_site(t.trial, opened)
    while t.first[closed] != NONE:
        insert(t, t.first[closed])
