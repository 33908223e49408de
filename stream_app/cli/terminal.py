"""Results go to standard output, and progress to standard error. Users' text is never markup."""

import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from itertools import zip_longest
from typing import Any

from rich import box
from rich.cells import cell_len
from rich.console import Console, JustifyMethod
from rich.progress import Progress as ProgressBar
from rich.table import Table

from stream_app.cli.service_log import JsonLog, WarningRateLimit
from stream_app.progress import MoveBar, Progress, reporting_to

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]")
_COLUMN_GAP = 3
_LEVELS = {"red": logging.ERROR, "yellow": logging.WARNING}
_LIBRARIES = ("aiokafka", "faust", "mode", "aiohttp.server", "stream_app.drivers.kafka.app")

results = Console(markup=False, highlight=False, emoji=False)
remarks = Console(markup=False, highlight=False, emoji=False, stderr=True)

_json_log: JsonLog | None = None


def printable(text: str) -> str:
    return _CONTROL_CHARACTERS.sub(" ", text)


def show(text: str, style: str = "") -> None:
    results.print(printable(text), style=style, soft_wrap=True)


def say(text: str, style: str = "") -> None:
    if _json_log:
        _json_log.remark(text, _LEVELS.get(style, logging.INFO))
    else:
        with ignoring_write_errors(remarks):
            remarks.print(printable(text), style=style, soft_wrap=True)


@contextmanager
def ignoring_write_errors(console: Console) -> Iterator[None]:
    """Ignores a full disk or a closed pipe, so that a progress message cannot stop the work."""
    with console.capture() as captured:
        yield
    text = captured.get().encode(console.encoding, "backslashreplace").decode(console.encoding)
    with suppress(OSError):
        console.file.write(text)
        console.file.flush()


def show_as_json(text: str, **fields: Any) -> bool:
    """Logs the text and returns True if the log is JSON. Otherwise it only returns False."""
    if _json_log:
        _json_log.result(text, **fields)
    return _json_log is not None


def show_table(
    rows: Sequence[Sequence[str]], numbers: Sequence[int], widths: Sequence[int] = ()
) -> None:
    """Prints a table. The first row is the header, and `numbers` are the right-aligned columns."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for index, (title, width) in enumerate(zip_longest(rows[0], widths)):
        side: JustifyMethod = "right" if index in numbers else "left"
        table.add_column(title, justify=side, overflow="fold", max_width=width)
    for row in rows[1:]:
        table.add_row(*map(printable, row))
    results.print(table)


def show_figures(rows: Sequence[Sequence[str]], keys: int) -> None:
    """Prints a header and rows of figures. Columns that do not fit go in another table, after the
    first `keys` columns again, since a number that is broken over two lines would be misread."""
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
        cells = [[row[column] for column in part] for row in rows]
        show_table(cells, range(len(part)), [widths[column] for column in part])


@contextmanager
def working(text: str) -> Iterator[None]:
    """Shows `text` while the block runs, and hides the progress of the steps inside it."""
    if not remarks.is_terminal:
        say(text)
    with remarks.status(text) if remarks.is_terminal else nullcontext(), reporting_to(Progress()):
        yield


class TerminalProgress(Progress):
    is_silent = False
    step = staticmethod(working)
    note = staticmethod(say)

    @contextmanager
    def bar(self) -> Iterator[MoveBar]:
        with ProgressBar(console=remarks, transient=True, disable=not remarks.is_terminal) as bar:
            task = bar.add_task("", total=None, visible=False)
            yield lambda title, share: bar.update(
                task, description=title, total=1 if share else None, completed=share, visible=True
            )

    def milestone(self, text: str) -> None:
        if not remarks.is_terminal:
            say(text)


class _Printable(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return printable(super().format(record))


def log_as_json() -> None:
    global _json_log
    _json_log = _json_log or JsonLog()
    start_logging()


def start_logging(verbose: bool = False, timed: bool = False) -> None:
    """Sets up logging. `timed` is for a service; other commands show every warning."""
    handler = _json_log or logging.StreamHandler()
    handler.filters = [WarningRateLimit(handler)] if timed else []
    layout = "%(asctime)s %(levelname)s %(message)s" if timed else "Warning: %(message)s"
    handler.setFormatter(_Printable(layout, "%H:%M:%S"))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    for name in _LIBRARIES:
        logging.getLogger(name).setLevel(logging.INFO if verbose else logging.CRITICAL + 1)
