import errno
import io
import json
import logging
import subprocess
import sys
import threading
from datetime import UTC, datetime

import pytest

from schemas.plan import Plan
from stream_app.cli.plan_view import show_update
from stream_app.cli.service_log import WarningRateLimit
from stream_app.cli.terminal import say
from tests.support.processes import relief

pytestmark = pytest.mark.processes

NOISY_PROGRAM = r"""
import os, subprocess, sys, warnings
from stream_app.cli.terminal import log_as_json, say, start_logging

log_as_json()
start_logging(timed=True)
say('Two\nlines, "quoted" \udc80', style="yellow")
print("printed")
os.write(2, b"from C \xff\n")
warnings.warn("deprecated")
subprocess.run([sys.executable, "-c", "raise KeyError('in a child')"])
os.write(2, b"last words")
1 / 0
"""


def test_all_that_a_process_and_its_children_write_is_json():
    command = [sys.executable, "-c", NOISY_PROGRAM]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert done.returncode == 1
    assert [json.loads(line)["message"] for line in done.stdout.splitlines()] == ["printed"]
    lines = {line["message"]: line for line in map(json.loads, done.stderr.splitlines())}
    assert lines['Two\nlines, "quoted" \udc80']["level"] == "warning"
    assert {"from C \ufffd", "KeyError: 'in a child'", "last words"} <= lines.keys()
    assert any(line["logger"] == "py.warnings" for line in lines.values())
    assert lines["The service crashed"]["exception"].endswith("ZeroDivisionError: division by zero")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["--port", "x"], "'--port'"), (["--kafka-config", "kafka.conf"], "needs --broker")],
)
def test_a_refusal_to_start_is_json(tmp_path, arguments, words):
    done = relief("serve", tmp_path, *arguments, "--log-format", "json")
    assert done.returncode == 2
    assert words in [json.loads(line) for line in done.stderr.splitlines()][-1]["message"]


class Kept(logging.Handler):
    def __init__(self):
        super().__init__()
        self.lines = []

    def emit(self, record):
        self.lines.append(record.getMessage())


def test_a_flood_is_counted_and_hides_no_other_warning(monkeypatch):
    timers = []
    monkeypatch.setattr(threading.Timer, "start", lambda timer: timers.append(timer))
    log, kept = logging.Logger("flood"), Kept()
    kept.addFilter(WarningRateLimit(kept))
    log.addHandler(kept)

    def reject(reason):
        log.warning("Rejected: %s", reason)

    for number in range(1000):
        reject(number)
    log.error("The disk is full")
    assert kept.lines == [f"Rejected: {number}" for number in range(20)] + ["The disk is full"]

    for timer in timers[:]:
        timer.function(*timer.args)
    reject("x" * 100_000)
    assert kept.lines[21] == "980 more like this were left out: Rejected: 999"
    assert len(kept.lines) == 23
    assert len(kept.lines[22]) < 2100


class Broken(io.StringIO):
    def __init__(self, error):
        super().__init__()
        self.error = error

    def write(self, text):
        if self.error and text:
            raise self.error
        return super().write(text)


@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "No space left"), BrokenPipeError()])
def test_a_log_that_cannot_be_written_stops_nothing_and_carries_on(monkeypatch, error):
    monkeypatch.setattr(sys, "stdout", stream := Broken(error))
    monkeypatch.setattr(sys, "stderr", stream)
    plan = Plan.model_construct(incident="valley", version=1, day=1, as_of=datetime.now(UTC))
    show_update(plan.model_copy(update={"cause": "Lost", "changes": []}))
    say("Lost")
    stream.error = None
    show_update(plan.model_copy(update={"cause": "Kept", "changes": []}))
    assert "Cause: Kept" in stream.getvalue()
    assert "Lost" not in stream.getvalue()
