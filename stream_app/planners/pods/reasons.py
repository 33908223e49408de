"""Says what really keeps each place that is short from being served."""

import numpy as np

from schemas.road_map import Flags
from solvers.pods.problem import NONE, Ints, Layout
from stream_app.planners.pods.allowance import Allowance
from stream_app.planners.pods.inputs import CUT_OFF, Shortfall, out_of_goods
from stream_app.state.wording import count


def free_to_go(allowance: Allowance, sent: Ints) -> Flags:
    """The places whose unserved people could use a new POD."""
    arrays = allowance.arrays
    has_pod = arrays.is_own.any(axis=1) | sent.any(axis=1)
    return ~np.asarray(has_pod & allowance.builder.setup.always_keeps_pod)


def shortfalls(allowance: Allowance, layout: Layout, sent: Ints) -> dict[str, Shortfall]:
    builder, arrays = allowance.builder, allowance.arrays
    waiting = arrays.demand - sent.sum(axis=1)
    if not len(places := np.flatnonzero(waiting)):
        return {}
    trips, within = builder.distances.trips(arrays.inputs.roads), builder.setup.range_phrase
    not_closed, near = builder.all_but(arrays.inputs.closed_sites), np.isfinite(trips.km[places])
    tests = {
        CUT_OFF: trips.connected[places] & not_closed,
        Shortfall("too_far", f"No usable site lies {within} by road."): near & not_closed,
        Shortfall("override", f"Every usable site {within} is forbidden."): near & arrays.usable,
    }
    found: dict[int, Shortfall] = {}
    for why, sites in tests.items():
        found = dict.fromkeys(places[~sites.any(axis=1)].tolist(), why) | found
    found = _waiting_for_goods(allowance, layout, sent, waiting) | found
    limits = _Limits(allowance, layout, sent)
    return {builder.places[p].id: found.get(p) or limits.binding(p) for p in places.tolist()}


def _waiting_for_goods(
    allowance: Allowance, layout: Layout, sent: Ints, waiting: Ints
) -> dict[int, Shortfall]:
    """Names the POD that would serve each place if it had goods, so that supply can bring them."""
    builder, arrays, found = allowance.builder, allowance.arrays, dict[int, Shortfall]()
    if not arrays.inputs.goods:
        return found
    lacking = np.where(arrays.capacity < arrays.stocked_capacity, arrays.stocked_capacity, 0)
    is_open, waiting = layout.opening_day == 0, waiting.copy()

    def fill(sites: Flags) -> None:
        room = np.maximum(lacking - sent.sum(axis=0), 0) * sites
        km = np.where(room > 0, arrays.place_km, np.inf)
        for place in np.argsort(km.min(axis=1), kind="stable").tolist():
            if (
                waiting[place]
                and np.isfinite(open_km := np.where(room > 0, km[place], np.inf)).any()
            ):
                site = int(open_km.argmin())
                room[site] -= waiting[place]
                waiting[place], row = 0, builder.sites[site]
                found[place] = out_of_goods(row.id, row.label, int(arrays.capacity[site]))

    fill(is_open)
    if builder.setup.is_coverage:
        fill((allowance.open_more(layout.opening_day, waiting, lacking)[0] == 0) & ~is_open)
    return found


class _Limits:
    """Finds the limit that binds at a place which has a usable site in range."""

    def __init__(self, allowance: Allowance, layout: Layout, sent: Ints) -> None:
        self._builder, self._arrays, self._layout = allowance.builder, allowance.arrays, layout
        self._in_range = np.isfinite(self._arrays.place_km)
        self._unopened = allowance.could_open(layout.opening_day) | (layout.opening_day > 0)
        self._has_room = (layout.opening_day == 0) & (sent.sum(axis=0) < self._arrays.capacity)
        self._obstacles = allowance.obstacles(layout.opening_day)
        self._too_dear = allowance.obstacles(allowance.today_only(layout.opening_day))["budget"]

    def binding(self, place: int) -> Shortfall:
        setup, arrays, in_range = self._builder.setup, self._arrays, self._in_range[place]
        if setup.always_keeps_pod and (why := self._under_always(place)):
            return why
        if (unopened := in_range & self._unopened).any():
            return self._why_unopened(place, unopened)
        if (short := in_range & (arrays.capacity < arrays.stocked_capacity)).any():
            site = int(np.where(short, arrays.place_km[place], np.inf).argmin())
            row = self._builder.sites[site]
            return out_of_goods(row.id, row.label, int(arrays.capacity[site]))._replace(site=None)
        if self._builder.places[place].id in arrays.overrides.pins:
            return Shortfall("capacity", "The POD that it is pinned to is full.")
        return Shortfall("capacity", f"Every usable site {setup.range_phrase} is open and full.")

    def _under_always(self, place: int) -> Shortfall | None:
        site, has_room = self._layout.site[place], (self._in_range[place] & self._has_room).any()
        is_open = site != NONE and self._layout.opening_day[site] == 0
        if is_open and (has_room or self._arrays.is_own[place].any()):
            name = self._builder.sites[site].label
            return Shortfall("capacity", f"{name} is full, and keep_pod allows no other POD.")
        if site != NONE and not is_open:
            return Shortfall("budget", self._waits_for(site))
        if has_room:  # Hindsight does this when it knows that a road will reopen.
            return Shortfall("budget", "Waits for a POD that it can reach on a later day.")
        return None

    def _why_unopened(self, place: int, sites: Flags) -> Shortfall:
        setup, days = self._builder.setup, self._layout.opening_day
        settings, running = setup.settings, (self._in_range[place] & (days == 0)).any()
        another = f"{'another' if running else 'a'} POD {setup.range_phrase}"
        if not (sites := sites & ~self._too_dear).any():
            return Shortfall("budget", f"What is left of the budget does not pay for {another}.")
        if not (sites := sites & ~self._obstacles["staff"]).any():
            text = f"The {settings.max_staff:,} staff of max_staff are too few for {another}."
            return Shortfall("staff", text)
        if not (sites := sites & ~self._obstacles["openings"]).any():
            most = count(settings.max_openings or 0, "opening")
            return Shortfall("openings", f"max_openings allows {most} a day, so not {another}.")
        if not setup.is_coverage:
            pods = count(int(np.sum(days == 0)), "POD")
            if running:
                return Shortfall(
                    "capacity", f"Every POD in range is full, and count allows {pods}."
                )
            return Shortfall("budget", f"None of the {pods} that count allows is in range.")
        if (later := np.flatnonzero(sites & (days > 0))).size:
            return Shortfall("budget", self._waits_for(later[days[later].argmin()]))
        if settings.budget is None:
            return Shortfall("capacity", f"The plan does not open {another}.")
        return Shortfall("budget", f"The budget for {another} is held back for later days.")

    def _waits_for(self, site: int) -> str:
        day, name = (
            self._arrays.inputs.day + self._layout.opening_day[site],
            self._builder.sites[site].label,
        )
        return f"Waits for {name} on day {day}: the budget to open it sooner is held back."
