"""Makes aiokafka give a record for every offset that a broker accepts.

A broker takes any bytes as a header's name. aiokafka raises on one that is not UTF-8, and would
raise again at every start.
"""

import struct
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

from aiokafka.consumer import fetcher
from aiokafka.record.default_records import _DefaultRecordBatchPy
from aiokafka.record.memory_records import MemoryRecords

_BATCH_START = struct.Struct(">qi")  # A batch's first offset, and the length of the rest.


class UnreadableValue(bytes):
    """Stands in for the value of a record that cannot be unpacked, and says why."""


class _LenientBuffer(bytearray):
    """A buffer whose slices decode as text without error, whatever bytes they hold."""

    def __getitem__(self, index: Any) -> Any:
        part = super().__getitem__(index)
        return _LenientBuffer(part) if isinstance(index, slice) else part

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, errors)


class _Batch:
    def __init__(self, compiled: Any, content: memoryview) -> None:
        self._compiled, self._content = compiled, content

    def __getattr__(self, name: str) -> Any:
        return getattr(self._compiled, name)

    def __next__(self) -> Any:
        return next(self._compiled)

    def __iter__(self) -> Iterator[Any]:
        """A second reading repeats records, which the consumer skips by their offsets."""
        try:
            yield from self._compiled
        except Exception:
            yield from self._read_in_python()

    def _read_in_python(self) -> Iterator[Any]:
        try:
            batch = iter(_DefaultRecordBatchPy(self._content))
            batch._buffer = _LenientBuffer(batch._buffer)
            yield from batch
        except Exception as error:
            value = UnreadableValue(repr(error).encode(errors="replace"))
            absent = dict.fromkeys(("key", "timestamp", "timestamp_type", "checksum"))
            for offset in range(self.base_offset, self.next_offset):
                yield SimpleNamespace(offset=offset, value=value, headers=(), **absent)


class _Batches:
    """The batches of one partition, in the answer to one fetch."""

    def __init__(self, content: bytes) -> None:
        self._compiled, self._rest = MemoryRecords(content), memoryview(content)
        self.has_next, self.size_in_bytes = self._compiled.has_next, self._compiled.size_in_bytes

    def next_batch(self) -> _Batch:
        end = _BATCH_START.size + _BATCH_START.unpack_from(self._rest)[1]
        content, self._rest = self._rest[:end], self._rest[end:]
        return _Batch(self._compiled.next_batch(), content)


def read_any_record() -> None:
    """Replaces the reader of batches in every consumer of this process."""
    fetcher.MemoryRecords = _Batches
