"""Runs the tutorial as its page gives it, on a free port and with the package already installed.

A `console` block holds commands after `$`, each with its output. A `text` block is what the
service prints. In both, `...` stands for anything.
"""

import os
import re
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.support.processes import ROOT, eventually, free_port

pytestmark = pytest.mark.processes

_BLOCK = re.compile(r"^```(console|text)\n(.*?)^```", re.MULTILINE | re.DOTALL)
# A command goes on to the next line while a quotation is open.
_COMMAND_AND_OUTPUT = re.compile(r"^\$ ((?:[^'\n]|'[^']*')+)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)


def pattern(shown):
    return ".*".join(re.escape(" ".join(part.split())) for part in shown.split("..."))


def one_line(output):
    return " ".join(output.split())


def test_the_tutorial_runs_and_prints_what_it_shows(tmp_path):
    port, log = str(free_port()), tmp_path / "service.log"
    page = (ROOT / "docs/tutorial.md").read_text().replace(":8000", f":{port}")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "RELIEF_PORT": port, "no_proxy": "127.0.0.1"}
    shell = {"shell": True, "cwd": tmp_path, "env": environment, "stderr": subprocess.STDOUT}
    ran = []

    def wait_until_the_service_prints(shown):
        def has_printed():
            assert service.poll() is None, log.read_text()
            return re.search(pattern(shown), one_line(log.read_text()))

        eventually(has_printed, seconds=240)  # The first start compiles the search.

    with ExitStack() as cleanup:
        for kind, block in _BLOCK.findall(page):
            if kind == "text":
                wait_until_the_service_prints(block)
            for command, shown in _COMMAND_AND_OUTPUT.findall(block):
                ran.append(command)
                if command.startswith("relief serve"):
                    output = cleanup.enter_context(log.open("w"))
                    service = subprocess.Popen(f"exec {command}", stdout=output, **shell)
                    cleanup.enter_context(service)
                    cleanup.callback(service.kill)
                    wait_until_the_service_prints(shown)
                else:
                    output = subprocess.check_output(command, text=True, timeout=60, **shell)
                    assert re.fullmatch(pattern(shown), one_line(output)), output
        service.send_signal(signal.SIGINT)
        assert service.wait(30) == 0
    assert len(ran) == page.count("\n$ ")
    assert (tmp_path / "relief-data").is_dir()
