"""The compiled loop of the siting search, and the random changes that it tries."""

from collections.abc import Sequence

import numpy as np

from solvers.assignment import Ints, copy, pick, pick_proposed, queue_site
from solvers.compiling import called, compiled, inlined
from solvers.draws import tolerated_rise
from solvers.records import NONE
from solvers.siting.moves import assign, descend, exchange_sites, finish_trial, insert, move
from solvers.siting.tables import TIE, Draws, Tables

# A step makes the first kind of change whose bound is above its draw. Beyond these, any proposed
# site is replaced; and beyond the last, that is done for a stranded place if there is one.
_MOVE_PLACE, _RECENTRE_ITS_SITE, _REPLACE_ITS_SITE, _FOR_ANY_PLACE = 0.3, 0.45, 0.75, 0.85
_OPEN_SITES_TRIED = 3
_OPEN_SITE_BIAS, _NEW_SITE_BIAS = 2, 4  # Powers of a draw, which favour a place's cheapest sites.
_PRICE_STEP = 1.01


@called
def _centre(t: Tables, site: int) -> int:
    """The closed site that would cost this site's places least, among those near one of them."""
    best, least, first = NONE, np.inf, t.first[site]
    for other in t.place_site[t.place_start[first] : t.place_start[first + 1]][: t.neighbourhood]:
        total, place = 0.0, first
        while place != NONE and not t.is_open[other]:
            total += t.cost[place, other]
            place = t.following[place]
        if not t.is_open[other] and total < least:
            best, least = other, total
    return best


@called
def _perturb(t: Tables, draws: Draws) -> int:
    """Makes one random change around a place. Returns the place if it must stay where it is put."""
    kind, places = draws.kind, len(t.site)
    place = pick(draws.place, 0, places)
    if t.totals.stranded > 0 and kind > _FOR_ANY_PLACE:
        for offset in range(places):
            other = (place + offset) % places
            if t.site[other] == NONE and t.place_start[other] < t.place_start[other + 1]:
                place = other
                break
    start, end, old = t.place_start[place], t.place_start[place + 1], t.site[place]
    if start == end:
        return NONE
    if kind < _MOVE_PLACE and not t.promised[place]:
        skip = pick(draws.new_site**_OPEN_SITE_BIAS, 0, _OPEN_SITES_TRIED)
        for site in t.place_site[start:end]:
            if t.is_open[site] and site != old:
                if skip == 0:
                    move(t, place, site)
                    return place
                skip -= 1
    elif kind < _RECENTRE_ITS_SITE and old != NONE:
        exchange_sites(t, old, _centre(t, old))
    else:
        if kind >= _REPLACE_ITS_SITE or old == NONE:
            old = pick_proposed(draws.old_site, t.is_open, False, t.committed)
        exchange_sites(t, old, t.place_site[pick(draws.new_site**_NEW_SITE_BIAS, start, end)])
    return NONE


@inlined
def _objective(t: Tables) -> float:
    """What annealing minimises. No pair costs more than 1, so leaving a place out never pays."""
    return t.totals.cost + t.totals.stranded + t.totals.price * t.totals.unserved


@called
def _remember_if_best(t: Tables) -> None:
    unserved, cost = t.totals.unserved, t.totals.cost + t.totals.stranded
    least = t.totals.best_unserved
    if unserved < least or (unserved == least and cost < t.totals.best_cost - TIE):
        t.totals.best_unserved, t.totals.best_cost = unserved, cost
        copy(t.is_open, t.best_open)
        copy(t.site, t.best_site)


@compiled
def anneal(t: Tables, steps: Sequence[Draws], temperature: float, least_price: float) -> None:
    """Takes steps. The price of an unserved person rises while more are unserved than at best."""
    for draws in steps:
        before = _objective(t)
        descend(t, _perturb(t, draws))
        _remember_if_best(t)
        finish_trial(t, _objective(t) - before <= tolerated_rise(temperature, draws.accept))
        over = t.totals.unserved > t.totals.best_unserved
        price = t.totals.price * _PRICE_STEP if over else t.totals.price / _PRICE_STEP
        t.totals.price = min(max(price, least_price), len(t.site))


@compiled
def assign_all(t: Tables, sites: Ints) -> None:
    """Puts each place at its given site, or failing that its best, and then descends."""
    for place in range(len(sites)):
        assign(t, place, sites[place])
    for place in range(len(sites)):
        if sites[place] == NONE:
            insert(t, place)
    for site in range(len(t.capacity)):
        queue_site(t.trial, site)
    descend(t, NONE)
    _remember_if_best(t)
    finish_trial(t, True)
