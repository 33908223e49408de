"""Judges a run by the service's promises, from the journal and from what each worker published."""

import asyncio
import hashlib
from collections import Counter
from contextlib import contextmanager

from schemas.journal import EventEntry, FolderEntry, PlanEntry, entry_json
from schemas.paths import paths_on
from schemas.plan import PodPlan, plan_json
from solvers.roads.matching import Matcher
from stream_app.checks.routes import RouteCheck
from stream_app.state.fold import State
from stream_app.state.situation_reader import SituationReader

EVENTS = "an acknowledged event is never lost, and never counted twice"
VERSIONS = "versions only rise, and one version has one content"
COMMITMENTS = "commitments survive any restart"
ROADS = "no plan uses a road that was known to be closed"
RECOVERY = "plans are whole again once the faults end"


class Judge:
    """The generated events have no edits, so of two about one thing the later simply stands."""

    def __init__(self, clock, follow_events):
        self.violations, self.history, self.seen = [], [], Counter()
        self.has_failed = asyncio.Event()
        self.plans, self.jobs_driven = [], set()
        self._clock, self._events, self._authors = clock, [], {}
        self._last_version, self._solves, self._checks = {}, 0, {}
        self._folders, self._follow_events = {}, follow_events

    def note(self, text):
        self.history.append(f"{self._clock():%H:%M:%S.%f} {text}")

    def broken(self, promise, how):
        self.violations.append((promise, how))
        self.has_failed.set()
        self.note(f"BROKEN: {promise}: {how}")

    @contextmanager
    def solving(self, task):
        self._solves += task.effort == "repair"
        try:
            yield
        finally:
            self._solves -= task.effort == "repair"

    def stored(self, position, entry, author):
        self._authors[position] = author
        digest = hashlib.blake2b(entry_json(entry), digest_size=4).hexdigest()
        if isinstance(entry, EventEntry):
            self._events.append((position, entry))
            is_closure = getattr(entry.event, "status", None) == "closed"
            self.seen["closure_during_a_solve"] += is_closure and self._solves > 0
            what = entry.event.model_dump_json(exclude_none=True, exclude={"incident", "geometry"})
        elif isinstance(entry, FolderEntry):
            self._folders.setdefault(entry.edition, (position, author.incident))
            what = f"folder {entry.edition} from {author.name}"
        else:
            assert isinstance(entry, PlanEntry)
            what = f"plan {entry.plan.version} from {author.name}: {entry.plan.cause}"
        self.note(f"stored {position} {digest} {what}")

    def restored(self, worker, state, position):
        self.note(f"{worker} starts at {position}")
        version = state.plan.version if state.plan else 0
        if version < len(self.plans):
            self.broken(VERSIONS, f"{worker} restored version {version} after {len(self.plans)}")
        self._last_version[worker] = version
        self._compare_reports(worker, state, position)

    def published(self, worker, plan, position):
        last = self._last_version.get(worker, plan.version - 1)
        self._last_version[worker] = plan.version
        if plan.version != last + 1 or plan.version > len(self.plans) + 1:
            self.broken(VERSIONS, f"{worker} published version {plan.version} after {last}")
        elif plan.version <= len(self.plans):
            if plan_json(plan) != plan_json(self.plans[plan.version - 1]):
                self.broken(VERSIONS, f"version {plan.version} has two contents")
        else:
            self.note(f"published version {plan.version}, from position {position}")
            incident = self._authors[position].incident
            folders = [own for at, own in self._folders.values() if at < position]
            if not folders or folders[-1] is not incident:
                self.broken(VERSIONS, f"version {plan.version} is not of the journal's folder")
            self._judge_roads(incident, plan, position)
            if self.plans:
                self._judge_commitments(self.plans[-1], plan, position)
            self.jobs_driven |= {route.job for route in plan.routes if route.km}
            self.plans.append(plan)

    def settled(self, worker, acknowledged):
        """Once the faults have ended, and the worker has had time to plan."""
        self._compare_reports(worker.name, worker.state, worker.journal_state.position)
        plan, events = self.plans[-1], {entry.event.id: entry.event for _, entry in self._events}
        if lost := acknowledged - events.keys():
            self.broken(EVENTS, f"{min(lost)} is not in the journal")
        if failed := [notice.text for notice in plan.notices if notice.kind == "planner_failed"]:
            self.broken(RECOVERY, failed[0])
        standing = self._standing(worker.journal_state.position).values()

        def work(action):
            return sum(e.people for e in standing if e.type == "visit" and e.action == action)

        for name, figure, reported in (
            (
                "demand for PODs",
                plan.pods.demand,
                sum(e.people for e in standing if e.type == "demand" and e.need == "pod"),
            ),
            ("deliveries", plan.delivery.delivered, work("deliver")),
            ("evacuations", plan.evacuation.evacuated, work("dropoff")),
        ):
            if figure != reported:
                self.broken(EVENTS, f"the plan counts {name} as {figure}, not {reported}")

    def _standing(self, position, time=None):
        events = [entry.event for at, entry in self._events if at <= position]
        events = [event for event in events if time is None or event.time <= time]
        return {e.subject: e for e in sorted(events, key=lambda e: (e.time, e.id))}

    def _compare_reports(self, worker, state, position):
        # A worker that saves late can put an older position back, until the tracker's next one.
        held = {report.event.id for report in state.standing.values()}
        for event in self._standing(position).values():
            if event.type != "position" and event.id not in held:
                self.broken(EVENTS, f"{worker} has lost {event.id}")

    def _judge_roads(self, incident, plan, position):
        """Bridges by their ids alone; all closures by the check, on a fold of the judge's own."""
        if self._follow_events:  # That clock has not reached the later reports.
            standing = self._standing(plan.journal_position, plan.as_of)
            self._judge_bridges(incident, plan, standing, plan.as_of)
            return
        self._judge_bridges(incident, plan, self._standing(plan.journal_position), plan.as_of)
        # Closures that came during the solve count too, unless they have lapsed by any clock.
        now = self._clock(ahead=60)
        self._judge_bridges(incident, plan, self._standing(position), now)
        if incident not in self._checks:
            observer = SituationReader(incident, Matcher(incident), ())
            self._checks[incident] = State(), observer, RouteCheck(incident)
        state, observer, check = self._checks[incident]
        for at, entry in self._events:
            if state.position < at < position:
                state.fold(at, entry)
        situation = observer.situation(state, state.standing, now)
        for violation in check.safety_violations(plan.routes, situation):
            self.broken(ROADS, f"in version {plan.version}, {violation}")

    def _judge_bridges(self, incident, plan, standing, moment):
        paths = paths_on(incident.roads)
        legs = [stop.path for route in plan.routes for stop in route.stops if stop.path]
        used = {part.road for leg in legs for part in paths.decode(leg)}
        bridges = [e for e in standing.values() if e.type == "bridge"]
        for event in standing.values():
            closes = event.type == "bridge" and event.status == "closed"
            closes = closes and not any(
                other.bridge == event.bridge and (other.time, other.id) > (event.time, event.id)
                for other in bridges
            )
            closes = closes and not (event.until and event.until <= moment)
            if closes and not used.isdisjoint(incident.roads.named[event.bridge]):
                self.broken(ROADS, f"version {plan.version} crosses {event.bridge}")
            elif closes and event.bridge not in plan.closed_bridges:  # So its km may cross it.
                self.broken(ROADS, f"version {plan.version} takes {event.bridge} to be open")

    def _judge_commitments(self, before, plan, position):
        if plan.as_of < before.as_of:
            self.broken(VERSIONS, f"version {plan.version} is for an earlier time than the last")
        old, new = before.pods or PodPlan(), plan.pods or PodPlan()

        def due(row):
            return row.commits_at is None or row.commits_at <= plan.as_of

        events = [entry.event for at, entry in self._events if at < position]
        barred = {e.site for e in events if e.type == "site" and e.status == "closed"}
        barred |= {e.site for e in events if e.type == "override" and e.action == "forbid_site"}
        kept = [site for site in new.sites if site.state == "open"]
        kept += [site for site in new.suspended if site.site in barred]
        for site in filter(due, old.sites):
            self.seen["commitment_checked"] += 1
            if not any(own.site == site.site and own.opens_day <= site.opens_day for own in kept):
                self.broken(COMMITMENTS, f"version {plan.version} drops the POD {site.site}")
        promised = {(row.place, row.site) for row in old.promises}
        promised |= {(row.place, row.site) for row in old.assignments if due(row)}
        promised -= {(row.place, row.site) for row in new.promises}
        released = {change.place for change in plan.changes if change.kind == "promise_released"}
        for place, site in sorted(promised):
            if place not in released:
                self.broken(COMMITMENTS, f"version {plan.version} forgets {place} at {site}")
