"""The compiled moves of the coverage search."""

from typing import NamedTuple

import numpy as np

from solvers.compiling import called, compiled, inlined
from solvers.pods.problem import Floats
from solvers.pods.tables import (
    COST,
    PLACES_CHANGED,
    PRICE,
    QUEUED,
    SITES_CHANGED,
    STAYING,
    TRIPS,
    VALUE,
    Search,
)

TIE = 1e-6
DRAWS_A_STEP = 7
_BEFORE_ALL_ELSE = 1e9
_TRIPS_WORTH_A_WITHDRAWAL = 0.02


class Score(NamedTuple):
    shortfall: float
    value: float
    trips: float
    cost: float
    staying: float


@inlined
def _score(s: Search) -> Score:
    totals, shortfall = s.totals, 0.0
    for day in range(len(s.least)):
        shortfall += max(0.0, s.least[day] - s.served[day])
    return Score(shortfall, totals[VALUE], totals[TRIPS], totals[COST], totals[STAYING])


@inlined
def _penalty(s: Search, shortfall: float) -> float:
    if shortfall <= 0:
        return 0.0
    # A slope that annealing can feel, and a step so that the last few people count too.
    return shortfall * _BEFORE_ALL_ELSE if s.exact else s.days * (4 * shortfall + s.largest_site)


@inlined
def _row(s: Search, place: int, site: int) -> int:
    """The row of `people` that a place brings to a site."""
    return int(s.masked_row[place, site]) or place if s.has_masks else place


@inlined
def _change(s: Search, row: int, site: int, column: int, sign: float) -> float:
    """In the people served, from adding (+1) or removing (-1) a place."""
    room, load = s.capacity[site, column], s.load[site, column]
    return float(min(room, load + sign * s.people[row, column]) - min(room, load))


@inlined
def _gain(s: Search, place: int, site: int, sign: float) -> float:
    value = 0.0
    if site >= 0:
        row = _row(s, place, site)
        for column in range(s.first_column[s.opening_day[site]], len(s.weight)):
            value += s.weight[column] * _change(s, row, site, column, sign)
    return value


@inlined
def _penalty_saved(s: Search, place: int, site: int) -> float:
    saved = 0.0
    for day in range(len(s.least)):
        before = after = s.least[day] - s.served[day]
        for end, sign in ((s.site[place], -1.0), (site, 1.0)):
            if end >= 0 and s.opening_day[end] <= day:
                after -= _change(s, _row(s, place, end), end, day, sign)
        saved += _penalty(s, before) - _penalty(s, after)
    return saved


@called
def _trips(s: Search, site: int) -> float:
    """Person-km on the known days, at a site that serves its promises and then the nearest."""
    person_km = 0.0
    for day in range(s.opening_day[site] if site >= 0 else s.days, len(s.served)):
        room = s.capacity[site, day] - s.site_owes[site]
        for arc in range(s.site_start[site], s.site_start[site + 1]):
            place = s.site_place[arc]
            if s.site[place] == site:
                extra = min(room, s.people[_row(s, place, site), day] - s.owed[place])
                room -= extra
                person_km += (s.owed[place] + extra) * s.site_km[arc]
    return person_km


@inlined
def _set_measure(s: Search, site: int, measure: int, amount: float) -> None:
    s.totals[measure] += amount - s.measures[site, measure]
    s.measures[site, measure] = amount


@called
def _measure_site(s: Search, site: int) -> None:
    day, value = s.opening_day[site], 0.0
    for column in range(s.first_column[day], len(s.weight)):
        value += s.weight[column] * min(s.capacity[site, column], s.load[site, column])
    for known in range(len(s.served)):
        served = min(s.capacity[site, known], s.load[site, known]) if day <= known else 0.0
        s.served[known] += served - s.served_at[site, known]
        s.served_at[site, known] = served
    _set_measure(s, site, VALUE, value)
    _set_measure(s, site, COST, s.cost[site, day])
    _set_measure(s, site, STAYING, 1.0 if day == s.previous_day[site] and value > 0 else 0.0)
    _set_measure(s, site, TRIPS, _trips(s, site) if s.exact else 0.0)


@inlined
def _queue(s: Search, site: int) -> None:
    if site >= 0 and not s.is_queued[site]:
        s.is_queued[site] = True
        s.queue[s.counts[QUEUED]] = site
        s.counts[QUEUED] += 1


@called
def _put(s: Search, place: int, site: int) -> None:
    old = s.site[place]
    s.site[place] = site
    for end, sign in ((old, -1.0), (site, 1.0)):
        if end >= 0:
            row = _row(s, place, end)
            for column in range(len(s.weight)):
                s.load[end, column] += sign * s.people[row, column]
            _measure_site(s, end)


@inlined
def _move(s: Search, place: int, site: int) -> None:
    if not s.place_changed[place]:
        s.place_changed[place] = True
        s.place_undo[s.counts[PLACES_CHANGED], 0] = place
        s.place_undo[s.counts[PLACES_CHANGED], 1] = s.site[place]
        s.counts[PLACES_CHANGED] += 1
    _queue(s, s.site[place])
    _queue(s, site)
    _put(s, place, site)


@called
def _reschedule(s: Search, site: int, day: int) -> None:
    """Sets a site's opening day; `s.days` stands for never."""
    if site < 0 or s.committed[site] or day < 0 or day > s.days or day == s.opening_day[site]:
        return
    s.site_undo[s.counts[SITES_CHANGED], 0] = site
    s.site_undo[s.counts[SITES_CHANGED], 1] = s.opening_day[site]
    s.counts[SITES_CHANGED] += 1
    s.opening_day[site] = day
    _measure_site(s, site)
    _queue(s, site)
    if day == s.days:
        for arc in range(s.site_start[site], s.site_start[site + 1]):
            if s.site[s.site_place[arc]] == site:
                _move(s, s.site_place[arc], -1)


@called
def _finish_trial(s: Search, keep: bool) -> None:
    for index in range(s.counts[SITES_CHANGED] - 1, -1, -1):
        if not keep:
            s.opening_day[s.site_undo[index, 0]] = s.site_undo[index, 1]
            _measure_site(s, s.site_undo[index, 0])
    for index in range(s.counts[PLACES_CHANGED]):
        s.place_changed[s.place_undo[index, 0]] = False
        if not keep:
            _put(s, s.place_undo[index, 0], s.place_undo[index, 1])
    while s.counts[QUEUED]:
        s.counts[QUEUED] -= 1
        s.is_queued[s.queue[s.counts[QUEUED]]] = False
    s.counts[SITES_CHANGED] = s.counts[PLACES_CHANGED] = 0


@inlined
def _trips_saved(s: Search, place: int, site: int) -> float:
    old = s.site[place]
    before = s.measures[site, TRIPS] + (s.measures[old, TRIPS] if old >= 0 else 0.0)
    s.site[place] = site
    after = _trips(s, old) + _trips(s, site)
    s.site[place] = old
    return float(before - after)


@inlined
def _relocate(s: Search, place: int) -> None:
    """Moves a place to the site where it adds most, if that beats where it is."""
    old = s.site[place]
    lost = _gain(s, place, old, -1.0)
    best, best_gain, best_saved = old, 0.0, 0.0
    for arc in range(s.place_start[place], s.place_start[place + 1]):
        site = s.place_site[arc]
        if site == old or s.opening_day[site] == s.days:
            continue
        gain = (lost + _gain(s, place, site, 1.0)) + _penalty_saved(s, place, site)
        if gain < best_gain - TIE:
            continue
        saved = _trips_saved(s, place, site) if s.exact else 0.0
        if gain > best_gain + TIE or saved > best_saved + TIE:
            best, best_gain, best_saved = site, gain, saved
    if best != old:
        _move(s, place, best)


@called
def _settle(s: Search, held_place: int) -> None:
    """Relocates the places around the queued sites until none gains."""
    for _ in range(50 * len(s.capacity)):
        if s.counts[QUEUED] == 0:
            return
        s.counts[QUEUED] -= 1
        site = s.queue[s.counts[QUEUED]]
        s.is_queued[site] = False
        for arc in range(s.site_start[site], s.site_start[site + 1]):
            place = s.site_place[arc]
            if place != held_place and not s.promised[place]:
                _relocate(s, place)


@inlined
def _pick(draw: float, start: int, end: int) -> int:
    return start + int(draw * (end - start))


@called
def _pick_proposed(s: Search, draw: float) -> int:
    proposed = 0
    for site in range(len(s.capacity)):
        proposed += s.opening_day[site] < s.days and not s.committed[site]
    skip = _pick(draw, 0, proposed)
    for site in range(len(s.capacity)):
        if s.opening_day[site] < s.days and not s.committed[site]:
            if skip == 0:
                return site
            skip -= 1
    return -1


@inlined
def _pick_neighbour(s: Search, site: int, first_draw: float, second_draw: float) -> int:
    if s.site_start[site] == s.site_start[site + 1]:
        return site
    place = s.site_place[_pick(first_draw, s.site_start[site], s.site_start[site + 1])]
    return int(s.place_site[_pick(second_draw, s.place_start[place], s.place_start[place + 1])])


@called
def _disturb(s: Search, draws: Floats) -> int:
    """Makes one random change. Returns the place that it moved, if any, or -1."""
    kind = draws[0]
    if kind < 0.25:
        place = _pick(draws[1], 0, len(s.site))
        start, end = s.place_start[place], s.place_start[place + 1]
        offset = _pick(draws[2], 0, end - start)
        for tried in range(0 if s.promised[place] else end - start):
            site = s.place_site[start + (offset + tried) % (end - start)]
            if site != s.site[place] and s.opening_day[site] < s.days:
                _move(s, place, site)
                return place
        return -1
    site, anywhere = _pick_proposed(s, draws[1]), _pick(draws[2], 0, len(s.capacity))
    any_day, step = _pick(draws[3], 0, s.days + 1), 1 if draws[4] < 0.5 else -1
    if site < 0 or kind < 0.33:
        _reschedule(s, anywhere, any_day)
        return -1
    day = s.opening_day[site]
    if kind < 0.68:
        other = _pick_neighbour(s, site, draws[2], draws[3]) if kind < 0.6 else anywhere
        if not s.committed[other]:
            _reschedule(s, site, s.opening_day[other])
            _reschedule(s, other, day)
    elif kind < 0.78:
        _reschedule(s, site, day + step if kind < 0.73 else any_day)
    elif kind < 0.82:
        _reschedule(s, site, s.days)
    elif kind < 0.91:
        other = _pick_proposed(s, draws[2])
        _reschedule(s, site, day + 1 if step > 0 else s.days)
        _reschedule(s, other, s.opening_day[other] - 1)
    else:
        other = _pick_neighbour(s, site, draws[2], draws[5]) if kind < 0.96 else anywhere
        _reschedule(s, site, day + 1 if step > 0 else s.days)
        _reschedule(s, other, any_day)
    return -1


@inlined
def _energy(s: Search) -> float:
    cost = s.totals[PRICE] * s.totals[COST]
    for day in range(len(s.least)):
        cost += _penalty(s, s.least[day] - s.served[day])
    return float(s.totals[VALUE] + s.stay_value * s.totals[STAYING] - cost)


@inlined
def _is_better(s: Search, new: Score, old: Score) -> bool:
    if new.shortfall != old.shortfall:
        return new.shortfall < old.shortfall
    gain, withdrawn = new.value - old.value, old.staying - new.staying
    if not s.exact:
        return gain > TIE + withdrawn * s.stay_value
    withdrawn = max(0.0, withdrawn)
    if gain < -TIE or gain > TIE + withdrawn * s.stay_value:
        return gain > 0
    saved = old.trips - new.trips
    if saved > TIE + withdrawn * _TRIPS_WORTH_A_WITHDRAWAL * old.trips:
        return True
    return saved > -TIE and new.cost < old.cost - TIE


@compiled
def remember_if_best(s: Search) -> None:
    score, best = _score(s), s.best_score
    affordable = score.cost <= s.budget + TIE
    if affordable and _is_better(s, score, Score(best[0], best[1], best[2], best[3], best[4])):
        best[0], best[1], best[2], best[3], best[4] = score
        for site in range(len(s.capacity)):
            s.best_opening_day[site] = s.opening_day[site]
        for place in range(len(s.site)):
            s.best_site[place] = s.site[place]


@compiled
def anneal(s: Search, draws: Floats, temperature: float, price_step: float) -> None:
    """Money has a price here, not a limit. The price swings spending to and fro over the budget,
    so that a change at one site needs no matching change at another."""
    for step in range(len(draws)):
        before = _energy(s)
        _settle(s, _disturb(s, draws[step]))
        remember_if_best(s)
        _finish_trial(s, _energy(s) - before >= temperature * np.log(1 - draws[step, 6]))
        over = s.totals[COST] > s.budget + TIE
        price = s.totals[PRICE] * price_step if over else s.totals[PRICE] / price_step
        s.totals[PRICE] = min(max(price, s.least_price), 1e15)


@compiled
def shorten_trips(s: Search, draws: Floats, km_a_person: float, temperature: float) -> None:
    """Anneals on person-km within the budget. Serving fewer is allowed on the way, at a price."""
    for step in range(len(draws)):
        old = _score(s)
        held_place = _disturb(s, draws[step])
        keep = s.totals[COST] <= s.budget + TIE
        if keep:
            _settle(s, held_place)
            remember_if_best(s)
            new = _score(s)
            people = new.value - old.value + s.stay_value * (new.staying - old.staying)
            gain = km_a_person * (people + old.shortfall - new.shortfall) + old.trips - new.trips
            keep = gain >= temperature * np.log(1 - draws[step, 6])
        _finish_trial(s, keep)


@compiled
def try_day(s: Search, site: int, day: int) -> None:
    """Changes a site's opening day if that is affordable and better."""
    before = _score(s)
    _reschedule(s, site, day)
    affordable = s.totals[COST] <= s.budget + TIE
    if affordable:
        _settle(s, -1)
    _finish_trial(s, affordable and _is_better(s, _score(s), before))


@compiled
def settle_everywhere(s: Search) -> None:
    for site in range(len(s.capacity)):
        _measure_site(s, site)
        if s.opening_day[site] < s.days:
            _queue(s, site)
    _settle(s, -1)
    _finish_trial(s, True)
