"""An incident's published plans, in order, for readers that go at their own pace."""

from collections.abc import AsyncIterator

from schemas.plan import Plan
from stream_app.console.live import LiveIncident
from stream_app.errors import ReliefError
from stream_app.service.service import Service

_LONGEST_WAIT_SECONDS = 5.0


async def plans_after(
    service: Service, live: LiveIncident, version: int
) -> AsyncIterator[Plan | None]:
    """Yields each plan after `version`, until another worker takes the incident over.

    It yields None after a few seconds with no plan, so that the reader can look after itself. A
    reader that falls behind reads from the journal, so nothing is queued for it.
    """
    while runner := service.runners.get(live.incident.id):
        latest = runner.engine.state.plan
        if latest is None or latest.version <= version:
            if not await runner.recent_plans.wait(_LONGEST_WAIT_SECONDS):
                yield None
            continue
        version += 1
        recent = latest if latest.version == version else runner.recent_plans.get(version)
        yield recent or await _from_the_journal(live, version)


async def _from_the_journal(live: LiveIncident, version: int) -> Plan:
    if (plan := await live.whole_plan(version)) is None:
        raise ReliefError(f"plan {version} cannot be read from the journal")
    return plan
