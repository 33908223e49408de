"""The Faust table that holds the state: one row for each journal entry that still matters."""

import asyncio
from collections.abc import Iterator
from typing import Any

from schemas.journal import Entry, entry_json
from stream_app.drivers.stored import parse_entry
from stream_app.engine.state import Effect


class StateTable:
    """A value is `PARTITION POSITION ENTRY`. Faust restores the rows from the changelog.

    Faust's own changelog writer only warns when the broker refuses a write. So `write` uses the
    driver's producer, and returns the sends for it to confirm before it commits the offset.
    """

    def __init__(self, app: Any, producer: Any, on_recover: Any) -> None:
        self._sensors = app.sensors
        self._producer = producer
        self._table = app.Table("state", key_type=bytes, value_type=bytes, on_recover=on_recover)

    async def write(
        self, partition: int, position: int, entry: Entry, effect: Effect
    ) -> list[asyncio.Future[Any]]:
        changelog = self._table.changelog_topic_name
        key, value = effect.row.encode(), b"%d %d %b" % (partition, position, entry_json(entry))
        sent = [await self._producer.send(changelog, value, key, partition)]
        self._table.data[key] = value
        self._sensors.on_table_set(self._table, key, value)
        if effect.obsolete_row:
            key = effect.obsolete_row.encode()
            sent.append(await self._producer.send(changelog, None, key, partition))
            self._table.data.pop(key, None)
            self._sensors.on_table_del(self._table, key)
        return sent

    def rows(self, partition: int) -> Iterator[tuple[int, Entry]]:
        for key, value in self._table.data.items():
            if value and value.startswith(b"%d " % partition):
                _, position, entry = value.split(b" ", 2)
                yield int(position), parse_entry(entry, f"the state table's row {key.decode()}")
