"""A child process that holds one object, runs one call at a time, and can be ended at any moment.

A process pool will not do: it cannot end a child that is still starting, and it waits for ever on
one that dies in the middle of an answer.
"""

import asyncio
import contextlib
import multiprocessing
import os
import pickle
import signal
import socket
import struct
import threading
import traceback
from collections.abc import Callable
from multiprocessing.process import BaseProcess
from typing import Any

from stream_app.errors import ReliefError

_LENGTH = struct.Struct("!Q")
_TIMEOUT_SLICES = 10
_BACKGROUND_NICENESS = 15


class ProcessLostError(Exception):
    """The process died, could not start, or was ended for being late."""


class LateError(ProcessLostError):
    pass


class CallError(Exception):
    """The call raised an error, and the process lives on."""

    relief_error: ReliefError | None = None
    """The error, if it is a `ReliefError`. Errors of other kinds may not pickle."""


def _lower_priority(niceness: int) -> None:
    if hasattr(os, "nice"):
        os.nice(niceness)


def _framed(value: Any) -> bytes:
    content = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    return _LENGTH.pack(len(content)) + content


def _exit_with_the_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _answer_calls(connection: socket.socket, niceness: int, background: bool) -> None:
    """The first call makes the object, and each later call gets it as its first argument."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    threading.Thread(target=_exit_with_the_parent, daemon=True).start()
    _lower_priority(_BACKGROUND_NICENESS if background else 0)
    held: list[Any] = []
    with contextlib.suppress(ConnectionError), connection.makefile("rb") as calls:
        while header := calls.read(_LENGTH.size):
            content = calls.read(*_LENGTH.unpack(header))
            try:
                function, arguments = pickle.loads(content)
                result = function(*held, *arguments)
                if not held:
                    held, result = [result], None
                    _lower_priority(niceness)
                answer = _framed(result)
            except Exception as error:
                failure = CallError(f"It raised {error!r}.")
                failure.relief_error = error if isinstance(error, ReliefError) else None
                failure.add_note(traceback.format_exc())
                answer = _framed(failure)
            connection.sendall(answer)


class ChildProcess:
    """`make` runs in the child, and gives the object. The caller must not overlap its calls.

    `niceness` is added once the object is made. A `background` child has a low priority from its
    start, and what is sent to it is pickled in a thread, so that the event loop does not wait.
    """

    def __init__(
        self, make: Callable[[], Any], niceness: int = 0, background: bool = False
    ) -> None:
        self._make, self._niceness, self._background = make, niceness, background
        self._process: BaseProcess | None = None
        self._exchange: asyncio.Task[bytearray] | None = None

    @property
    def alive(self) -> bool:
        # Unlike `is_alive`, this also reaps the children that were ended before.
        return self._process in multiprocessing.active_children()

    async def ensure_started(self, seconds: float) -> None:
        """Starts a new process and makes its object, unless the last one is still alive."""
        if self.alive:
            return
        self.end()
        try:
            self._spawn()
        except OSError as error:
            raise ProcessLostError(f"Its process could not start: {error}.") from None
        try:
            await self.call(seconds, self._make)
        except BaseException:
            self.end()
            raise

    def end(self) -> None:
        if self._process is None:
            return
        self._process.kill()
        self._process, connection = None, self._connection
        if self._exchange and self._exchange.cancel():  # The loop may still watch the socket.
            self._exchange.add_done_callback(lambda _: connection.close())
        else:
            connection.close()

    async def call(self, seconds: float, function: Callable[..., Any], *arguments: Any) -> Any:
        """Calls `function` in the child. Cancelling ends the child, to discard its late answer."""
        call = function, arguments
        request = await asyncio.to_thread(_framed, call) if self._background else _framed(call)
        exchange = self._exchange = asyncio.create_task(self._ask(request))
        try:
            # The wait is in slices, so that a pause of this process is not blamed on the child.
            for _ in range(_TIMEOUT_SLICES):
                await asyncio.wait([exchange], timeout=seconds / _TIMEOUT_SLICES)
                if exchange.done():
                    break
            else:
                raise LateError(f"It gave no answer within {seconds:g} s.")
            if exchange.cancelled() or exchange.exception():
                raise ProcessLostError("Its process died.")
        except BaseException:
            self.end()
            raise
        if isinstance(answer := pickle.loads(exchange.result()), CallError):
            raise answer
        return answer

    def _spawn(self) -> None:
        self._connection, theirs = socket.socketpair()
        self._connection.setblocking(False)
        arguments = theirs, self._niceness, self._background
        spawn = multiprocessing.get_context("spawn")
        process = spawn.Process(target=_answer_calls, args=arguments, daemon=True)
        with theirs:
            process.start()
        self._process = process

    async def _ask(self, request: bytes) -> bytearray:
        await asyncio.get_running_loop().sock_sendall(self._connection, request)
        return await self._read(*_LENGTH.unpack(await self._read(_LENGTH.size)))

    async def _read(self, size: int) -> bytearray:
        content, loop = bytearray(size), asyncio.get_running_loop()
        unfilled = memoryview(content)
        while unfilled:
            if not (count := await loop.sock_recv_into(self._connection, unfilled)):
                raise EOFError
            unfilled = unfilled[count:]
        return content
