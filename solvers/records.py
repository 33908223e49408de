"""Typed rows of NumPy structured arrays, whose fields compiled code reads and writes by name.

A kind of record is a class that only annotates its fields. It is never instantiated: it gives mypy
the types and NumPy the dtype. A field that holds an array is `Annotated` with (item type, length).
No field may share a name with an attribute of NumPy's scalars, such as `size`.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, Protocol, TypeVar, get_type_hints, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

NONE = -1  # Used in place of an index, where there is none.
Record = TypeVar("Record", covariant=True)


class Records(Protocol[Record]):
    """An array of records. Indexed by a field's name, it gives that field of them all."""

    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[Record]: ...
    def __setitem__(self, field: str, values: ArrayLike, /) -> None: ...
    @overload
    def __getitem__(self, field: str, /) -> NDArray[Any]: ...
    @overload
    def __getitem__(self, index: int | np.integer[Any], /) -> Record: ...


@cache
def dtype_of(kind: type) -> np.dtype[np.void]:
    hints = get_type_hints(kind, include_extras=True)
    fields = [(name, getattr(hint, "__metadata__", [hint])[0]) for name, hint in hints.items()]
    return np.dtype((np.record, np.dtype(fields, align=True)))


def records(kind: type, *shape: int, **fields: ArrayLike) -> Any:
    """An array of records of this shape, or one record if it has none. Fields default to 0."""
    array = np.zeros(shape, dtype_of(kind))
    for name, values in fields.items():
        array[name] = values
    return array[()]


def records_from(kind: type, sources: Sequence[Any], **fields: ArrayLike) -> Records[Any]:
    """One record per source. A field not given is the source's attribute of that name, or 0."""
    for name in dtype_of(kind).names or ():
        if name not in fields and sources and hasattr(sources[0], name):
            fields[name] = [getattr(source, name) for source in sources]
    array: Records[Any] = records(kind, len(sources), **fields)
    return array
