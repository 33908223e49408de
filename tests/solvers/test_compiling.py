"""What the solvers rely on from Numba. These are the tests to watch when it is upgraded."""

import os
import shutil
import subprocess
import sys

import numba
import numpy as np
import pytest

from solvers import compiling
from solvers.roads.kernels import customise

pytestmark = pytest.mark.processes

KERNEL = """from {module} import FACTOR
from solvers.compiling import compiled

@compiled
def scaled(row):
    return FACTOR * row.number
"""
CONSTANTS = """from typing import NamedTuple
FACTOR = {factor}
class {row}(NamedTuple):
    number: int
"""
CALL = """from kernels.moves import scaled
from {module} import {row}
print(scaled({row}(7)), len(scaled.stats.cache_hits))
"""


@pytest.mark.parametrize(
    ("module", "cache_folder"), [("kernels.constants", ""), ("solvers.constants", "cache")]
)
def test_cached_code_is_used_until_a_constant_or_type_in_another_file_changes(
    tmp_path, module, cache_folder
):
    for package in "kernels", "solvers":
        (tmp_path / package).mkdir()
        (tmp_path / package / "__init__.py").touch()
    shutil.copy(compiling.__file__, tmp_path / "solvers")
    (tmp_path / "kernels/moves.py").write_text(KERNEL.format(module=module))

    def answer(factor, row="Row"):
        constants = CONSTANTS.format(factor=factor, row=row)
        (tmp_path / f"{module.replace('.', '/')}.py").write_text(constants)
        environment = os.environ | {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": cache_folder}
        command = [sys.executable, "-B", "-c", CALL.format(module=module, row=row)]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert [answer(2), answer(2), answer(3)] == [["14", "0"], ["14", "1"], ["21", "0"]]
    assert answer(3, row="Renamed") == ["21", "0"]
    assert list((tmp_path / (cache_folder or "kernels")).rglob("*.nbi"))


def test_the_users_own_choice_of_cache_locators_is_left_as_it_was(monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_LOCATOR_CLASSES", "InTreeCacheLocator")
    compiling.compiled(customise.py_func)
    assert numba.config.CACHE_LOCATOR_CLASSES == "InTreeCacheLocator"


@pytest.mark.parametrize("decorator", [compiling.inlined, compiling.called])
def test_the_runtime_that_counts_references_is_off(decorator):
    """Numba needs it to allocate, so code that allocates compiles only if it is on."""

    def allocate():
        return len(np.empty(3))

    with pytest.raises(numba.TypingError, match="Only accept returning of array passed"):
        decorator(allocate).compile(())
