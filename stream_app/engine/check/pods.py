"""The rules that a POD plan must keep."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime

from schemas.incident import Incident
from schemas.plan import Plan, PodPlan, Unserved
from stream_app.engine.calendar import Calendar
from stream_app.engine.check.reach import SLACK_KM, reach_for
from stream_app.engine.situation import Situation

_ROUNDED_KM = 0.051


class PodCheck:
    def __init__(self, incident: Incident) -> None:
        assert incident.settings.pods is not None
        self._incident = incident
        self._settings = incident.settings.pods
        self._calendar = Calendar(incident.settings)
        self._pods = {site.id for site in incident.sites.values() if site.kind == "pod"}
        self.reach = reach_for(incident, self._settings.max_km)

    def faults(
        self, pods: PodPlan, unserved: Sequence[Unserved], situation: Situation, before: Plan | None
    ) -> list[str]:
        """All that is wrong with a plan, in the situation that it was made for."""
        return (
            list(self._malformed(pods, situation))
            or self.hazards(pods, unserved, situation, before)
            or [
                *self._miscounted(pods, unserved, situation),
                *self._overspent(pods),
                *self._false_reasons(unserved, situation),
            ]
        )

    def hazards(
        self, pods: PodPlan, unserved: Sequence[Unserved], situation: Situation, before: Plan | None
    ) -> list[str]:
        """What rules a plan out even if demand has moved on since it was made."""
        old_sites = before.pods.sites if before and before.pods else ()
        self.reach.look(situation, {site.site for site in (*pods.sites, *old_sites)})
        return [
            *self._unsafe(pods, situation),
            *self._dropped_sites(pods, situation, before),
            *self._broken_promises(pods, unserved, situation, before),
        ]

    def usable(self, site: str, situation: Situation) -> bool:
        barred = site in situation.closed_sites or site in situation.forbidden_sites
        return site in self._pods and not barred

    def capacity(self, site: str, situation: Situation) -> int:
        listed = self._incident.sites[site].capacity
        usual = self._settings.capacity if listed is None else listed
        return situation.reported_capacity.get(site, usual)

    def _malformed(self, pods: PodPlan, situation: Situation) -> Iterator[str]:
        for noun, ids in (
            ("site", [site.site for site in (*pods.sites, *pods.suspended)]),
            ("place", [row.place for row in pods.assignments]),
            ("the promise to", [promise.place for promise in pods.promises]),
        ):
            yield from (f"{noun} {key} is listed twice" for key, n in Counter(ids).items() if n > 1)
        for site in pods.sites:
            if (
                site.state == "proposed"
                and not situation.day <= site.opens_day <= self._calendar.days
            ):
                yield f"site {site.site} is proposed for day {site.opens_day}"
        running = {site.site for site in pods.sites if site.opens_day <= situation.day}
        for row in pods.assignments:
            if row.place not in self._incident.places or row.people <= 0:
                yield f"place {row.place} is unknown, or is assigned nobody"
            if row.site not in running:
                yield f"place {row.place} is sent to site {row.site}, which does not run today"

    def _unsafe(self, pods: PodPlan, situation: Situation) -> Iterator[str]:
        load = _load(pods)
        for site in pods.sites:
            if not self.usable(site.site, situation):
                yield f"site {site.site} is closed, forbidden or not a POD"
            elif load[site.site] > (capacity := self.capacity(site.site, situation)):
                yield f"site {site.site} is sent {load[site.site]} people, and holds {capacity}"
        for row in pods.assignments:
            if self.reach.km(row.place, row.site) > self._settings.max_km + SLACK_KM:
                yield f"place {row.place} has no way to site {row.site} and back within range"

    def _dropped_sites(
        self, pods: PodPlan, situation: Situation, before: Plan | None
    ) -> Iterator[str]:
        kept = {(site.site, site.opens_day) for site in (*pods.sites, *pods.suspended)}
        for site in (*before.pods.sites, *before.pods.suspended) if before and before.pods else ():
            if (
                _is_firm(site.commits_at, site.site, situation)
                and (site.site, site.opens_day) not in kept
            ):
                yield f"site {site.site} was committed for day {site.opens_day}, and is dropped"
        for site in pods.suspended:
            if self.usable(site.site, situation):
                yield f"site {site.site} is suspended, though it can be used"

    def _broken_promises(
        self, pods: PodPlan, unserved: Sequence[Unserved], situation: Situation, before: Plan | None
    ) -> Iterator[str]:
        served = {row.place: row for row in pods.assignments}
        promised_site = {promise.place: promise.site for promise in pods.promises}
        short = {row.place for row in unserved}
        owed = {
            place: (site, number)
            for place, (site, number) in self._promises(situation, before).items()
            if place in self._incident.places
            and self.usable(site, situation)
            and self.reach.km(place, site) <= self._settings.max_km - SLACK_KM
        }
        room = {site: self.capacity(site, situation) for site, _ in owed.values()}
        for place, (site, number) in owed.items():
            room[site] -= min(number, served[place].people if place in served else 0)
        for place, (site, number) in owed.items():
            row = served.get(place)
            if (row.site if row else promised_site.get(place)) != site:
                yield f"place {place} was promised site {site}, and loses it"
            elif place in short and (row.people if row else 0) < number and room[site] > 0:
                yield f"place {place} was promised service for {number} people, and gets less"

    def _promises(self, situation: Situation, before: Plan | None) -> dict[str, tuple[str, int]]:
        if before is None or before.pods is None:
            return {}
        opened = situation.now >= self._calendar.when_clock_reads(self._settings.opens, before.day)
        promises = {}
        for promise in before.pods.promises:
            renewed = opened or promise.site in situation.approved_sites
            promises[promise.place] = promise.site, 0 if renewed else promise.people
        old = {promise.place: promise.people for promise in before.pods.promises}
        for row in before.pods.assignments:
            number = (
                row.people if _is_firm(row.commits_at, row.site, situation) else old.get(row.place)
            )
            if number is not None:
                promises[row.place] = row.site, max(number, promises.get(row.place, ("", 0))[1])
        return promises

    def _miscounted(
        self, pods: PodPlan, unserved: Sequence[Unserved], situation: Situation
    ) -> Iterator[str]:
        demand = situation.demand["pod"]
        counted = Counter({row.place: row.people for row in pods.assignments})
        if (pods.demand, pods.served) != (sum(demand.values()), counted.total()):
            yield "the totals are not the sums of the rows"
        for row in unserved:
            counted[row.place] += row.people
            if row.people <= 0:
                yield f"place {row.place} has {row.people} people unserved"
        for place in sorted(counted.keys() | demand.keys()):
            if counted[place] != (needed := demand.get(place, 0)):
                yield f"place {place} needs {needed}, but served and unserved are {counted[place]}"
        load = _load(pods)
        for site in pods.sites:
            if site.people != load[site.site]:
                yield f"site {site.site} shows {site.people} people, and is sent {load[site.site]}"
        for sent in pods.assignments:
            if abs(sent.km - (km := self.reach.km(sent.place, sent.site))) > _ROUNDED_KM:
                yield f"the trip from place {sent.place} is {km:.1f} km, not {sent.km}"

    def _overspent(self, pods: PodPlan) -> Iterator[str]:
        settings, spent = self._settings, {"open": 0.0, "proposed": 0.0}
        for site in (*pods.sites, *pods.suspended):
            days = max(self._calendar.days - site.opens_day + 1, 0)
            spent[site.state] += settings.open_cost + settings.daily_cost * days
        stated = pods.committed_cost, pods.proposed_cost
        if not all(map(_about_equal, stated, spent.values())):
            yield f"the costs are {spent['open']:g} and {spent['proposed']:g}, not as stated"
        total = sum(spent.values())
        # Lowering the budget cannot undo what is committed, but nothing may be added then.
        limit = math.inf if settings.budget is None else max(settings.budget, spent["open"])
        if total > limit and not _about_equal(total, limit):
            yield f"the plan costs {total:g}, and the budget is {settings.budget:g}"

    def _false_reasons(self, unserved: Sequence[Unserved], situation: Situation) -> Iterator[str]:
        sites = self._pods - situation.closed_sites
        cut_off = [row.place for row in unserved if row.reason == "cut_off"]
        too_far = [row.place for row in unserved if row.reason == "too_far"]
        for place in sorted(self.reach.connected(cut_off, sites)):
            yield f"place {place} is called cut off, but has a way to a site"
        for place in sorted(self.reach.within_range(too_far, sites)):
            yield f"place {place} is called too far, but has a site in range"


def _is_firm(commits_at: datetime | None, site: str, situation: Situation) -> bool:
    return commits_at is None or commits_at <= situation.now or site in situation.approved_sites


def _about_equal(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=1e-9, abs_tol=1e-5)


def _load(pods: PodPlan) -> Counter[str]:
    load = Counter[str]()
    for row in pods.assignments:
        load[row.site] += row.people
    return load
