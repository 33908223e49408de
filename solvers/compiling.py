"""Numba's settings for search loops that work on tables made in Python, and allocate nothing."""

import hashlib
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from typing import Any, TypeVar, cast

from numba import config, njit
from numba.core.caching import InTreeCacheLocator, UserProvidedCacheLocator, UserWideCacheLocator

Function = TypeVar("Function", bound=Callable[..., object])

# Counting references to the tables would cost most of the time, so Numba's runtime is off. Only
# the private `_nrt` does that, which is why pyproject.toml pins Numba's version.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_LOCATORS: tuple[Any, ...] = UserProvidedCacheLocator, InTreeCacheLocator, UserWideCacheLocator


def compiled(function: Function) -> Function:
    """Compiles with a disk cache, which lasts until its package or a solvers/*.py changes."""
    # The setting is global, so it is put back: the user's program may have cached functions too.
    settings: Any = config
    usual = settings.CACHE_LOCATOR_CLASSES
    settings.CACHE_LOCATOR_CLASSES = f"{__name__}._PackageLocator"
    try:
        return cast(Function, njit(cache=True, **_OPTIONS)(function))
    finally:
        settings.CACHE_LOCATOR_CLASSES = usual


def inlined(function: Function) -> Function:
    """Compiles a function into each of its callers. Python code cannot call it."""
    options: dict[str, Any] = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}
    return cast(Function, njit(**options)(function))


def called(function: Function) -> Function:
    """Like `inlined`, for a function too large to copy into each caller."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
    return cast(Function, njit(**options)(function))


class _PackageLocator:
    """Ties Numba's cache to a whole package. Numba itself watches only the function's own file.

    The stamp goes in the cache file's name, since Numba fails on a file that names a lost class.
    """

    @staticmethod
    def from_function(function: Callable[..., object], file: str) -> Any:
        for kind in _LOCATORS:
            if locator := kind.from_function(function, file):
                locator.get_disambiguator = lambda: _stamp(function.__module__.rpartition(".")[0])
                return locator
        return None


@cache
def _stamp(package: str) -> str:
    entries = (*files(package).iterdir(), *files("solvers").iterdir())
    texts = sorted(each.read_bytes() for each in entries if each.name.endswith(".py"))
    return hashlib.blake2b(b"".join(texts), digest_size=8).hexdigest()
