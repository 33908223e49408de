"""The log of a running service. It limits repeated warnings, and can be written as JSON."""

import atexit
import json
import logging
import os
import sys
import threading
from datetime import UTC, datetime
from typing import Any

_WARNINGS_PER_WINDOW, _WINDOW_SECONDS = 20, 10.0
_LONGEST_MESSAGE = 2000
_END_OF_OUTPUT = b"\0end\n"

Origin = tuple[str, int]  # The file and the line that logged a record.


class WarningRateLimit(logging.Filter):
    """Passes a few warnings from each line of code in each time window, and counts the rest.

    So a flood of one kind neither fills the disk nor hides a warning of another kind.
    """

    def __init__(self, handler: logging.Handler) -> None:
        super().__init__()
        self._handler = handler
        self._lock = threading.Lock()
        self._windows: dict[Origin, tuple[int, logging.LogRecord]] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno < logging.WARNING or hasattr(record, "fields"):
            return True
        origin = record.pathname, record.lineno
        with self._lock:
            seen = self._windows.get(origin, (0, record))[0] + 1
            self._windows[origin] = seen, record
        if seen == 1:
            closing = threading.Timer(_WINDOW_SECONDS, self._close_window, [origin])
            closing.daemon = True
            closing.start()
        if seen <= _WARNINGS_PER_WINDOW and len(message := record.getMessage()) > _LONGEST_MESSAGE:
            half = _LONGEST_MESSAGE // 2  # A traceback in a message has its cause at the end.
            record.msg, record.args = f"{message[:half]} [...] {message[-half:]}", ()
        return seen <= _WARNINGS_PER_WINDOW

    def _close_window(self, origin: Origin) -> None:
        with self._lock:
            seen, last = self._windows.pop(origin)
        if (left_out := seen - _WARNINGS_PER_WINDOW) > 0:
            text = f"{left_out:,} more like this were left out: {last.getMessage():.300}"
            self._handler.handle(_record(last.name, last.levelno, text, left_out=left_out))


class JsonLog(logging.Handler):
    """Takes over standard output and standard error, and writes one JSON object a line.

    Solver processes and compiled libraries write to the descriptors without asking `logging`. So
    those become pipes, and whatever comes out of them is wrapped.
    """

    def __init__(self) -> None:
        super().__init__()
        self._out, self._err = os.dup(1), os.dup(2)
        self._capture(1, "stdout", logging.INFO)
        self._capture(2, "stderr", logging.WARNING)
        logging.captureWarnings(True)
        sys.excepthook = lambda *error: logging.getLogger("relief").critical(
            "The service crashed", exc_info=error
        )

    def remark(self, text: str, level: int = logging.INFO) -> None:
        self.handle(_record("relief", level, text))

    def result(self, text: str, **fields: Any) -> None:
        self.handle(_record("relief.plans", logging.INFO, text, **fields))

    def emit(self, record: logging.LogRecord) -> None:
        try:
            line = memoryview(_as_json(record).encode() + b"\n")
            stream = self._out if record.name in ("relief.plans", "stdout") else self._err
            while line:
                line = line[os.write(stream, line) :]
        except OSError:
            pass  # Nobody reads the log any more, which is no reason to stop planning.
        except Exception:
            self.handleError(record)

    def _capture(self, descriptor: int, name: str, level: int) -> None:
        reading, writing = os.pipe()
        os.dup2(writing, descriptor)
        os.close(writing)
        drained = threading.Event()

        def relay() -> None:
            with os.fdopen(reading, "rb") as pipe:
                while line := pipe.readline(16 * _LONGEST_MESSAGE):
                    if text := line.removesuffix(_END_OF_OUTPUT).decode(errors="replace").rstrip():
                        self.handle(_record(name, level, text))
                    if line.endswith(_END_OF_OUTPUT):
                        drained.set()

        def drain() -> None:
            getattr(sys, name).flush()
            os.write(descriptor, _END_OF_OUTPUT)  # Child processes keep the pipe open.
            drained.wait(2)

        threading.Thread(target=relay, daemon=True).start()
        atexit.register(drain)


def _record(logger: str, level: int, text: str, **fields: Any) -> logging.LogRecord:
    record = logging.LogRecord(logger, level, "", 0, text, None, None)
    record.fields = fields
    return record


def _as_json(record: logging.LogRecord) -> str:
    line = {
        "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
        "level": record.levelname.lower(),
        "logger": record.name,
        "message": record.getMessage(),
    }
    if record.exc_info:
        line["exception"] = logging.Formatter().formatException(record.exc_info)
    return json.dumps(line | getattr(record, "fields", {}))
