"""A linear program in HiGHS that is built from arrays, and changed between solves."""

from collections.abc import Iterable
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csc_array

from schemas.road_map import Floats, Ints

INFINITY = highspy.kHighsInf
NO_ROW = -1

Entries = Iterable[tuple[ArrayLike, ArrayLike]]
"""Pairs of a row and a coefficient, for each of some columns. `NO_ROW` makes no entry."""


class Program:
    """Minimises. Rows and columns come in arrays of any shape, and their numbers go back in it."""

    def __init__(self) -> None:
        self.highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self.highs.setOptionValue("output_flag", False)

    def rows(self, lower: ArrayLike, upper: ArrayLike, where: ArrayLike = True) -> Ints:
        low, high, wanted = np.broadcast_arrays(lower, upper, where)
        count, numbers = int(wanted.sum()), np.full(wanted.shape, NO_ROW)
        numbers[wanted] = self.highs.getNumRow() + np.arange(count)
        self.highs.addRows(count, low[wanted], high[wanted], 0, np.zeros(count, np.int32), [], [])
        return numbers

    def columns(
        self,
        cost: ArrayLike,
        entries: Entries,
        upper: ArrayLike = INFINITY,
        where: ArrayLike = True,
    ) -> Ints:
        parts = [part for entry in entries for part in entry]
        wanted, *arrays = np.broadcast_arrays(where, cost, upper, *parts)
        costs, uppers, *flat = (array[wanted] for array in arrays)
        count, rows, values = len(costs), np.concatenate(flat[::2]), np.concatenate(flat[1::2])
        kept, column = (rows != NO_ROW) & (values != 0), np.tile(np.arange(count), len(flat) // 2)
        shape = self.highs.getNumRow(), count
        matrix = csc_array((values[kept].astype(float), (rows[kept], column[kept])), shape)
        numbers = np.full(wanted.shape, -1)
        numbers[wanted] = self.highs.getNumCol() + np.arange(count)
        self.highs.addCols(
            *(count, costs, np.zeros(count), uppers),
            *(matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data),
        )
        return numbers

    def solve(self) -> bool:
        self.highs.run()
        return bool(self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)

    @property
    def objective(self) -> float:
        return float(self.highs.getObjectiveValue())

    def values(self) -> Floats:
        """With a zero at the end, for the number -1 of a column that was not made."""
        return np.array([*self.highs.getSolution().col_value, 0.0])

    def duals(self) -> Floats:
        """With a zero at the end, for `NO_ROW`."""
        return np.array([*self.highs.getSolution().row_dual, 0.0])


def following(rows: Ints) -> Ints:
    """The rows of the next period, which is the last axis."""
    return np.concatenate([rows[..., 1:], np.full((*rows.shape[:-1], 1), NO_ROW)], axis=-1)
