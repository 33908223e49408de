"""The incidents' keys as files in a data folder, apart from the journal."""

import asyncio
import os
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from stream_app.intake.private import KEY_BYTES, name_of_key
from stream_app.service.driver import StorageError

_Result = TypeVar("_Result")


class KeyFiles:
    """A key that was missing can be put back at any time, beside one that was made meanwhile."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder / "keys"

    async def read(self, incident: str) -> list[bytes]:
        keys = await self._run(lambda: [path.read_bytes() for path in self._files(incident)])
        return [key for key in keys if len(key) == KEY_BYTES]  # A crash may have cut one short.

    async def add(self, incident: str, key: bytes) -> None:
        def write() -> None:
            self._folder.mkdir(0o700, parents=True, exist_ok=True)
            path = self._folder / f"{incident}.{name_of_key(key)}.key"
            path.touch(0o600)
            _overwrite(path, key)
            for folder in (self._folder, self._folder.parent) if os.name == "posix" else ():
                os.fsync(handle := os.open(folder, os.O_RDONLY))
                os.close(handle)

        await self._run(write)

    async def destroy(self, incident: str) -> None:
        def remove() -> None:
            for path in self._files(incident):
                _overwrite(path, bytes(KEY_BYTES))
                path.unlink()

        await self._run(remove)

    def _files(self, incident: str) -> list[Path]:
        paths = self._folder.iterdir() if self._folder.exists() else ()
        return sorted(p for p in paths if p.suffix == ".key" and Path(p.stem).stem == incident)

    async def _run(self, work: Callable[[], _Result]) -> _Result:
        try:
            return await asyncio.to_thread(work)
        except OSError as error:
            raise StorageError(f"{self._folder}: cannot be used: {error.strerror}") from None


def _overwrite(path: Path, content: bytes) -> None:
    with path.open("r+b") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
