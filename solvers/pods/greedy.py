"""The quick changes of a repair: close idle sites, open more, and centre the new ones."""

import numpy as np
from scipy.sparse import csr_array

from solvers.assignment import Flags
from solvers.pods.problem import NONE, Floats, Ints
from solvers.pods.search import try_day
from solvers.pods.tables import LEAST_MONEY, TIE, Tables, money_left, openings_left, staff_left

_CENTRING_ROUNDS = 3


def improve(tables: Tables) -> None:
    _close_needless(tables)
    was_closed = tables.opening_day == tables.days
    _open_for_those_without(tables)
    _centre(tables, was_closed)
    _spend_the_rest(tables)


def _close_needless(tables: Tables) -> None:
    for site in np.flatnonzero(~tables.committed & (tables.opening_day < tables.days)).tolist():
        if tables.measures[site].people == 0 or _may_be_spared(tables, site):
            try_day(tables, site, tables.days, NONE)
        if tables.opening_day[site] == 0 and tables.served_at[site, 0] == 0:
            try_day(tables, site, 1, NONE)


def _may_be_spared(tables: Tables, site: int) -> bool:
    """Whether closing the site saves its `opening_km`, and the others have room for its people."""
    if not tables.opening_km[site]:
        return False
    spare = np.maximum(tables.capacity[:, 0] - tables.load[:, 0], 0) * (tables.opening_day == 0)
    return bool(spare.sum() - spare[site] >= tables.served_at[site, 0])


def _allowed_days(tables: Tables) -> Flags:
    """[site, day] Whether money, staff and openings would allow the site to open on that day."""
    paid = tables.cost[np.arange(len(tables.cost)), tables.opening_day]
    staffed = (tables.opening_day < tables.days) | (tables.staff <= staff_left(tables))
    affordable: Flags = tables.cost[:, :-1] - paid[:, None] <= money_left(tables)
    return affordable & staffed[:, None] & (openings_left(tables) >= 1)


def _open_for_those_without(tables: Tables) -> None:
    """Opens sites for the places that have none, taking first the most people for the money."""
    in_range = csr_array(
        (np.ones(len(tables.site_place)), tables.site_place, tables.site_start),
        shape=(len(tables.capacity), len(tables.site)),
    )
    cost, untried = tables.cost[:, :-1], tables.opening_day == tables.days
    while (allowed := untried[:, None] & _allowed_days(tables)).any():
        waiting = in_range @ (tables.people[: len(tables.site)] * (tables.site == NONE)[:, None])
        by_column: Floats = np.minimum(waiting, tables.capacity) * tables.weight
        gain = np.cumsum(by_column[:, ::-1], axis=1)[:, ::-1][:, tables.first_column[:-1]]
        short_today = (tables.served[0] < tables.least_served[:1]).any()
        if short_today and (by_column[:, 0] * allowed[:, 0]).any():
            gain[:, 1:], gain[:, 0] = 0, by_column[:, 0]
        merit = gain * allowed / (cost + LEAST_MONEY)
        if merit.max() <= 0:
            return
        sites, days = np.nonzero(merit >= merit.max() * (1 - TIE))
        best = _km_saved(tables, sites).argmax() if len(sites) > 1 else 0
        untried[sites[best]] = False
        try_day(tables, int(sites[best]), int(days[best]), NONE)


def _km_saved(tables: Tables, sites: Ints) -> Floats:
    """The person-km that each of these sites would save today, if all went to the nearest."""
    nearest = tables.km[:, tables.opening_day < tables.days].min(axis=1, initial=np.inf)
    nearest = np.minimum(nearest, tables.site_km.max())
    saved: Floats = _today(tables) @ np.maximum(nearest[:, None] - tables.km[:, sites], 0)
    return saved


def _today(tables: Tables) -> Floats:
    return tables.people[: len(tables.site), 0]


def _centre(tables: Tables, was_closed: Flags) -> None:
    """Exchanges each new site for the one that is nearest to its people, if that is better."""
    for _ in range(_CENTRING_ROUNDS):
        for site in np.flatnonzero(was_closed & (tables.opening_day == 0)).tolist():
            own = (tables.site == site) & (_today(tables) > 0)
            person_km = _today(tables)[own] @ tables.km[own]
            is_free = (tables.opening_day == tables.days) & ~tables.committed
            fits = tables.capacity[:, 0] >= tables.served_at[site, 0]
            best = int(np.where(is_free & fits, person_km, np.inf).argmin())
            if is_free[best] and person_km[best] < person_km[site]:
                try_day(tables, best, 0, site)


def _spend_the_rest(tables: Tables) -> None:
    """Opens each site as early as is allowed, wherever that is an improvement."""
    allowed = _allowed_days(tables)
    could_advance = allowed.any(axis=1) & (allowed.argmax(axis=1) < tables.opening_day)
    for site in np.flatnonzero(could_advance & ~tables.committed & _may_help(tables)).tolist():
        if allowed[site, : (day := tables.opening_day[site])].any():
            try_day(tables, site, int(allowed[site].argmax()), NONE)
            if tables.opening_day[site] != day:
                allowed = _allowed_days(tables)


def _may_help(tables: Tables) -> Flags:
    """False for each site that surely cannot earn its `opening_km`, so that it is not tried."""
    people, site = tables.people[: len(tables.site)], tables.site
    is_short = (tables.load > tables.capacity).any(axis=1) | (tables.opening_day > 0)
    waits = ((site == NONE) | is_short[site]) & people.any(axis=1)
    if not tables.opening_km.any() or np.isfinite(tables.km[waits]).any():
        return np.ones(len(tables.capacity), dtype=np.bool_)
    trips = np.where(site == NONE, 0, tables.km[np.arange(len(site)), site])
    saved = people[:, 0] @ np.maximum(trips[:, None] - tables.km, 0)
    helps: Flags = saved > tables.opening_km
    return helps
