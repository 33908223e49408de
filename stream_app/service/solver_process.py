"""A child process that runs one call at a time, and can be ended whatever it is doing.

A process pool will not do: it cannot end a child that has yet to say who it is, and it waits for
ever on one that dies in the middle of an answer.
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
from collections.abc import Callable
from typing import Any

_LENGTH = struct.Struct("!Q")
_SLICES = 10


class ProcessLostError(Exception):
    """It died, or was ended for being late."""


class LateError(ProcessLostError):
    pass


class CallError(Exception):
    """The call raised, and the process lives on."""


def _framed(value: Any) -> bytes:
    content = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    return _LENGTH.pack(len(content)) + content


def _exit_with_the_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _answer_calls(line: socket.socket) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    threading.Thread(target=_exit_with_the_parent, daemon=True).start()
    with contextlib.suppress(ConnectionError), line.makefile("rb") as calls:
        while header := calls.read(_LENGTH.size):
            content = calls.read(*_LENGTH.unpack(header))
            try:
                function, arguments = pickle.loads(content)
                answer = _framed((None, function(*arguments)))
            except Exception as error:
                answer = _framed((repr(error), None))
            line.sendall(answer)


class SolverProcess:
    def __init__(self) -> None:
        self._line, theirs = socket.socketpair()
        self._line.setblocking(False)
        spawn = multiprocessing.get_context("spawn")
        self._process = spawn.Process(target=_answer_calls, args=[theirs], daemon=True)
        with theirs:
            self._process.start()
        self._exchange: asyncio.Task[bytearray] | None = None
        self._ended = False

    @property
    def alive(self) -> bool:
        # Unlike `is_alive`, this also reaps the children that were ended before.
        return self._process in multiprocessing.active_children() and not self._ended

    def end(self) -> None:
        self._ended = True
        self._process.kill()
        if self._exchange and self._exchange.cancel():  # The loop may still watch the socket.
            self._exchange.add_done_callback(lambda _: self._line.close())
        else:
            self._line.close()

    async def call(self, seconds: float, function: Callable[..., Any], *arguments: Any) -> Any:
        """Cancelling a call ends the process, since its answer would be taken for the next."""
        exchange = self._exchange = asyncio.create_task(self._ask(_framed((function, arguments))))
        try:
            # In slices, so that a pause of this process is not held against the child.
            for _ in range(_SLICES):
                await asyncio.wait([exchange], timeout=seconds / _SLICES)
                if exchange.done():
                    break
            else:
                raise LateError(f"It gave no answer within {seconds:g} s.")
            if exchange.cancelled() or exchange.exception():
                raise ProcessLostError("Its process died.")
        except BaseException:
            self.end()
            raise
        error, answer = pickle.loads(exchange.result())
        if error:
            raise CallError(f"It raised {error}.")
        return answer

    async def _ask(self, question: bytes) -> bytearray:
        await asyncio.get_running_loop().sock_sendall(self._line, question)
        return await self._read(*_LENGTH.unpack(await self._read(_LENGTH.size)))

    async def _read(self, size: int) -> bytearray:
        content = bytearray(size)
        room = memoryview(content)
        while room:
            if not (count := await asyncio.get_running_loop().sock_recv_into(self._line, room)):
                raise EOFError
            room = room[count:]
        return content
