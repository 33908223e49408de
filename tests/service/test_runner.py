import asyncio

import pytest

from schemas.journal import EventEntry
from stream_app.drivers.embedded import EmbeddedDriver
from stream_app.service.service import Options, Service
from tests.support.repairs import RepairsInThisProcess
from tests.support.valley import at, demand, served, valley


@pytest.mark.parametrize(("day", "is_behind"), [(1, False), (3, True)])
async def test_a_plan_is_behind_while_its_clock_trails_the_reports(tmp_path, day, is_behind):
    incident, planned = valley(tmp_path / "valley"), asyncio.Event()
    options = Options(follow_events=True, on_plan=lambda plan: served(plan) and planned.set())
    service = Service([incident], options)
    service.workers = RepairsInThisProcess(incident)
    driver = EmbeddedDriver(service, tmp_path / "data")
    await driver.start()
    reports = demand("west", 5, at("06:20", day)), demand("mid", 5)
    await driver.append([EventEntry(received=each.time, event=each) for each in reports])
    service.workers.warm.set()
    await asyncio.wait_for(planned.wait(), 120)
    await asyncio.sleep(0.2)
    behind = service.runners["valley"].behind_seconds
    service.disown_all()
    await driver.stop()
    assert (behind > 0) == is_behind
