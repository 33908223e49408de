"""The compiled moves of the siting search. A site may be overloaded, at a price for each person."""

import numpy as np

from solvers.compiling import called, compiled, inlined
from solvers.pods.problem import Floats, Ints
from solvers.siting.tables import (
    BEST_COST,
    BEST_UNSERVED,
    CLOSED,
    COST,
    OPENED,
    PLACES_CHANGED,
    PRICE,
    QUEUED,
    STRANDED,
    UNSERVED,
    Siting,
)

DRAWS_A_STEP = 6
_TIE = 1e-9
_PRICE_STEP = 1.01
_DEARER_SITES_TRIED = 4


@inlined
def _overload_added(s: Siting, site: int, people: float) -> float:
    room = s.capacity[site] - s.load[site]
    return float(max(0.0, people - room) - max(0.0, -room))


@inlined
def _queue(s: Siting, site: int) -> None:
    if site >= 0 and not s.is_queued[site]:
        s.is_queued[site] = True
        s.queue[s.counts[QUEUED]] = site
        s.counts[QUEUED] += 1


@called
def _put(s: Siting, place: int, site: int) -> None:
    old, people = s.site[place], s.people[place]
    for end, sign in ((old, -1.0), (site, 1.0)):
        if end < 0:
            s.totals[UNSERVED] += sign * people
            s.totals[STRANDED] += sign * (s.place_start[place] < s.place_start[place + 1])
        else:
            s.totals[UNSERVED] += _overload_added(s, end, sign * people)
            s.totals[COST] += sign * s.cost[place, end] if people else 0.0
            s.load[end] += sign * people
    if old >= 0:
        before, after = s.preceding[place], s.following[place]
        if before >= 0:
            s.following[before] = after
        else:
            s.first[old] = after
        if after >= 0:
            s.preceding[after] = before
    if site >= 0:
        s.preceding[place], s.following[place] = -1, s.first[site]
        if s.first[site] >= 0:
            s.preceding[s.first[site]] = place
        s.first[site] = place
    s.site[place] = site


@called
def _move(s: Siting, place: int, site: int) -> None:
    if not s.place_changed[place]:
        s.place_changed[place] = True
        s.place_undo[s.counts[PLACES_CHANGED], 0] = place
        s.place_undo[s.counts[PLACES_CHANGED], 1] = s.site[place]
        s.counts[PLACES_CHANGED] += 1
    _queue(s, s.site[place])
    _queue(s, site)
    _put(s, place, site)


@called
def _finish_trial(s: Siting, keep: bool) -> None:
    for index in range(s.counts[PLACES_CHANGED]):
        s.place_changed[s.place_undo[index, 0]] = False
        if not keep:
            _put(s, s.place_undo[index, 0], s.place_undo[index, 1])
    if not keep and s.counts[OPENED] >= 0:
        s.is_open[s.counts[CLOSED]], s.is_open[s.counts[OPENED]] = True, False
    while s.counts[QUEUED]:
        s.counts[QUEUED] -= 1
        s.is_queued[s.queue[s.counts[QUEUED]]] = False
    s.counts[PLACES_CHANGED], s.counts[OPENED] = 0, -1


@inlined
def _insert(s: Siting, place: int) -> None:
    """Gives a place the cheapest open site, overload included; or none if none is in range."""
    best, least = -1, np.inf
    for arc in range(s.place_start[place], s.place_start[place + 1]):
        site = s.place_site[arc]
        if s.is_open[site]:
            if s.cost[place, site] >= least:
                break
            price = s.cost[place, site] + s.totals[PRICE] * _overload_added(
                s, site, s.people[place]
            )
            if price < least:
                best, least = site, price
    _move(s, place, best)


@inlined
def _improve(s: Siting, place: int, held_place: int) -> None:
    """Makes a place's best move, alone or in exchange for another.

    An exchange that gains must bring one of the two to a cheaper site, or ease an overload. So
    dearer sites need trying only from an overloaded one.
    """
    old, people, price = s.site[place], s.people[place], s.totals[PRICE]
    dearer_left = _DEARER_SITES_TRIED if s.load[old] > s.capacity[old] else 0
    best, partner, least = -1, -1, -_TIE
    for arc in range(s.place_start[place], s.place_start[place + 1]):
        site = s.place_site[arc]
        if not s.is_open[site]:
            continue
        extra = s.cost[place, site] - s.cost[place, old]
        if extra >= 0:
            if dearer_left == 0:
                break
            if site == old:
                continue
            dearer_left -= 1
        overload = _overload_added(s, old, -people) + _overload_added(s, site, people)
        if extra + price * overload < least:
            best, partner, least = site, -1, extra + price * overload
        other = s.first[site]
        while other >= 0:
            shift = people - s.people[other]
            overload = _overload_added(s, old, -shift) + _overload_added(s, site, shift)
            change = extra + s.cost[other, old] - s.cost[other, site] + price * overload
            if change < least and other != held_place and not s.promised[other]:
                best, partner, least = site, other, change
            other = s.following[other]
    if best >= 0:
        _move(s, place, best)
        if partner >= 0:
            _move(s, partner, old)


@called
def _settle(s: Siting, held_place: int) -> None:
    """Improves the places at and around the queued sites until none gains."""
    for _ in range(50 * len(s.capacity)):
        if s.counts[QUEUED] == 0:
            return
        s.counts[QUEUED] -= 1
        site = s.queue[s.counts[QUEUED]]
        s.is_queued[site] = False
        if not s.is_open[site]:
            continue
        for rank, arc in enumerate(range(s.site_start[site], s.site_start[site + 1])):
            place = s.site_place[arc]
            if rank >= s.neighbourhood and s.totals[STRANDED] == 0:
                break
            if s.promised[place] or place == held_place:
                continue
            if s.site[place] < 0:
                _insert(s, place)
            elif rank < s.neighbourhood and s.cost[place, site] < s.cost[place, s.site[place]]:
                _improve(s, place, held_place)
        place = s.first[site]
        while place >= 0 and not s.is_queued[site]:
            following = s.following[place]
            if not s.promised[place] and place != held_place:
                _improve(s, place, held_place)
            place = following


@called
def _exchange_sites(s: Siting, closed: int, opened: int) -> None:
    if closed < 0 or opened < 0 or s.committed[closed] or s.is_open[opened]:
        return
    s.counts[CLOSED], s.counts[OPENED] = closed, opened
    s.is_open[closed], s.is_open[opened] = False, True
    _queue(s, opened)
    while s.first[closed] >= 0:
        _insert(s, s.first[closed])


@called
def _centre(s: Siting, site: int) -> int:
    """The closed site that would cost this site's places least, among those near one of them."""
    best, least, seed = -1, np.inf, s.first[site]
    start = s.place_start[seed]
    for arc in range(start, min(s.place_start[seed + 1], start + s.neighbourhood)):
        other, total, place = s.place_site[arc], 0.0, s.first[site]
        while place >= 0 and not s.is_open[other]:
            total += s.cost[place, other]
            place = s.following[place]
        if not s.is_open[other] and total < least:
            best, least = other, total
    return best


@inlined
def _pick(draw: float, count: int) -> int:
    return int(draw * count)


@called
def _pick_open(s: Siting, draw: float) -> int:
    free = 0
    for site in range(len(s.capacity)):
        free += s.is_open[site] and not s.committed[site]
    skip = _pick(draw, free)
    for site in range(len(s.capacity)):
        if s.is_open[site] and not s.committed[site]:
            if skip == 0:
                return site
            skip -= 1
    return -1


@called
def _disturb(s: Siting, draws: Floats) -> int:
    """Makes one random change around a place. Returns the place if it must stay where it is put."""
    kind, places = draws[0], len(s.site)
    place = _pick(draws[1], places)
    if s.totals[STRANDED] > 0 and kind > 0.85:
        for offset in range(places):
            other = (place + offset) % places
            if s.site[other] < 0 and s.place_start[other] < s.place_start[other + 1]:
                place = other
                break
    start, old = s.place_start[place], s.site[place]
    choices = s.place_start[place + 1] - start
    if choices == 0:
        return -1
    if kind < 0.3 and not s.promised[place]:
        skip = _pick(draws[2] ** 2, 3)
        for arc in range(start, start + choices):
            if s.is_open[s.place_site[arc]] and s.place_site[arc] != old:
                if skip == 0:
                    _move(s, place, s.place_site[arc])
                    return place
                skip -= 1
    elif kind < 0.45 and old >= 0:
        _exchange_sites(s, old, _centre(s, old))
    else:
        near = s.place_site[start + _pick(draws[2] ** 4, choices)]
        _exchange_sites(s, old if kind < 0.75 and old >= 0 else _pick_open(s, draws[3]), near)
    return -1


@inlined
def _energy(s: Siting) -> float:
    # No pair costs more than 1, so leaving a place out never pays.
    return float(s.totals[COST] + s.totals[STRANDED] + s.totals[PRICE] * s.totals[UNSERVED])


@called
def _remember_if_best(s: Siting) -> None:
    unserved, cost = s.totals[UNSERVED], s.totals[COST] + s.totals[STRANDED]
    least = s.totals[BEST_UNSERVED]
    if unserved < least or (unserved == least and cost < s.totals[BEST_COST] - _TIE):
        s.totals[BEST_UNSERVED], s.totals[BEST_COST] = unserved, cost
        for site in range(len(s.capacity)):
            s.best_open[site] = s.is_open[site]
        for place in range(len(s.site)):
            s.best_site[place] = s.site[place]


@compiled
def anneal(s: Siting, draws: Floats, temperature: float, least_price: float) -> None:
    """The price of an unserved person swings so that the search keeps to the edge of what fits."""
    for step in range(len(draws)):
        before = _energy(s)
        _settle(s, _disturb(s, draws[step]))
        _remember_if_best(s)
        _finish_trial(s, before - _energy(s) >= temperature * np.log(1 - draws[step, 5]))
        over = s.totals[UNSERVED] > s.totals[BEST_UNSERVED]
        price = s.totals[PRICE] * _PRICE_STEP if over else s.totals[PRICE] / _PRICE_STEP
        s.totals[PRICE] = min(max(price, least_price), len(s.site))


@compiled
def load(s: Siting, sites: Ints) -> None:
    """Puts each place at its given site, or failing that its best, and settles them all."""
    s.totals[PRICE] = len(s.site)
    for place in range(len(sites)):
        _put(s, place, sites[place])
    for place in range(len(sites)):
        if sites[place] < 0:
            _insert(s, place)
    for site in range(len(s.capacity)):
        _queue(s, site)
    _settle(s, -1)
    _remember_if_best(s)
    _finish_trial(s, True)
