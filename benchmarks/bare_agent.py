"""The peer for load: a Faust agent that decodes each event and makes one table write.

Usage: python -m benchmarks.bare_agent BROKER TOPIC EVENTS. Prints its events a second.
"""

import asyncio
import os
import sys
import tempfile
import time

import faust


async def main(broker, topic, total, scratch):
    app = faust.App(
        f"{topic}-agent",
        loop=asyncio.get_running_loop(),
        broker=f"kafka://{broker}",
        datadir=scratch,
        web_enabled=False,
        topic_partitions=4,
        topic_disable_leader=True,
        table_standby_replicas=0,
    )
    table, done = app.Table("latest"), asyncio.get_running_loop().create_future()

    @app.agent(app.topic(topic))
    async def keep(events):
        count, began = 0, None
        async for event in events:
            began = began or time.perf_counter()
            table[event.get("vehicle") or event["place"]] = event
            if (count := count + 1) == total:
                await app.producer.flush()
                done.set_result(total / (time.perf_counter() - began))

    await app.start()
    print(await done, flush=True)
    os._exit(0)  # Faust takes longer to stop than the run did.


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        asyncio.run(main(sys.argv[1], sys.argv[2], int(sys.argv[3]), folder))
