"""Numba compiles a function anew for each memory layout of its arrays, and that takes seconds."""

from typing import Any, TypeVar

import numpy as np

Tables = TypeVar("Tables", bound=tuple[Any, ...])


def one_layout(tables: Tables) -> Tables:
    """The same named tuple, with every array in C order."""
    fields = (np.ascontiguousarray(f) if isinstance(f, np.ndarray) else f for f in tables)
    return type(tables)(*fields)
