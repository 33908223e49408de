"""Corrects today's openings by the real allocation.

The coverage search gives each place one site, so it can miss a use for a site, or imagine one.
"""

import numpy as np

from schemas.road_map import Flags
from solvers.allocation.fair_shares import competing
from solvers.pods.problem import NONE, Floats, Ints, Layout
from stream_app.planners.pods.allocation import send_people
from stream_app.planners.pods.allowance import Allowance


def open_needed(allowance: Allowance, layout: Layout) -> tuple[Layout, Ints]:
    """Opens sites while the limits allow and more are served. Also returns the people sent."""
    arrays = allowance.arrays
    while True:
        sent = _sent(allowance, layout)
        waiting = arrays.demand - sent.sum(axis=1)
        if allowance.builder.setup.always_keeps_pod or not waiting.any():
            return layout, sent
        days, gained = allowance.open_more(layout.opening_day, waiting, arrays.capacity)
        if not gained:  # A POD for those who compete for the same room would free some of it.
            in_range = np.isfinite(arrays.place_km) & (layout.opening_day == 0)
            rivals, _ = competing(waiting > 0, in_range, sent > 0)
            movers = sent.sum(axis=1) * rivals
            days, gained = allowance.open_more(days, movers, arrays.capacity, most_sites=1)
        if not gained:
            return layout, sent
        layout = Layout(days, layout.site)


def put_off_needless(
    allowance: Allowance, layout: Layout, sent: Ints, opening_km: Floats, start: Layout | None
) -> tuple[Layout, Ints]:
    """Takes out today's proposals that serve nobody more, and save less than their `opening_km`.

    Those that are new since `start` go first, so that plans do not flip.
    """
    arrays, setup = allowance.arrays, allowance.builder.setup
    has_later_use = setup.plans_ahead and arrays.inputs.day < setup.days
    if has_later_use and setup.settings.max_openings is not None:
        return layout, sent  # A POD may have to open before it is needed.
    is_proposed = (layout.opening_day == 0) & (arrays.committed_day == NONE)
    is_old: Flags = start.opening_day == 0 if start else is_proposed
    order = np.lexsort((sent.sum(axis=0), is_old))
    for site in order[is_proposed[order]].tolist():
        days = layout.opening_day.copy()
        days[site] = 1 if has_later_use else NONE
        fewer = Layout(days, np.where(days[layout.site] == NONE, NONE, layout.site))
        if not sent[:, site].any():
            layout = fewer
        elif opening_km[site] and _may_be_spared(allowance, days == 0, sent):
            moved = _sent(allowance, fewer)
            longer = np.where(moved != sent, arrays.place_km, 0) * (moved - sent)
            if (moved.sum(axis=1) >= sent.sum(axis=1)).all() and longer.sum() < opening_km[site]:
                layout, sent = fewer, moved
    return layout, sent


def _may_be_spared(allowance: Allowance, others: Flags, sent: Ints) -> bool:
    """A quick test that the other sites have the room, and are in range of all who are served."""
    arrays = allowance.arrays
    in_range = np.isfinite(arrays.place_km[:, others]).any(axis=1)
    has_room = arrays.capacity @ others >= sent.sum()
    return has_room and not allowance.builder.setup.always_keeps_pod and not sent[~in_range].any()


def _sent(allowance: Allowance, layout: Layout) -> Ints:
    return send_people(allowance.builder, allowance.arrays, layout, allowance.arrays.place_km)
