"""The data that open consoles poll for. It is computed once for all, and only on demand."""

import asyncio
import time
from collections import deque
from collections.abc import Awaitable, Callable, Iterable
from datetime import datetime
from typing import Any

from aiohttp import web
from pydantic_core import to_json

from schemas.edits import Edits
from schemas.incident import Incident
from schemas.journal import Rejection
from schemas.plan import Plan
from stream_app.console.actions import actions_in_force
from stream_app.console.archive import Archive
from stream_app.console.compressed import Compressed
from stream_app.console.plan_data import plan_data_of
from stream_app.console.positions import last_positions
from stream_app.console.sheets import Selection
from stream_app.console.situation_report.page import Layout
from stream_app.console.situation_report.record import Period
from stream_app.intake.edits.judging import as_far_as_possible
from stream_app.service.background_process import BackgroundProcess
from stream_app.service.driver import Driver
from stream_app.service.service import Service, wall_time
from stream_app.state.calendar import Calendar
from stream_app.state.fold import Report, State
from stream_app.state.headcounts import headcounts

_SHORTEST_INTERVAL_SECONDS, _LONGEST_INTERVAL_SECONDS = 0.4, 3.0
_INTERVAL_PER_WORK_SECOND = 60  # So the consoles take under 2% of the event loop's time.
_TROUBLE_SECONDS, _ARCHIVE_SECONDS = 5, 120
_PLANS_KEPT, _REJECTIONS_KEPT = 4, 20
_SUMMARIES_A_PAGE, _SUMMARIES_WITH_TEXT = 2000, 50

Encoder = Callable[[Incident], bytes]


class LiveIncident:
    """The cached answers about one incident."""

    def __init__(
        self,
        incident: Incident,
        service: Service,
        driver: Driver,
        archive: BackgroundProcess,
        follows_events: bool,
    ) -> None:
        self.follows_events, self._in_force = follows_events, service.edits[incident.id].in_force
        self._service, self._driver, self._archive = service, driver, archive
        self._started = wall_time().isoformat()
        self._shared: dict[object, asyncio.Future[Any]] = {}
        self._encoded: dict[Encoder, tuple[Incident, Compressed]] = {}
        self._status: Compressed | None = None
        self._plans_data: dict[int, Compressed] = {}
        self._summaries: list[dict[str, Any]] = []
        self._summaries_with_text: list[dict[str, Any]] = []
        self._rejections: deque[Rejection] = deque(maxlen=_REJECTIONS_KEPT)
        self._rejected = 0
        self._trouble: str | None = None
        self._trouble_check: asyncio.Future[None] | None = None
        self._next_status = self._next_trouble = 0.0

    @property
    def incident(self) -> Incident:
        """The incident in force."""
        return self._in_force.incident

    @property
    def edits(self) -> Edits:
        return self._in_force.edits

    @property
    def state(self) -> State | None:
        """The incident's state, or None if this worker does not plan the incident."""
        runner = self._service.runners.get(self.incident.id)
        return runner.engine.state if runner else None

    def now(self) -> datetime:
        if not self.follows_events:
            return wall_time()
        state = self.state
        times = (state.latest_time, state.plan.as_of if state.plan else None) if state else ()
        return max([self.incident.settings.start, *filter(None, times)])

    def note_rejection(self, rejection: Rejection) -> None:
        self._rejections.appendleft(rejection)
        self._rejected += 1

    def expire_status(self) -> None:
        self._next_status = 0

    async def encoded(self, encode: Encoder, incident: Incident | None = None) -> Compressed:
        """Encodes the incident in force, or the one given, and keeps each encoder's last result."""
        wanted = incident or self.incident

        async def make() -> Compressed:
            return await asyncio.to_thread(lambda: Compressed.of(encode(wanted)))

        if encode not in self._encoded or self._encoded[encode][0] is not wanted:
            self._encoded[encode] = wanted, await self._share((encode, wanted), make)
        return self._encoded[encode][1]

    async def incident_of(self, version: int) -> tuple[Incident, Edits]:
        """The incident that a plan was made for, with its edits."""
        plan = self._service.plan(self.incident.id)
        if not self._in_force.edition or plan is None or version >= plan.version:
            return self.incident, self.edits
        edits: Edits = await self._from_archive(Archive.edits, version)
        if edits == self.edits:
            return self.incident, edits
        folder = self._in_force.folder
        return await asyncio.to_thread(lambda: as_far_as_possible(folder, edits).incident), edits

    async def status(self) -> Compressed:
        if self._status is None or time.monotonic() >= self._next_status:
            await self._share("status", self._refresh_status)
        assert self._status is not None
        return self._status

    async def plan_data(self, version: int) -> Compressed | None:
        """Returns one version's data: from the cache if it is recent, or else the journal."""
        if version in self._plans_data:
            return self._plans_data[version]
        if (plan := self._service.plan(self.incident.id)) is None or version > plan.version:
            return None
        if version == plan.version and self.state:
            content = plan_data_of(self.incident, plan, self.state.standing).encoded()
            return await asyncio.to_thread(Compressed.of, content)
        plan_data: Compressed | None = await self._share(
            ("plan_data", version), lambda: self._from_archive(Archive.plan_data, version)
        )
        return plan_data

    async def whole_plan(self, version: int) -> Plan | None:
        """Reads a plan from the journal, with the parts that `plan_data` leaves out."""
        plan: Plan | None = await self._from_archive(Archive.whole_plan, version)
        return plan

    async def export(self, version: int, name: str, selection: Selection) -> Compressed | None:
        """Returns one of a plan's files, which the background process makes."""

        async def make() -> Compressed | None:
            if (plan_data := await self.plan_data(version)) is None:
                return None
            _, edits = await self.incident_of(version)
            file: Compressed = await self._from_archive(
                Archive.export, plan_data, name, selection, edits
            )
            return file

        made: Compressed | None = await self._share((version, name, selection), make)
        return made

    async def situation_report(self, period: Period, layout: Layout) -> Compressed | None:
        """Returns the report's page, which the background process makes from the journal."""
        while not await self._from_archive(Archive.catch_up):
            pass  # Each call is short, so other requests get their turns between.
        page: Compressed | None = await self._from_archive(Archive.situation_report, period, layout)
        return page

    async def summaries(self, after: int) -> list[dict[str, Any]]:
        known, latest = len(self._summaries), max(self._plans_data, default=0)
        if known <= after and known < latest:
            await self._share("summaries", self._read_summaries)
        return self._summaries[after : after + _SUMMARIES_A_PAGE]

    async def _share(self, key: object, work: Callable[[], Awaitable[Any]]) -> Any:
        """Runs `work` once for all the callers that ask with the same key at the same time."""
        if key not in self._shared:
            self._shared[key] = task = asyncio.ensure_future(work())
            task.add_done_callback(lambda _: self._shared.pop(key))
        return await asyncio.shield(self._shared[key])

    async def _from_archive(self, method: Callable[..., Any], *arguments: Any) -> Any:
        return await self._archive.call(_ARCHIVE_SECONDS, method, self.incident.id, *arguments)

    async def _read_summaries(self) -> None:
        more = await self._from_archive(Archive.summaries, len(self._summaries))
        self._summaries += more
        # The console lists only the latest plans that changed a decision. Others lose their text.
        with_text = self._summaries_with_text + [summary for summary in more if summary["texts"]]
        self._summaries_with_text = with_text[-_SUMMARIES_WITH_TEXT:]
        without_text = [summary for summary in more if not summary["texts"]]
        for summary in with_text[:-_SUMMARIES_WITH_TEXT] + without_text:
            del summary["texts"], summary["cause"]

    async def _check_for_trouble(self) -> None:
        try:
            self._trouble = await self._driver.trouble()
        finally:
            self._trouble_check = None

    async def _refresh_status(self) -> None:
        began, spent = time.monotonic(), time.thread_time()
        if (began >= self._next_trouble or self._trouble) and not self._trouble_check:
            self._next_trouble = began + _TROUBLE_SECONDS
            # Not awaited, because it takes seconds to find out that a broker does not answer.
            self._trouble_check = asyncio.ensure_future(self._check_for_trouble())
        runner, state = self._service.runners.get(self.incident.id), self.state
        plan = state.plan if state else None
        content = to_json(self._status_fields(state, runner.behind_seconds if runner else 0))
        plan_data = None
        if state and plan and plan.version not in self._plans_data:
            plan_data = plan_data_of(self.incident, plan, state.standing).encoded()
        interval = _INTERVAL_PER_WORK_SECOND * (time.thread_time() - spent)
        if plan and plan_data:
            self._plans_data[plan.version] = await asyncio.to_thread(Compressed.of, plan_data)
        if len(self._plans_data) > _PLANS_KEPT:
            del self._plans_data[next(iter(self._plans_data))]
        self._status = await asyncio.to_thread(Compressed.of, content)
        interval = min(max(interval, _SHORTEST_INTERVAL_SECONDS), _LONGEST_INTERVAL_SECONDS)
        self._next_status = began + interval

    def _status_fields(self, state: State | None, behind_seconds: float) -> dict[str, Any]:
        standing, plan = (state.standing, state.plan) if state else ({}, None)
        elsewhere = None if state else f"another worker plans {self.incident.id}"
        return {
            "started": self._started,
            "now": self.now(),
            "follows_events": self.follows_events,
            "version": plan.version if plan else 0,
            "edition": self._in_force.edition,
            "trouble": self._trouble or (None if plan else self._service.trouble()) or elsewhere,
            "behind_seconds": round(behind_seconds),
            "positions": last_positions(self.incident, standing),
            "headcounts": self._headcounts(standing.values(), plan.day if plan else 1),
            "actions": actions_in_force(self.incident, self._in_force.folder, standing.values()),
            "feeds": self._service.feeds.health.for_console(self.incident.id),
            "rejected": self._rejected,
            "rejections": [each.model_dump(exclude={"payload"}) for each in self._rejections],
        }

    def _headcounts(self, reports: Iterable[Report], day: int) -> dict[str, int]:
        """The people whom each site has counted on that day."""
        counts = headcounts(Calendar(self.incident.settings), reports)
        return {site: count.people for (site, counted), count in counts.items() if counted == day}


LIVE = web.AppKey("live", dict[str, LiveIncident])
