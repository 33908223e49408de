"""Sends today's people to the PODs that a layout opens."""

import numpy as np

from schemas.road_map import Flags
from solvers.allocation.fair_shares import fair_shares
from solvers.allocation.flow import allocate
from solvers.pods.allocation import served_today
from solvers.pods.problem import NONE, Floats, Ints, Layout
from stream_app.planners.pods.problem import PodArrays, ProblemBuilder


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
    fixed, owed = np.zeros_like(planned), arrays.owed
    if setup.always_keeps_pod:
        usable &= by_place_and_site(arrays, layout, arrays.people) > 0
        fixed, owed = (
            by_place_and_site(arrays, layout, np.minimum(arrays.promised_people, served)),
            fixed,
        )
    given = fixed.sum(axis=1)
    demand, capacity = arrays.demand - given, (arrays.capacity - fixed.sum(axis=0))[is_open]
    usable, kept = usable[:, is_open], (owed * usable)[:, is_open]
    claims = [promised := np.minimum(kept.sum(axis=1), demand)]
    if setup.settings.fairness:
        fair = _fair_shares(builder, arrays, given, promised, usable, capacity) + given
        claims.append(
            np.maximum((setup.settings.fairness * fair).astype(np.int64) - given, promised)
        )
    own = np.where(kept.any(axis=1, keepdims=True), kept > 0, arrays.is_own[:, is_open] & usable)
    wished = np.where(own.any(axis=1, keepdims=True), own * demand[:, None], planned[:, is_open])
    costs = np.where(usable, trips[:, is_open], np.inf)
    fixed[:, is_open] += allocate([*claims, demand], costs, capacity, kept, wished)
    return fixed


def _fair_shares(
    builder: ProblemBuilder, arrays: PodArrays, given: Ints, least: Ints, usable: Flags, room: Ints
) -> Ints:
    """The people to serve at each place, beyond those who are `given` a site already."""
    records = {row.place: (row.demand, row.served) for row in arrays.inputs.earlier_days}
    needed, served = np.array([records.get(place.id, (0, 0)) for place in builder.places]).T + given
    return fair_shares(arrays.demand - given, least, needed, served, usable, room)
