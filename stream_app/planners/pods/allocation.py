"""Sends today's people to the PODs that a layout opens."""

import numpy as np

from schemas.road_map import Flags
from solvers.allocation.fair_shares import fair_shares
from solvers.allocation.flow import allocate
from solvers.pods.allocation import served_today
from solvers.pods.problem import NONE, Floats, Ints, Layout
from stream_app.planners.pods.problem import PodArrays, ProblemBuilder

# Both keep places whole: what a trip to the layout's site counts as, and how much longer a place's
# trips may become, as shares of their length.
_PLANNED_TRIP_SHARE, _LONGER_TO_STAY_WHOLE = 0.8, 1.5


def by_place_and_site(arrays: PodArrays, layout: Layout, by_row: Ints) -> Ints:
    """Adds up a number for each row, at its place and the site that the layout gives it."""
    total, rows = np.zeros_like(arrays.owed), layout.site != NONE
    np.add.at(total, (arrays.place[rows], layout.site[rows]), by_row[rows])
    return total


def send_people(builder: ProblemBuilder, arrays: PodArrays, layout: Layout, trips: Floats) -> Ints:
    """[place, site] The people sent. `trips` is what one person's trip costs.

    The layout gives each row one site. Unless `keep_pod` is `always`, that is only a wish, for
    a place that has no POD yet, and whoever does not fit goes to any POD that has room.
    """
    setup, is_open = builder.setup, layout.opening_day == 0
    served = served_today(layout, arrays.people, arrays.km, arrays.capacity, arrays.promised_people)
    planned = by_place_and_site(arrays, layout, served)
    if setup.always_keeps_pod and not setup.settings.fairness:
        return planned

    usable = np.isfinite(arrays.place_km) & is_open & (arrays.capacity > 0)
    sent, kept = np.zeros_like(planned), arrays.owed * usable
    if setup.always_keeps_pod:  # Promises are served first, and only the rest is shared.
        usable &= by_place_and_site(arrays, layout, arrays.people) > 0
        sent = by_place_and_site(arrays, layout, np.minimum(arrays.promised_people, served))
        kept[:] = 0
    given = sent.sum(axis=1)
    demand, room = arrays.demand - given, (arrays.capacity - sent.sum(axis=0))[is_open]
    claims = [promised := np.minimum(kept.sum(axis=1), demand)]
    if fairness := setup.settings.fairness:
        fair = _fair_shares(builder, arrays, given, promised, usable[:, is_open], room) + given
        claims.append(np.maximum((fairness * fair).astype(np.int64) - given, promised))

    wished, costs = planned, np.where(usable, trips, np.inf)
    if setup.is_coverage:
        # That search cannot exchange places between full PODs, so a much shorter trip may win.
        costs = np.where(planned > 0, _PLANNED_TRIP_SHARE * costs, costs)
        wished = np.where(np.bincount(arrays.place)[:, None] > 1, planned, demand[:, None])
    own = np.where(kept.any(axis=1, keepdims=True), kept > 0, arrays.is_own & usable)
    wished = np.where(own.any(axis=1, keepdims=True), own * demand[:, None], wished)
    sent[:, is_open] += allocate(
        [*claims, demand], costs[:, is_open], room, kept[:, is_open], wished[:, is_open]
    )
    _join_split_places(sent, arrays, trips)
    return sent


def _join_split_places(sent: Ints, arrays: PodArrays, trips: Floats) -> None:
    """Sends a new place whole to one of its PODs, if that has room and is not much farther."""
    is_split = np.count_nonzero(sent, axis=1) > 1
    for place in np.flatnonzero(is_split & ~arrays.is_own.any(axis=1)).tolist():
        sites, people = np.flatnonzero(sent[place]), sent[place].sum()
        room = arrays.capacity[sites] - sent[:, sites].sum(axis=0) + sent[place, sites]
        whole = np.where(room >= people, people * trips[place, sites], np.inf)
        if whole.min() <= _LONGER_TO_STAY_WHOLE * sent[place, sites] @ trips[place, sites]:
            sent[place] = 0
            sent[place, sites[whole.argmin()]] = people


def _fair_shares(
    builder: ProblemBuilder, arrays: PodArrays, given: Ints, least: Ints, usable: Flags, room: Ints
) -> Ints:
    """The people to serve at each place, beyond those who are `given` a site already."""
    records = {row.place: (row.demand, row.served) for row in arrays.inputs.earlier_days}
    needed, served = np.array([records.get(place.id, (0, 0)) for place in builder.places]).T + given
    return fair_shares(arrays.demand - given, least, needed, served, usable, room)
