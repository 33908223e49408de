"""Gathers, at each scrape, the metrics that describe the present and not what has happened."""

from prometheus_client import generate_latest

from stream_app.planners.registry import PLANNERS
from stream_app.service.driver import Driver
from stream_app.service.service import Service


async def scrape(service: Service, driver: Driver) -> bytes:
    metrics = service.metrics
    metrics.ready.set(not (await driver.trouble() or service.trouble()))
    for topic, lag in driver.lag().items():
        metrics.lag.labels(topic).set(lag)
    runners = service.runners
    metrics.show_plans(
        [plan for name in runners if (plan := service.plan(name))],
        {name: runner.engine.now for name, runner in runners.items()},
    )
    metrics.behind.clear()
    for name, runner in runners.items():
        metrics.behind.labels(name).set(runner.behind_seconds)
    for name in service.incidents:
        metrics.owned.labels(name).set(name in runners)
    metrics.start_at_zero(service.incidents, [planner.name for planner in PLANNERS])
    return generate_latest(metrics.registry)
