"""The Kafka table's records for a release's journal, with its tail not yet in a checkpoint."""

import asyncio
import json
from base64 import b64decode, b64encode
from types import SimpleNamespace
from unittest.mock import Mock

from stream_app.drivers.kafka.table import Shard, StateTable
from stream_app.drivers.stored import parse_entry
from stream_app.state.fold import JournalState
from tests.stored.releases import records_of


def write_changelog(release):
    async def row(partition, key, value):
        lines.append(json.dumps([key.decode(), value and b64encode(value).decode()]) + "\n")
        return asyncio.sleep(0)

    lines, records = [], records_of(release)[:-2]
    shard, table = Shard(0, JournalState()), StateTable(Mock(), SimpleNamespace(row=row), None)
    for position, record in records:
        shard.fold(position, parse_entry(record, f"position {position}"), record)
        if position in (2, records[-1][0]):
            asyncio.run(table.save(shard.checkpoint()))
    (release / "changelog.jsonl").write_text("".join(lines))


def changelog_of(release):
    rows = map(json.loads, (release / "changelog.jsonl").read_text().splitlines())
    return [(key.encode(), value and b64decode(value)) for key, value in rows]
