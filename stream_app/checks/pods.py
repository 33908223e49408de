"""The rules that a POD plan must keep."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

from schemas.incident import POD_TYPES, Incident
from schemas.overrides import Override
from schemas.plan import Assignment, Plan, PodPlan, PodSite, Unserved
from stream_app.checks.distances import SLACK_KM, new_distances
from stream_app.checks.pod_promises import (
    Promises,
    broken_promises,
    is_firm,
    is_unapproved,
    promises_in_force,
)
from stream_app.state.calendar import Calendar
from stream_app.state.situation import Situation

_ROUNDED_KM = 0.051


class PodCheck:
    def __init__(self, incident: Incident) -> None:
        assert incident.settings.pods is not None
        self._incident = incident
        self.settings = incident.settings.pods
        self._calendar = Calendar(incident.settings)
        self.sites = {site.id for site in incident.sites.values() if site.kind == "pod"}
        self._most_pods = None if self.settings.objective == "coverage" else self.settings.count
        self._always_keeps_pod = self.settings.keep_pod == "always"
        self.distances = new_distances(incident, self.settings.range_km)

    def violations(
        self, pods: PodPlan, unserved: Sequence[Unserved], situation: Situation, before: Plan | None
    ) -> list[str]:
        """All that is wrong with a plan, in the situation that it was made for."""
        return (
            list(self._malformed(pods, situation))
            or self.safety_violations(pods, unserved, situation, before)
            or [
                *self._miscounted(pods, unserved, situation),
                *(
                    self._needlessly_split(pods, situation, before)
                    if self._always_keeps_pod
                    else ()
                ),
                *self._overspent(pods),
                *self._too_many(pods),
                *self._over_limits(pods, situation),
                *self._ignored_overrides(pods, situation),
                *self._false_reasons(unserved, situation),
            ]
        )

    def safety_violations(
        self, pods: PodPlan, unserved: Sequence[Unserved], situation: Situation, before: Plan | None
    ) -> list[str]:
        """What rules a plan out even if demand has moved on since it was made."""
        old_sites = before.pods.sites if before and before.pods else ()
        self.distances.prepare(situation, {site.site for site in (*pods.sites, *old_sites)})
        owed = self.keepable_promises(pods, unserved, situation, before)
        return [
            *self._unsafe(pods, situation),
            *self._dropped_sites(pods, situation, before),
            *broken_promises(owed, pods, unserved, situation, may_move=not self._always_keeps_pod),
        ]

    def _usable(self, site: str, situation: Situation) -> bool:
        return site in self.sites and site not in situation.unusable_sites

    def in_range(self, place: str, site: str, slack_km: float = SLACK_KM) -> bool:
        km = self.distances.km(place, site)
        return math.isfinite(km) and km <= self.settings.range_km + slack_km

    def capacity(self, site: str, situation: Situation) -> int:
        row, settings = self._incident.sites[site], self.settings
        ration = settings.litres_per_person * settings.supply_days
        figures = (
            situation.reported_capacity.get(site),
            row.capacity,
            None if row.capacity_litres is None else row.capacity_litres / ration,
            POD_TYPES[row.pod_type].people if row.pod_type else None,
            None if settings.capacity_litres is None else settings.capacity_litres / ration,
            settings.capacity,
        )
        return int(next(figure for figure in figures if figure is not None) + 1e-6)

    def limits(
        self, sites: Iterable[str], situation: Situation, before: Plan | None
    ) -> dict[str, int]:
        """The people that each site has both room and goods for today."""
        goods = situation.goods.people_for("pods", before)
        return {s: min(room := self.capacity(s, situation), goods.get(s, room)) for s in sites}

    def _malformed(self, pods: PodPlan, situation: Situation) -> Iterator[str]:
        for noun, ids in (
            ("site", [site.site for site in pods.sites]),
            ("the trip", [f"{row.place} to {row.site}" for row in pods.assignments]),
            ("the promise", [f"{row.place} at {row.site}" for row in pods.promises]),
        ):
            yield from (f"{noun} {key} is listed twice" for key, n in Counter(ids).items() if n > 1)
        for site in pods.sites:
            is_in_time = situation.day <= site.opens_day <= self._calendar.days
            if site.state == "proposed" and not is_in_time:
                yield f"site {site.site} is proposed for day {site.opens_day}"
        running = {site.site for site in pods.sites if site.opens_day <= situation.day}
        for row in pods.assignments:
            if row.place not in self._incident.places or row.people <= 0:
                yield f"place {row.place} is unknown, or is assigned nobody"
            if row.site not in running:
                yield f"place {row.place} is sent to site {row.site}, which does not run today"

    def _unsafe(self, pods: PodPlan, situation: Situation) -> Iterator[str]:
        load = _people_by("site", pods.assignments)
        for site in pods.sites:
            if not self._usable(site.site, situation):
                yield f"site {site.site} is closed, forbidden or not a POD"
            elif load[site.site] > (capacity := self.capacity(site.site, situation)):
                yield f"site {site.site} is sent {load[site.site]} people, and holds {capacity}"
        for row in pods.assignments:
            if not self.in_range(row.place, row.site):
                yield f"place {row.place} has no way to site {row.site} and back within range"

    def _dropped_sites(
        self, pods: PodPlan, situation: Situation, before: Plan | None
    ) -> Iterator[str]:
        old = before.pods if before and before.pods else PodPlan()
        # An answer from before an approval still has the site, but only as a proposal.
        firm = [site for site in pods.sites if is_firm(site, situation)]
        running = {(site.site, site.opens_day) for site in firm}
        stopped = {(site.site, site.opens_day) for site in pods.suspended}
        forced = {override.site for override in _forces_and_pins(situation)}
        advanced = {s.site for s in pods.sites if s.site in forced and s.opens_day == situation.day}
        for site in old.sites:
            listed = running if self._usable(site.site, situation) else stopped
            if (
                is_firm(site, situation)
                and not is_unapproved(site, situation)
                and not (site.site in advanced and site.opens_day > situation.day)
                and (site.site, site.opens_day) not in listed
            ):
                yield f"site {site.site} was committed for day {site.opens_day}, and is dropped"
        for site in old.suspended:
            if (site.site, site.opens_day) not in stopped:
                yield f"the days that site {site.site} ran are left out"

    def keepable_promises(
        self, pods: PodPlan, unserved: Sequence[Unserved], situation: Situation, before: Plan | None
    ) -> Promises:
        pins = self.pins(pods, situation)
        owed = {
            (place, site): number
            for (place, site), number in promises_in_force(
                self._calendar, self.settings.opens, situation, before
            ).items()
            if place in self._incident.places
            and place not in pins
            and self._usable(site, situation)
            and self.in_range(place, site, -SLACK_KM)
        }
        demand, load = _people_by("place", [*pods.assignments, *unserved]), Counter[str]()
        for (place, site), number in owed.items():
            load[site] += min(number, demand[place])
        for place, site in pins.items():
            load[site] += demand[place]
        # A site that has lost capacity or goods, or room to a pin, cannot keep all its promises.
        limits = self.limits(load, situation, before)
        return {pair: n for pair, n in owed.items() if max(load[pair[1]], 1) <= limits[pair[1]]}

    def _can_follow(self, override: Override, situation: Situation) -> bool:
        site = override.site or ""
        if not (self._usable(site, situation) and self.capacity(site, situation)):
            return False
        if override.action == "force_site":
            return True
        self.distances.prepare(situation, [site])
        return override.target in self._incident.places and self.in_range(override.target, site, 0)

    def pins(self, pods: PodPlan, situation: Situation) -> dict[str, str]:
        """Returns the site of each pinned place, where that site runs today and is in range."""
        running = {site.site for site in pods.sites if site.opens_day <= situation.day}
        return {
            place: pin.site
            for place, pin in situation.overrides.of("pin_place").items()
            if pin.site and pin.site in running and self._can_follow(pin, situation)
        }

    def _ignored_overrides(self, pods: PodPlan, situation: Situation) -> Iterator[str]:
        pins, overrides = self.pins(pods, situation), _forces_and_pins(situation)
        for row in pods.assignments:
            if pins.get(row.place, row.site) != row.site:
                yield f"place {row.place} is pinned to site {pins[row.place]}, not {row.site}"
        running = {site.site for site in pods.sites if site.opens_day <= situation.day}
        forced = running & {override.site for override in overrides}
        fixed = [site for site in pods.sites if site.state == "open" or site.site in forced]
        most, budget = self._most_pods, self.settings.spending_limit
        for each in overrides:
            if each.site and each.site not in running and self._can_follow(each, situation):
                cost = self._cost([*fixed, *pods.suspended], {each.site: situation.day})
                if (budget is None or cost <= budget) and (
                    most is None or len({each.site, *(row.site for row in fixed)}) <= most
                ):
                    yield f"site {each.site} is ordered open, could open today, and does not"

    def _needlessly_split(
        self, pods: PodPlan, situation: Situation, before: Plan | None
    ) -> Iterator[str]:
        sites_of = defaultdict[str, set[str]](set)
        kept = {(promise.place, promise.site) for promise in pods.promises}
        for place, site in kept.union((row.place, row.site) for row in pods.assignments):
            sites_of[place].add(site)
        kept &= promises_in_force(self._calendar, self.settings.opens, situation, before).keys()
        limits = self.limits((site.site for site in pods.sites), situation, before)
        for place, sites in sites_of.items():
            if len(sites) > 1 and len(old := [s for s in sites if (place, s) in kept]) < len(sites):
                capacity = {site: limits.get(site, 0) for site in sites}
                enough = sum(capacity[site] for site in old) if old else max(capacity.values())
                if situation.demand["pod"].get(place, 0) <= enough:
                    yield f"place {place} is sent to {len(sites)} PODs, though fewer could hold it"

    def _miscounted(
        self, pods: PodPlan, unserved: Sequence[Unserved], situation: Situation
    ) -> Iterator[str]:
        demand = situation.demand["pod"]
        counted = _people_by("place", pods.assignments)
        if (pods.demand, pods.served) != (sum(demand.values()), counted.total()):
            yield "the totals are not the sums of the rows"
        for row in unserved:
            counted[row.place] += row.people
            if row.people <= 0:
                yield f"place {row.place} has {row.people} people unserved"
        for place in sorted(counted.keys() | demand.keys()):
            if counted[place] != (needed := demand.get(place, 0)):
                yield f"place {place} needs {needed}, but served and unserved are {counted[place]}"
        load = _people_by("site", pods.assignments)
        for site in pods.sites:
            if site.people != load[site.site]:
                yield f"site {site.site} shows {site.people} people, and is sent {load[site.site]}"
        for sent in pods.assignments:
            if abs(sent.km - (km := self.distances.km(sent.place, sent.site))) > _ROUNDED_KM:
                yield f"the trip from place {sent.place} is {km:.1f} km, not {sent.km}"

    def _cost(self, rows: Iterable[PodSite], also_from: dict[str, int] | None = None) -> float:
        """Returns the total cost: each site's opening once, and each day that it runs once."""
        days_run = defaultdict[str, set[int]](set)
        for site, day in (also_from or {}).items():
            days_run[site].update(range(day, self._calendar.days + 1))
        for row in rows:
            last = self._calendar.days if row.last_day is None else row.last_day
            days_run[row.site].update(range(row.opens_day, last + 1))
        total = 0.0
        for site, days in days_run.items():
            for name, times in ("open_cost", 1), ("daily_cost", len(days)):
                own = getattr(self._incident.sites.get(site), name, None)
                total += times * (getattr(self.settings, name) if own is None else own)
        return total

    def _overspent(self, pods: PodPlan) -> Iterator[str]:
        rows, budget = (*pods.sites, *pods.suspended), self.settings.spending_limit
        total, committed = self._cost(rows), self._cost(row for row in rows if row.state == "open")
        stated = pods.committed_cost, pods.committed_cost + pods.proposed_cost
        if not all(map(_about_equal, stated, (committed, total))):
            yield f"the costs are {committed:g} and {total - committed:g}, not as stated"
        # Lowering the budget cannot undo what is committed, but nothing may be added then.
        limit = math.inf if budget is None else max(budget, committed)
        if total > limit and not _about_equal(total, limit):
            yield f"the plan costs {total:g}, and the budget is {budget:g}"

    def _too_many(self, pods: PodPlan) -> Iterator[str]:
        most = self._most_pods
        if most and len(pods.sites) > max(most, sum(site.state == "open" for site in pods.sites)):
            yield f"the plan has {len(pods.sites)} PODs, and the count is {most}"

    def own_proposals(self, pods: PodPlan, situation: Situation) -> list[PodSite]:
        """The proposals that are the planner's own, and no operator's."""
        forced = {override.site for override in _forces_and_pins(situation)}
        return [site for site in pods.sites if site.state == "proposed" and site.site not in forced]

    def _staff(self, site: str, situation: Situation) -> int:
        capacity, given = self.capacity(site, situation), self._incident.sites[site].pod_type
        fitting = [size for size in POD_TYPES.values() if size.people >= capacity]
        size = POD_TYPES[given] if given else min(fitting, default=POD_TYPES["I"])
        return max(math.ceil(capacity / size.people), 1) * (size.day_staff + size.night_staff)

    def _over_limits(self, pods: PodPlan, situation: Situation) -> Iterator[str]:
        """Commitments and overrides may pass a limit, but nothing may be added then."""
        chosen, settings = self.own_proposals(pods, situation), self.settings
        staff = sum(self._staff(site.site, situation) for site in pods.sites)
        if chosen and settings.max_staff is not None and staff > settings.max_staff:
            yield f"the PODs need {staff} staff, and max_staff is {settings.max_staff}"
        if (most := settings.max_openings) is not None:
            openings = Counter(site.opens_day for site in pods.sites)
            for day in sorted(
                {site.opens_day for site in chosen if openings[site.opens_day] > most}
            ):
                yield f"{openings[day]} PODs open on day {day}, and max_openings is {most}"

    def _false_reasons(self, unserved: Sequence[Unserved], situation: Situation) -> Iterator[str]:
        sites = self.sites - situation.closed_sites
        cut_off = [row.place for row in unserved if row.reason == "cut_off"]
        too_far = [row.place for row in unserved if row.reason == "too_far"]
        for place in sorted(self.distances.connected(cut_off, sites)):
            yield f"place {place} is called cut off, but has a way to a site"
        for place in sorted(self.distances.within_range(too_far, sites)):
            yield f"place {place} is called too far, but has a site in range"


def _forces_and_pins(situation: Situation) -> list[Override]:
    overrides = situation.overrides
    return [*overrides.of("force_site").values(), *overrides.of("pin_place").values()]


def _about_equal(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=1e-9, abs_tol=1e-5)


def _people_by(field: str, rows: Iterable[Assignment | Unserved]) -> Counter[str]:
    people = Counter[str]()
    for row in rows:
        people[getattr(row, field)] += row.people
    return people
