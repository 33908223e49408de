"""What a plan says of each site's stock, and when it runs out."""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

from schemas.goods import SiteStock
from schemas.plan import Notice, Plan
from stream_app.state.goods import POD_HOURS, Goods, Pallets, plus, rations_in
from stream_app.state.wording import label, listed

_OUTLETS = ("pod", "depot")
_ROUNDING = 1e-6


def with_stock(plan: Plan, goods: Goods) -> Plan:
    rows, sites, notices = tuple(_rows(plan, goods)), goods.incident.sites, plan.notices
    outlets = [row for row in rows if sites[row.site].kind in _OUTLETS]
    if empty := [label(sites, row.site) for row in outlets if row.people == 0]:
        notices += (
            Notice(kind="out_of_stock", text=f"These sites are empty now: {listed(empty)}."),
        )
    if ending := [
        f"{label(sites, row.site)} at {row.runs_out:%H:%M on %d %B}"
        for row in outlets
        if row.runs_out
    ]:
        text = f"Without more goods, these sites run out: {listed(ending)}."
        notices += (Notice(kind="stock_runs_out", text=text),)
    return plan.model_copy(update={"stock": rows, "notices": notices})


def _rows(plan: Plan, goods: Goods) -> Iterator[SiteStock]:
    incident, changes = goods.incident, goods.planned_changes(plan) if goods.counts else {}
    queues = {pod.site: pod.people for pod in plan.pods.sites} if plan.pods else {}
    for site in sorted(goods.counts):
        kind = incident.sites[site].kind
        if kind == "shelter" or (kind == "pod" and plan.supply and not plan.pods):
            continue  # The supply planner estimates what their people have taken.
        days, queue = goods.served_by_day(site), queues.get(site, 0)
        days[-1] = goods.queue_today(site, queue)
        held = goods.on_hand[site]
        held = {c: n for c, n in held.items() if c in incident.commodities and n < math.inf}
        has_people = kind in _OUTLETS or site == incident.shelter_base
        people = rations_in(held, goods.ration(site)) if has_people else math.inf
        yield SiteStock(
            site=site,
            pallets={name: round(n, 2) for name, n in held.items()},
            people=int(people + _ROUNDING) if people < math.inf else None,
            runs_out=_runs_out(goods, site, held, queue, changes.get(site, ())),
            served_by_day=tuple(days) if any(days) else (),
        )


def _runs_out(
    goods: Goods, site: str, held: Pallets, queue: int, changes: Sequence[tuple[datetime, Pallets]]
) -> datetime | None:
    """When the last ration goes, of the goods there and those that are coming.

    A POD's queue is taken to come evenly, hour by hour.
    """
    ration, hours = goods.ration(site), round(POD_HOURS / timedelta(hours=1))
    first = goods.calendar.day_at(goods.now) + goods.is_queue_over(site)
    an_hour = {name: -n * queue / hours for name, n in ration.items()}
    steps = [
        (goods.opens(day) + timedelta(hours=hour + 1), an_hour)
        for day in range(first, goods.calendar.days + 1 if queue else 0)
        for hour in range(hours)
    ]
    arrivals = (time for time, change in changes if max(change.values(), default=0) > 0)
    last_arrival = max(arrivals, default=None)
    for time, change in sorted([*changes, *steps], key=lambda step: step[0]):
        held, is_last = plus(held, change), last_arrival is None or time >= last_arrival
        if is_last and rations_in(held, ration) < 1 - _ROUNDING:
            return goods.calendar.local(time)
    return None
