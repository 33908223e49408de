"""Results go to standard output, and progress to standard error. Users' text is never markup."""

import logging
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TextIO

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.progress import Progress
from rich.table import Table

from stream_app.cli.service_log import FloodGuard, JsonLog

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]")
_COLUMN_GAP = 3
_LEVELS = {"red": logging.ERROR, "yellow": logging.WARNING}
_LIBRARIES = ("aiokafka", "faust", "mode", "aiohttp.server", "stream_app.drivers.kafka.app")

WARMING_UP = "Loading the planners (about 30 s the first time)..."

results = Console(markup=False, highlight=False, emoji=False)
progress = Console(markup=False, highlight=False, emoji=False, stderr=True)

_json_log: JsonLog | None = None


def printable(text: str) -> str:
    return _CONTROL_CHARACTERS.sub(" ", text)


def show(text: str, style: str = "") -> None:
    results.print(printable(text), style=style, soft_wrap=True)


def say(text: str, style: str = "") -> None:
    if _json_log:
        _json_log.tell(text, _LEVELS.get(style, logging.INFO))
    else:
        with unfailing(progress):
            progress.print(printable(text), style=style, soft_wrap=True)


@contextmanager
def unfailing(console: Console) -> Iterator[None]:
    """For remarks: a full disk or a closed pipe under the log must not stop the work."""
    with console.capture() as captured:
        yield
    text = captured.get().encode(console.encoding, "backslashreplace").decode(console.encoding)
    with suppress(OSError):
        console.file.write(text)
        console.file.flush()


def show_as_json(text: str, **fields: Any) -> bool:
    """False, with nothing shown, unless the log is JSON."""
    if _json_log:
        _json_log.result(text, **fields)
    return _json_log is not None


def show_table(rows: Sequence[Sequence[str]], numbers: Sequence[int]) -> None:
    """The first row is the header; `numbers` are the columns to align on the right."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for index, title in enumerate(rows[0]):
        table.add_column(title, justify="right" if index in numbers else "left", overflow="fold")
    for row in rows[1:]:
        table.add_row(*map(printable, row))
    results.print(table)


def show_figures(rows: Sequence[Sequence[str]], keys: int) -> None:
    """A header and rows of figures. What is too wide goes on in another table, after the first
    `keys` columns again, since a number that is broken over two lines would be misread."""
    widths = [
        max(map(cell_len, [*title.split(), *cells])) for title, *cells in zip(*rows, strict=True)
    ]
    parts = [list(range(keys))]
    for column in range(keys, len(widths)):
        needed = sum(widths[each] + _COLUMN_GAP for each in [*parts[-1], column])
        if needed > results.width and len(parts[-1]) > keys:
            parts.append(list(range(keys)))
        parts[-1].append(column)
    for part in parts:
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
        for column in part:
            table.add_column(
                rows[0][column], justify="right", overflow="fold", max_width=widths[column]
            )
        for row in rows[1:]:
            table.add_row(*(printable(row[column]) for column in part))
        results.print(table)


@contextmanager
def working(text: str) -> Iterator[None]:
    if progress.is_terminal:
        with progress.status(text):
            yield
    else:
        say(text)
        yield


def progress_bar() -> Progress:
    return Progress(console=progress, transient=True, disable=not progress.is_terminal)


@contextmanager
def output_to(path: Path | None) -> Iterator[TextIO]:
    """A file appears only once it is whole, so a failure never costs the one that was there."""
    if path is None:
        yield sys.stdout
        return
    if path.exists() and not path.is_file():  # Such as a pipe.
        with path.open("w", encoding="utf-8") as stream:
            yield stream
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(path.name + ".partial")
    try:
        with draft.open("w", encoding="utf-8", newline="\n") as stream:
            yield stream
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


class _Printable(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return printable(super().format(record))


def log_as_json() -> None:
    """For the rest of this process."""
    global _json_log
    _json_log = _json_log or JsonLog()
    start_logging()


def start_logging(verbose: bool = False, timed: bool = False) -> None:
    """`timed` is for a service. A command that ends shows every warning, however many."""
    handler = _json_log or logging.StreamHandler()
    handler.filters = [FloodGuard(handler)] if timed else []
    layout = "%(asctime)s %(levelname)s %(message)s" if timed else "Warning: %(message)s"
    handler.setFormatter(_Printable(layout, "%H:%M:%S"))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    for name in _LIBRARIES:
        logging.getLogger(name).setLevel(logging.INFO if verbose else logging.CRITICAL + 1)
