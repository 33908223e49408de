import os
import subprocess
import sys

from tests.support.processes import ROOT

KERNEL = """from kernels.constants import FACTOR
from solvers.compiling import compiled

@compiled
def scaled(number):
    return FACTOR * number
"""
CALL = "from kernels.moves import scaled; print(scaled(7), len(scaled.stats.cache_hits))"


def test_cached_code_is_used_until_a_constant_in_another_file_changes(tmp_path):
    (package := tmp_path / "kernels").mkdir()
    (package / "__init__.py").touch()
    (package / "moves.py").write_text(KERNEL)

    def answer(factor):
        (package / "constants.py").write_text(f"FACTOR = {factor}")
        environment = os.environ | {"PYTHONPATH": str(ROOT)}
        command = [sys.executable, "-B", "-c", CALL]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert [answer(2), answer(2), answer(3)] == [["14", "0"], ["14", "1"], ["21", "0"]]
