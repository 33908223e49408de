"""The one account of goods: what each site holds, and how much of it each planner may take.

Amounts are pallets by commodity. A commodity that nobody has counted at a site is unlimited there.

Planners that draw on one site take turns, in the order of `TURNS`. Each may take what the site
holds, less what the earlier ones take in the published plan. So a later planner gives way, and an
earlier one never has to answer it. docs/goods.md states the rules for users.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import Literal, NamedTuple

from schemas.events import Visit
from schemas.fields import MAX_PEOPLE
from schemas.incident import Incident
from schemas.kits import COTS, pallets_per_person
from schemas.plan import Plan
from schemas.routes import AssumedLoad, Route, RouteStop
from stream_app.state.calendar import Calendar
from stream_app.state.stock_counts import BEFORE_ALL, StockCount

Taker = Literal["pods", "delivery", "shelters", "supply"]
Pallets = dict[str, float]
AssumedLoads = Mapping[str, AssumedLoad | None]

TURNS: tuple[Taker, ...] = ("pods", "delivery", "shelters", "supply")
POD_HOURS = timedelta(hours=12)  # A POD serves the public by day, from `opens`.

# Two keys that no commodity can have, since an id is never blank.
_PEOPLE = ""  # The cargo of a truck that counts people, and not pallets.
_BASE_KITS = " "  # What is left of `[shelters] stock`, which limits only the shelter trucks.
_ROUNDING = 1e-6


class Entry(NamedTuple):
    """A line in a site's account: a count, or else pallets that came (above 0) or went."""

    time: datetime
    is_count: bool
    pallets: Pallets
    taker: Taker | None = None
    is_in_pallets: bool = False
    """True for a count that was given by commodity."""


def stops_left(
    route: Route, visits: Sequence[Visit], held: Sequence[RouteStop] = ()
) -> Sequence[RouteStop]:
    """The route's stops and then the held ones, less those that its vehicle has since made."""
    stops = (*route.stops[1:], *held)
    for visit in visits:
        if route.last_visit is None or visit.time > route.last_visit:
            work = [(stop.at, stop.action) for stop in stops]
            if (visit.at, visit.action) in work:
                stops = stops[work.index((visit.at, visit.action)) + 1 :]
    return stops


def plus(pallets: Pallets, change: Pallets, times: float = 1) -> Pallets:
    """Adds a change to the commodities that `pallets` has."""
    return {name: n + times * change.get(name, 0) for name, n in pallets.items()}


def _not_below_zero(pallets: Pallets) -> Pallets:
    return {name: max(n, 0) for name, n in pallets.items()}


def rations_in(pallets: Pallets, ration: Pallets) -> float:
    return min(
        (n / ration[name] for name, n in pallets.items() if name in ration), default=math.inf
    )


@dataclass(frozen=True, eq=False)
class Goods:
    """The account at one moment. A method's `plan` is the one that its planner was given."""

    incident: Incident
    calendar: Calendar
    now: datetime
    counts: Mapping[str, Sequence[StockCount]]
    visits: Mapping[str, Sequence[Visit]]
    published: Plan | None
    """It records how many people each POD has served."""

    def people_for(
        self, taker: Taker, plan: Plan | None, assumed: AssumedLoads | None = None
    ) -> dict[str, int]:
        """The people that a planner may supply from each site. A site with no limit is left out.

        For the PODs these are today's people, and goods that arrive before closing time count.
        """
        limits, arriving = {}, self._arriving(plan) if taker == "pods" and self.counts else {}
        for site, left in self._left_for(taker, plan, assumed).items():
            pallets = plus(left, arriving.get(site, {}))
            if math.isfinite(people := rations_in(pallets, self.ration(site, taker))):
                limits[site] = int(people + _ROUNDING)
                if taker == "pods" and self.is_queue_over(site):
                    limits[site] = max(limits[site], self.served_by_day(site)[-1])
        return limits

    def _left_for(
        self, taker: Taker, plan: Plan | None, assumed: AssumedLoads | None = None
    ) -> dict[str, Pallets]:
        """The counted pallets at each site, less what the planners with an earlier turn take."""
        left = dict(self.on_hand)
        if left:
            queues = {} if taker == "pods" else self.queues(plan)
            for promised in queues, self.promised_to_trucks(taker, plan, assumed):
                for site in promised.keys() & left.keys():
                    left[site] = _not_below_zero(plus(left[site], promised[site], -1))
        return left

    def queues(self, plan: Plan | None) -> dict[str, Pallets]:
        """What today's people take at each POD that has been counted."""
        people = {pod.site: pod.people for pod in plan.pods.sites} if plan and plan.pods else {}
        return {
            site: self._pallets(site, "pods", {_PEOPLE: queue})
            for site in self.counts
            if (queue := self.queue_today(site, people.get(site, 0)))
            and not self.is_queue_over(site)
        }

    def queue_today(self, site: str, planned: int) -> int:
        """People who have come by closing time have taken their goods, whatever comes later."""
        has_closed = self.now >= self.closes(self.calendar.day_at(self.now))
        return max(planned, self.served_by_day(site)[-1]) if has_closed else planned

    def promised_to_trucks(
        self, taker: Taker, plan: Plan | None, assumed: AssumedLoads | None = None
    ) -> dict[str, Pallets]:
        """By site: what trucks with an earlier turn are to load, and what any is taken to have.

        `assumed` has the planner's own assumed loads, which may be newer than those in `plan`.
        """
        routes, earlier = plan.routes if plan else (), TURNS[: TURNS.index(taker)]
        known = {route.vehicle: route.assumed_load for route in routes} | dict(assumed or {})
        loads = [
            (stop.at, self._pallets(stop.at, job, self._cargo(job, stop)))
            for job, stop in self._stops(plan)
            if job in earlier and stop.action == "load"
        ]
        for vehicle, load in known.items():
            if load and vehicle in self.incident.vehicles:
                loads += self._unreported(vehicle, load)
        promised: dict[str, Pallets] = {}
        for site, pallets in loads:
            promised[site] = plus(dict.fromkeys(pallets, 0.0) | promised.get(site, {}), pallets)
        return promised

    def ration(self, site: str, taker: Taker | None = None) -> Pallets:
        """The pallets that one person takes. With no `taker`, a person in the site's own count."""
        settings, kind = self.incident.settings, self.incident.sites[site].kind
        if taker == "shelters":
            return self._kits["shelter"] | {_BASE_KITS: 1}
        if taker == "delivery":
            counts = self.counts.get(site)
            is_in_people = counts and not isinstance(counts[-1].stock, dict)
            return self.ration(site) if is_in_people else self._kits["pod"]
        if kind == "pod" and settings.pods:  # That planner counts the same people on every day.
            return {name: n / settings.kit_days for name, n in self._kits["pod"].items()}
        is_outlet = kind == "pod" or (kind == "depot" and site != self._base)
        return self._kits["pod" if is_outlet else "shelter"]

    @cached_property
    def on_hand(self) -> dict[str, Pallets]:
        """The counted pallets at each site, before today's queue. Others are left out."""
        held = {}
        for site in (*self.counts, *self._base_limit):
            pallets: Pallets = {}
            for entry in self.entries(site):
                changed = _not_below_zero(plus(pallets, entry.pallets))
                pallets = pallets | entry.pallets if entry.is_count else changed
            held[site] = pallets
        return held

    def entries(self, site: str) -> list[Entry]:
        """A site's account, in order. A count includes whatever moved at the same moment."""
        counts = [
            Entry(count.time, True, self._counted(site, count), None, isinstance(count.stock, dict))
            for count in self.counts.get(site, ())
        ]
        lines = [*self._base_limit.get(site, ()), *counts, *self._moved.get(site, ())]
        for day, people in enumerate(self.served_by_day(site)[:-1] if counts else (), start=1):
            if people:
                ends, closes = self.calendar.last_moment_of(day), self.closes(day)
                gone = {name for c in counts if c.time >= closes for name in c.pallets}
                ration = self.ration(site).items()
                taken = {name: -people * n for name, n in ration if name not in gone}
                lines.append(Entry(ends, False, taken, "pods"))
        return sorted(lines, key=lambda entry: entry[:2])

    def aboard(self, vehicle: str, assumed: AssumedLoad | None) -> Pallets:
        """The pallets on a supply truck."""
        return self._with_assumed(vehicle, assumed)

    def kits_aboard(self, vehicle: str, assumed: AssumedLoad | None) -> int:
        return round(self._with_assumed(vehicle, assumed).get(_PEOPLE, 0))

    def kits_received(self, shelter: str) -> int:
        """The shelter trucks' kits. A count misses kits in use, so it can only raise the figure."""
        kit, delivered, counted = self._kits["shelter"], 0.0, 0.0
        for entry in self.entries(shelter):
            if entry.taker == "shelters":
                delivered += entry.pallets[_BASE_KITS]
                counted += entry.pallets[_BASE_KITS]
            # Pallets may be the supply planner's, and it counts those as its own.
            elif entry.is_count and not (self.incident.settings.supply and entry.is_in_pallets):
                counted = rations_in(dict.fromkeys(kit, 0.0) | entry.pallets, kit)
        return int(min(max(delivered, counted), MAX_PEOPLE) + _ROUNDING)

    def places_supplied(self, shelter: str) -> int:
        """The places at a shelter that supply trucks have brought cots for."""
        cots = {c: n for c, n in self._kits["shelter"].items() if c.casefold() == COTS}
        pallets = dict.fromkeys(cots or self._kits["shelter"], 0.0)
        for entry in self._moved.get(shelter, ()):
            pallets = plus(pallets, entry.pallets) if entry.taker == "supply" else pallets
        return max(int(rations_in(pallets, self._kits["shelter"]) + _ROUNDING), 0)

    def served_by_day(self, site: str) -> list[int]:
        """A POD's people on each day up to today. The last plan holds until the next is made."""
        plan, today = self.published, self.calendar.day_at(self.now)
        if plan is None or plan.pods is None:
            return [0] * today
        people = sum(pod.people for pod in plan.pods.sites if pod.site == site)
        recorded = next((row.served_by_day for row in plan.stock if row.site == site), ())
        days = list(recorded) or [0] * (plan.day - 1) + [people]
        return (days + [people] * today)[:today]

    def opens(self, day: int) -> datetime:
        pods = self.incident.settings.pods
        return self.calendar.when_clock_reads(pods.opens, day) if pods else self.now

    def closes(self, day: int) -> datetime:
        return min(self.opens(day) + POD_HOURS, self.calendar.last_moment_of(day))

    def is_queue_over(self, site: str) -> bool:
        """Whether the site was counted after closing time today, and so after its queue."""
        counts = self.counts.get(site)
        return bool(counts and counts[-1].time >= self.closes(self.calendar.day_at(self.now)))

    def planned_changes(self, plan: Plan) -> dict[str, list[tuple[datetime, Pallets]]]:
        """By counted site: when the routes take and bring goods, and how many pallets."""
        changes = defaultdict(list)
        for job, stop in self._stops(plan):
            if stop.at in self.counts and (stop.action == "load" or job == "supply"):
                cargo, is_load = self._cargo(job, stop), stop.action == "load"
                moved = self._pallets(stop.at, job, cargo, -1 if is_load else 1)
                changes[stop.at].append((stop.leave if is_load else stop.begins, moved))
        return changes

    @cached_property
    def _kits(self) -> dict[str, Pallets]:
        table = self.incident.commodities.values()
        shelter, pod = (
            {each.id: n for each in table if (n := pallets_per_person(each, need))}
            for need in ("shelter", "pod")
        )
        return {"shelter": shelter or pod, "pod": pod or shelter}

    @cached_property
    def _base(self) -> str | None:
        return self.incident.shelter_base

    @cached_property
    def _base_limit(self) -> dict[str, list[Entry]]:
        settings = self.incident.settings.shelters
        if self._base is None or settings is None or settings.stock is None:
            return {}
        return {self._base: [Entry(BEFORE_ALL, True, {_BASE_KITS: settings.stock})]}

    def _counted(self, site: str, count: StockCount) -> Pallets:
        if isinstance(count.stock, dict):
            pallets = {c: n for c, n in count.stock.items() if c in self.incident.commodities}
        else:
            pallets = {name: count.stock * n for name, n in self.ration(site).items()}
        is_recount = count.time > BEFORE_ALL and pallets.keys() >= self._kits["shelter"].keys()
        return pallets | ({_BASE_KITS: math.inf} if is_recount and site == self._base else {})

    def _stops(self, plan: Plan | None) -> Iterator[tuple[Taker, RouteStop]]:
        for route in plan.routes if plan else ():
            if route.job != "evacuation":
                for stop in stops_left(route, self.visits.get(route.vehicle, ())):
                    if stop.at in self.incident.sites:
                        yield route.job, stop

    def _arriving(self, plan: Plan | None) -> dict[str, Pallets]:
        """What supply trucks bring each site before closing time, less all that they take away."""
        closes = self.closes(self.calendar.day_at(self.now))
        net = defaultdict[str, Pallets](lambda: defaultdict(float))
        for _, stop in self._stops(plan):
            sign = -1 if stop.action == "load" else stop.begins <= closes
            for name, pallets in (stop.pallets or {}).items():
                net[stop.at][name] += sign * pallets
        return {site: _not_below_zero(pallets) for site, pallets in net.items()}

    def _cargo(self, job: Taker, work: Visit | RouteStop) -> Pallets:
        """What a stop moves, as its truck counts it. Supply moves only whole pallets."""
        if job != "supply":
            return {_PEOPLE: work.people}
        if work.pallets is not None or work.at not in self.incident.sites:
            return {c: n for c, n in (work.pallets or {}).items() if c in self.incident.commodities}
        ration = self.ration(work.at).items()
        return {name: math.ceil(work.people * n - _ROUNDING) for name, n in ration}

    def _pallets(self, site: str, taker: Taker, cargo: Pallets, sign: int = 1) -> Pallets:
        if taker == "supply":
            return {name: sign * n for name, n in cargo.items()}
        people = sign * cargo.get(_PEOPLE, 0)
        return {name: people * n for name, n in self.ration(site, taker).items()}

    @cached_property
    def _moved(self) -> dict[str, list[Entry]]:
        lines = defaultdict(list)
        for vehicle in self.visits:
            for site, entry in self._follow(vehicle, self.visits[vehicle], {})[0]:
                lines[site].append(entry)
        return lines

    def _follow(
        self, vehicle: str, visits: Sequence[Visit], aboard: Pallets
    ) -> tuple[list[tuple[str, Entry]], Pallets, str]:
        """Returns what a truck's visits moved at sites, what it then has, and where it loads.

        A truck that delivers more than it has reported loading took that where it last loaded.
        """
        row, sites, moves = self.incident.vehicles.get(vehicle), self.incident.sites, []
        # What a vehicle took before it was retired stays gone.
        job, home = (row.job, row.home) if row else ("delivery", "")
        if job == "evacuation":
            return [], {}, ""
        source = self._base if job == "shelters" and self._base else home
        aboard = defaultdict(float, aboard)
        for visit in visits:
            cargo = self._cargo(job, visit)
            if visit.action == "load":
                source = visit.at if visit.at in sites else source
                moves.append((source, visit.time, cargo, -1))
                aboard.update({name: aboard[name] + n for name, n in cargo.items()})
            elif visit.action == "deliver":
                if lacking := {c: n - aboard[c] for c, n in cargo.items() if n > aboard[c]}:
                    moves.append((source, visit.time, lacking, -1))
                if job != "delivery":
                    moves.append((visit.at, visit.time, cargo, 1))
                aboard.update({name: max(aboard[name] - n, 0) for name, n in cargo.items()})
            elif visit.action == "return" and job != "supply":
                moves.append((visit.at, visit.time, dict(aboard), 1))
                aboard.clear()
        lines = [
            (site, Entry(time, False, self._pallets(site, job, cargo, sign), job))
            for site, time, cargo, sign in moves
            if site in sites
        ]
        return lines, dict(aboard), source

    def _with_assumed(self, vehicle: str, assumed: AssumedLoad | None) -> Pallets:
        """What a truck has. A reported load replaces an assumed one, however late it comes."""
        visits, aboard = self.visits.get(vehicle, ()), {}
        if assumed:
            since = [v for v in visits if assumed.after is None or v.time > assumed.after]
            if not any(visit.action == "load" for visit in since):
                is_supply = self.incident.vehicles[vehicle].job == "supply"
                cargo = (assumed.pallets or {}) if is_supply else {_PEOPLE: assumed.people}
                visits, aboard = since, {name: float(n) for name, n in cargo.items()}
        return self._follow(vehicle, visits, aboard)[1]

    def _unreported(self, vehicle: str, assumed: AssumedLoad) -> Iterator[tuple[str, Pallets]]:
        """Yields the part of an assumed load that is still aboard, and the site that it is from."""
        _, reported, source = self._follow(vehicle, self.visits.get(vehicle, ()), {})
        extra = _not_below_zero(plus(self._with_assumed(vehicle, assumed), reported, -1))
        site, job = assumed.site or source, self.incident.vehicles[vehicle].job
        if job != "evacuation" and site in self.incident.sites:
            yield site, self._pallets(site, job, extra)
