"""The Faust table that holds the state, as of a checkpoint. The journal has all that came later.

A value is `PARTITION POSITION CONTENT`. A row holds one journal entry that still matters, or a
checkpoint: "the rows are complete up to this position", with the vehicles' positions at that time.
No key ever has two values, so a worker that writes after it has lost a partition does no harm.
"""

import asyncio
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from schemas.journal import Entry, EventEntry
from stream_app.drivers.kafka.writer import PendingWrite, Writer
from stream_app.drivers.stored import parse_entry
from stream_app.errors import ReliefError
from stream_app.state.fold import Effect, JournalState, fix_row

_CHECKPOINT = b"/checkpoint/"  # Any other key starts with an incident's id.
_FORMAT = b"1"


@dataclass(frozen=True)
class Checkpoint:
    partition: int
    plan_writes: Sequence[PendingWrite]
    steps: Sequence[Mapping[bytes, bytes | None]]
    """Groups of rows. Each is confirmed before the next, so a crash leaves a whole checkpoint."""


@dataclass
class Shard:
    """The state of one journal partition, and the changes that the table does not have yet."""

    partition: int
    journal_state: JournalState
    saved_position: int = -1
    vehicle_positions: dict[str, bytes] = field(default_factory=dict)
    """The entries with each vehicle's last few positions, by their rows."""
    unsaved: dict[bytes, bytes] = field(default_factory=dict)
    obsolete: list[bytes] = field(default_factory=list)
    plan_writes: list[PendingWrite] = field(default_factory=list)
    """Writes to the plans topic. A checkpoint waits for them, as a restart would not redo them."""

    def fold(self, position: int, entry: Entry, content: bytes) -> Effect | None:
        if (effect := self.journal_state.fold(position, entry)) is None:
            return None
        if self.keep_vehicle_position(position, entry, content):
            self.vehicle_positions.pop(effect.obsolete_row or "", None)
            return effect
        self.unsaved[effect.row.encode()] = b"%d %d %b" % (self.partition, position, content)
        if effect.obsolete_row and not self.unsaved.pop(effect.obsolete_row.encode(), None):
            self.obsolete.append(effect.obsolete_row.encode())
        return effect

    def keep_vehicle_position(self, position: int, entry: Entry, content: bytes) -> bool:
        if not (isinstance(entry, EventEntry) and entry.event.type == "position"):
            return False
        line = b"%d %b" % (position, content.replace(b"\n", b" "))
        self.vehicle_positions[fix_row(entry.event, position)] = line
        return True

    def checkpoint(self) -> Checkpoint | None:
        """Returns the writes that update the table. The caller must save them: none is kept."""
        if (position := self.journal_state.position) == self.saved_position:
            return None
        key = b"%b%d/%d" % (_CHECKPOINT, self.partition, position)
        vehicle_positions = zlib.compress(b"\n".join(self.vehicle_positions.values()), level=1)
        value = b"%d %d %b %b" % (self.partition, position, _FORMAT, vehicle_positions)
        steps = self.unsaved, {key: value}, dict.fromkeys(self.obsolete)
        checkpoint = Checkpoint(self.partition, self.plan_writes, steps)
        self.unsaved, self.obsolete, self.plan_writes = {}, [key], []
        self.saved_position = position
        return checkpoint


class StateTable:
    """Faust restores the rows from the changelog, but only warns if the broker refuses a write.

    So the rows are written through our own producer, and each is confirmed. Faust reads them in
    at the next rebalance, which is when they are needed.
    """

    def __init__(self, app: Any, writer: Writer, on_recover: Any) -> None:
        self._sensors = app.sensors
        self._writer = writer
        self._unfinished = False
        self._table = app.Table("state", key_type=bytes, value_type=bytes, on_recover=on_recover)

    def restored(self, partition: int) -> Shard:
        rows = list(self._rows(partition))
        checkpoints = sorted((at, key, text) for key, at, text in rows if _is_checkpoint(key))
        if not checkpoints:
            return Shard(partition, JournalState())
        reached, key, content = checkpoints[-1]
        obsolete = [key for _, key, _ in checkpoints]
        shard = Shard(partition, JournalState(), reached, obsolete=obsolete)
        entries = [
            (position, parse_entry(content, f"the state table's row {key.decode()}"))
            for key, position, content in rows
            if position <= reached and not _is_checkpoint(key)
        ]
        for line in _vehicle_positions_in(key, content):
            position, text = line.split(b" ", 1)
            entries.append((int(position), entry := parse_entry(text, f"the row {key.decode()}")))
            shard.keep_vehicle_position(int(position), entry, text)
        shard.journal_state = JournalState(entries)
        shard.journal_state.position = reached
        return shard

    async def save(self, checkpoint: Checkpoint) -> None:
        """Calls must not overlap. After a failure it saves no more, as rows would be missing."""
        if self._unfinished:
            return
        self._unfinished = True
        for sent in checkpoint.plan_writes:
            await asyncio.shield(sent)
        for rows in checkpoint.steps:
            await self._write(checkpoint.partition, rows)
        self._unfinished = False

    async def _write(self, partition: int, rows: Mapping[bytes, bytes | None]) -> None:
        for sent in [await self._writer.row(partition, *row) for row in rows.items()]:
            await sent
        for key, value in rows.items():
            if value is None:
                self._sensors.on_table_del(self._table, key)
            else:
                self._sensors.on_table_set(self._table, key, value)

    def _rows(self, partition: int) -> Iterator[tuple[bytes, int, bytes]]:
        for key, value in self._table.data.items():
            if value and value.startswith(b"%d " % partition):
                _, position, content = value.split(b" ", 2)
                yield key, int(position), content


def _is_checkpoint(key: bytes) -> bool:
    return key.startswith(_CHECKPOINT)


def _vehicle_positions_in(key: bytes, content: bytes) -> list[bytes]:
    version, _, compressed = content.partition(b" ")
    where = f"the state table's row {key.decode()}"
    if version != _FORMAT:
        raise ReliefError(f"{where} has a format that needs a newer reliefstream")
    try:
        return [line for line in zlib.decompress(compressed).split(b"\n") if line]
    except zlib.error:
        raise ReliefError(f"{where} is damaged. Delete the changelog: see docs/kafka.md") from None
