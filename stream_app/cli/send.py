"""`send`: sends a log's events to a running service, over HTTP or Kafka."""

import asyncio
from pathlib import Path

import reliefstream as rs
from stream_app.cli.terminal import say
from stream_app.drivers.kafka import client as kafka
from stream_app.drivers.kafka.cluster import Cluster
from stream_app.state.wording import count
from stream_app.workflows.sending import Outgoing, read_outgoing, send_all

_MOST_REASONS_SHOWN = 20


async def _send_to_kafka(cluster: Cluster, lines: list[Outgoing], speed: float) -> int:
    async with kafka.connected(cluster) as broker:
        return await send_all(
            lines, lambda to, group: broker.send(to, [(x.topic, x.text) for x in group]), speed
        )


def run(
    path: Path, target: Cluster | str, speed: float, shift: str | None, incident: str | None
) -> None:
    reasons, remark = list[str](), ""
    try:
        if isinstance(target, Cluster):
            remark = f" Any that the service refuses go to {target.topic('rejected')}."
            lines = read_outgoing([path], [], shift, incident)
            sent = asyncio.run(_send_to_kafka(target, lines, speed))
        else:
            sent = rs.Client(target).send(path, incident=incident, shift=shift, speed=speed)
    except rs.RefusedEventsError as error:
        sent, reasons = error.accepted, list(error.reasons)
    for reason in reasons[:_MOST_REASONS_SHOWN]:
        say(reason, style="yellow")
    say(f"Sent {count(sent, 'event')}.{remark}")
    if reasons:
        raise rs.BadInputError(f"{count(len(reasons), 'line')} could not be used")
