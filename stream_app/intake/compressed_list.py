"""A long, read-only list that takes little memory."""

import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import TypeVar, overload

Value = TypeVar("Value")

BLOCK_ITEMS = 2048


class CompressedList(Sequence[Value]):
    """Holds lines of JSON in compressed blocks, and parses one each time that it is read."""

    def __init__(self, parse: Callable[[bytes], Value], lines: Iterable[bytes] = ()) -> None:
        self._parse = parse
        self._blocks: list[bytes] = []
        self._rest: list[bytes] = []
        for line in lines:
            self.add(line)

    def add(self, line: bytes) -> None:
        self._rest.append(line)
        if len(self._rest) == BLOCK_ITEMS:
            self._blocks.append(zlib.compress(b"\n".join(self._rest), 1))
            self._rest = []

    def __len__(self) -> int:
        return len(self._blocks) * BLOCK_ITEMS + len(self._rest)

    def __iter__(self) -> Iterator[Value]:
        for block in range(len(self._blocks) + 1):
            yield from map(self._parse, self._lines(block))

    @overload
    def __getitem__(self, index: int) -> Value: ...
    @overload
    def __getitem__(self, index: slice) -> list[Value]: ...
    def __getitem__(self, index: int | slice) -> Value | list[Value]:
        if isinstance(index, slice):
            start, stop, step = index.indices(len(self))
            return list(islice(self, start, stop, step)) if step > 0 else list(self)[index]
        block, place = divmod(range(len(self))[index], BLOCK_ITEMS)
        return self._parse(self._lines(block)[place])

    def _lines(self, block: int) -> list[bytes]:
        if block == len(self._blocks):
            return self._rest
        return zlib.decompress(self._blocks[block]).split(b"\n")
