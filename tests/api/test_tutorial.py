"""Runs the code of docs/python.md as one script, outside the checkout."""

import re
import subprocess
import sys

import pytest

from tests.support.processes import RELIEF, ROOT, Server

pytestmark = pytest.mark.processes


def test_the_tutorial_runs_from_top_to_bottom(tmp_path):
    (page,) = (ROOT / "docs").rglob("python.md")
    text = page.read_text(encoding="utf-8")
    save, serve = re.findall(r"```sh\nrelief (.*)\n```", text)
    subprocess.run([*RELIEF, *save.split()], cwd=tmp_path, check=True)
    assert serve == "serve quake --clock events --port 8000", "Server does this, on a free port"
    with Server([tmp_path / "quake"], tmp_path) as server:
        script = "".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL))
        (tmp_path / "tutorial.py").write_text(script.replace("http://127.0.0.1:8000", server.url))
        done = subprocess.run(
            [sys.executable, "tutorial.py"], cwd=tmp_path, capture_output=True, encoding="utf-8"
        )
    assert (done.returncode, done.stderr) == (0, "")
    assert "people are planned for on day 7" in done.stdout
    assert "Open instead: {" in done.stdout
    assert "pods.budget" in done.stdout
