"""The compiled changes to a layout, and their undoing."""

from solvers import assignment
from solvers.compiling import called, inlined
from solvers.pods import cost
from solvers.pods.tables import TIE, Tables
from solvers.records import NONE


@called
def _assign(t: Tables, place: int, site: int) -> None:
    old = t.site[place]
    t.site[place] = site
    for end, sign in ((old, cost.REMOVE), (site, cost.ADD)):
        if end != NONE:
            row = cost.people_row(t, place, end)
            for column in range(len(t.weight)):
                t.load[end, column] += sign * t.people[row, column]
            cost.measure_site(t, end)


@inlined
def move(t: Tables, place: int, site: int) -> None:
    assignment.log_move(t.trial, place, t.site[place], site)
    _assign(t, place, site)


@called
def reschedule(t: Tables, site: int, day: int) -> None:
    """Sets a site's opening day, if that is allowed; `t.days` stands for never."""
    if t.committed[site] or day < 0 or day > t.days or day == t.opening_day[site]:
        return
    assignment.log_site_change(t.trial, site, t.opening_day[site])
    t.opening_day[site] = day
    cost.measure_site(t, site)
    assignment.queue_site(t.trial, site)
    if day == t.days:
        for place in t.site_place[t.site_start[site] : t.site_start[site + 1]]:
            if t.site[place] == site:
                move(t, place, NONE)


@called
def finish_trial(t: Tables, keep: bool) -> None:
    if not keep:
        for undo in t.trial.site_undo[: t.trial.counts.sites_changed][::-1]:
            t.opening_day[undo.changed] = undo.old_value
            cost.measure_site(t, undo.changed)
        for undo in t.trial.place_undo[: t.trial.counts.places_changed]:
            _assign(t, undo.changed, undo.old_value)
    assignment.clear_trial(t.trial)


@inlined
def _relocate(t: Tables, place: int, changed: int) -> None:
    """Moves a place to the site where it adds most, if that beats where it is.

    If its own site is not the one that has `changed`, only that one can have become better.
    """
    old = t.site[place]
    tries_all = old in (NONE, changed)
    lost = cost.people_gained(t, place, old, cost.REMOVE)
    best, best_gain, best_saved = old, 0.0, 0.0
    for site in t.place_site[t.place_start[place] : t.place_start[place + 1]]:
        if not (tries_all or site == changed) or site == old or t.opening_day[site] == t.days:
            continue
        gain = lost + cost.people_gained(t, place, site, cost.ADD)
        gain += cost.penalty_saved(t, place, site)
        if gain < best_gain - TIE:
            continue
        saved = cost.person_km_saved(t, place, site) if t.strict else 0.0
        if gain > best_gain + TIE or saved > best_saved + TIE:
            best, best_gain, best_saved = site, gain, saved
    if best != old:
        move(t, place, best)


@called
def descend(t: Tables, held_place: int) -> None:
    """Relocates the places around the queued sites until none gains. The held place stays."""
    for _ in range(assignment.MOST_VISITS_A_SITE * len(t.capacity)):
        if t.trial.counts.queued == 0:
            return
        site = assignment.pop_site(t.trial)
        for place in t.site_place[t.site_start[site] : t.site_start[site + 1]]:
            if place != held_place and not t.promised[place]:
                _relocate(t, place, site)
