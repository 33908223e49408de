"""The compiled loops of the coverage search, and the random changes that they try."""

from collections.abc import Sequence

from solvers.assignment import copy, pick, pick_proposed, queue_site
from solvers.compiling import called, compiled, inlined
from solvers.draws import tolerated_rise
from solvers.pods.cost import (
    copy_score,
    is_affordable,
    is_better,
    is_within_limits,
    measure_site,
    objective,
    score,
)
from solvers.pods.moves import descend, finish_trial, move, reschedule
from solvers.pods.tables import Draws, Tables
from solvers.records import NONE

# A step makes the first kind of change whose bound is above its draw. A "fund" change opens one
# site later or never, and spends the money on another: a proposed one, a neighbour, or any.
_MOVE_PLACE, _RESCHEDULE_ANY = 0.25, 0.33
_SWAP_DAYS_WITH_NEIGHBOUR, _SWAP_DAYS = 0.6, 0.68
_SHIFT_ONE_DAY, _SHIFT, _CLOSE = 0.73, 0.78, 0.82
_FUND_PROPOSED, _FUND_NEIGHBOUR = 0.91, 0.96
_CHANCE_OF_LATER = 0.5
_HIGHEST_PRICE = 1e15  # Keeps the price finite, however long spending stays over the budget.


@inlined
def _pick_neighbour(t: Tables, site: int, place_draw: float, site_draw: float) -> int:
    """A site that is in range of one of this site's places."""
    if t.site_start[site] == t.site_start[site + 1]:
        return site
    place = t.site_place[pick(place_draw, t.site_start[site], t.site_start[site + 1])]
    return int(t.place_site[pick(site_draw, t.place_start[place], t.place_start[place + 1])])


@called
def _perturb(t: Tables, draws: Draws) -> int:
    """Makes one random change. Returns the place that it moved, or NONE."""
    kind, never = draws.kind, t.days
    if kind < _MOVE_PLACE:
        place = pick(draws.subject, 0, len(t.site))
        start, end = t.place_start[place], t.place_start[place + 1]
        offset = pick(draws.partner, 0, end - start)
        for tried in range(0 if t.promised[place] else end - start):
            site = t.place_site[start + (offset + tried) % (end - start)]
            if site != t.site[place] and t.opening_day[site] != never:
                move(t, place, site)
                return place
        return NONE
    site = pick_proposed(draws.subject, t.opening_day, never, t.committed)
    any_site, any_day = pick(draws.partner, 0, len(t.capacity)), pick(draws.day, 0, never + 1)
    if site == NONE or kind < _RESCHEDULE_ANY:
        reschedule(t, any_site, any_day)
        return NONE
    day, later, other = t.opening_day[site], draws.direction < _CHANCE_OF_LATER, any_site
    if kind < _SWAP_DAYS:
        if kind < _SWAP_DAYS_WITH_NEIGHBOUR:
            other = _pick_neighbour(t, site, draws.partner, draws.day)  # A swap picks no day.
        if not t.committed[other]:
            reschedule(t, site, t.opening_day[other])
            reschedule(t, other, day)
    elif kind < _SHIFT:
        reschedule(t, site, day + (1 if later else -1) if kind < _SHIFT_ONE_DAY else any_day)
    elif kind < _CLOSE:
        reschedule(t, site, never)
    else:
        if kind < _FUND_PROPOSED:
            other = pick_proposed(draws.partner, t.opening_day, never, t.committed)
        elif kind < _FUND_NEIGHBOUR:
            other = _pick_neighbour(t, site, draws.partner, draws.neighbour)
        reschedule(t, site, day + 1 if later else never)
        reschedule(t, other, t.opening_day[other] - 1 if kind < _FUND_PROPOSED else any_day)
    return NONE


@compiled
def remember_if_best(t: Tables) -> None:
    if is_affordable(t) and is_better(t, score(t), t.best):
        copy_score(t.totals, t.best)
        copy(t.opening_day, t.best_opening_day)
        copy(t.site, t.best_site)


@compiled
def anneal(
    t: Tables, steps: Sequence[Draws], temperature: float, price: float, price_step: float
) -> float:
    """Money has a price here, not a limit. The price swings spending to and fro over the budget,
    so that a change at one site needs no matching change at another. Returns the last price."""
    for draws in steps:
        before = objective(t, price)
        held_place = _perturb(t, draws)
        if not is_within_limits(t):
            finish_trial(t, False)
            continue
        descend(t, held_place)
        remember_if_best(t)
        finish_trial(t, before - objective(t, price) <= tolerated_rise(temperature, draws.accept))
        price = price / price_step if is_affordable(t) else price * price_step
        price = min(max(price, t.least_price), _HIGHEST_PRICE)
    return price


@compiled
def shorten_trips(t: Tables, steps: Sequence[Draws], lost_km: float, temperature: float) -> None:
    """Anneals on person-km within the budget. `lost_km` is the price of serving one fewer."""
    for draws in steps:
        copy_score(score(t), t.before_trial)
        held_place = _perturb(t, draws)
        keep = is_affordable(t) and is_within_limits(t)
        if keep:
            descend(t, held_place)
            remember_if_best(t)
            new, old = score(t), t.before_trial
            people = new.people - old.people + t.people_a_withdrawal * (new.kept - old.kept)
            people = people + old.shortfall - new.shortfall
            gain = lost_km * people + old.person_km - new.person_km
            keep = -gain <= tolerated_rise(temperature, draws.accept)
        finish_trial(t, keep)


@compiled
def try_day(t: Tables, site: int, day: int, replaced: int) -> None:
    """Changes a site's opening day, and closes any `replaced` site, if allowed and better."""
    copy_score(score(t), t.before_trial)
    reschedule(t, site, day)
    if replaced != NONE:
        reschedule(t, replaced, t.days)
    allowed = is_affordable(t) and is_within_limits(t)
    if allowed:
        descend(t, NONE)
    finish_trial(t, allowed and is_better(t, score(t), t.before_trial))


@compiled
def descend_everywhere(t: Tables) -> None:
    for site in range(len(t.capacity)):
        measure_site(t, site)
        if t.opening_day[site] < t.days:
            queue_site(t.trial, site)
    descend(t, NONE)
    finish_trial(t, True)
