"""Numba's settings for search loops that work on tables made in Python, and allocate nothing."""

import hashlib
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., object])

# Counting references to the tables would cost most of the time, so Numba's runtime is off.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(function: Function) -> Function:
    """Cached on disk, until any module of the function's package changes."""
    dispatcher: Any = njit(cache=True, **_OPTIONS)(function)
    # Numba looks only at the function's own file, but compiles in constants from the others.
    dispatcher._cache._cache_file._source_stamp = _stamp(function.__module__.rpartition(".")[0])
    return cast(Function, dispatcher)


@cache
def _stamp(package: str) -> str:
    modules = [each for each in files(package).iterdir() if each.name.endswith(".py")]
    texts = sorted(each.read_bytes() for each in (*modules, files("solvers") / "compiling.py"))
    return hashlib.sha256(b"".join(texts)).hexdigest()


def inlined(function: Function) -> Function:
    """For use by compiled functions alone."""
    options: dict[str, Any] = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}
    return cast(Function, njit(**options)(function))


def called(function: Function) -> Function:
    """Like `inlined`, for a function too large to copy into each caller."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
    return cast(Function, njit(**options)(function))
