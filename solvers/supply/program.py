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


def sparse(entries: Entries, height: int) -> csc_array:
    """The matrix of a flat list of columns."""
    parts = np.broadcast_arrays(*(part for entry in entries for part in entry))
    count, rows, values = len(parts[0]), np.concatenate(parts[::2]), np.concatenate(parts[1::2])
    kept, column = (rows != NO_ROW) & (values != 0), np.tile(np.arange(count), len(parts) // 2)
    return csc_array((values[kept].astype(float), (rows[kept], column[kept])), (height, count))


class Program:
    """A program to minimise. Adding an array of rows or columns returns an array of numbers."""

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
        count = len(costs)
        matrix = sparse(zip(flat[::2], flat[1::2], strict=True), self.highs.getNumRow())
        numbers = np.full(wanted.shape, -1)
        numbers[wanted] = self.highs.getNumCol() + np.arange(count)
        nonzeros = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        self.highs.addCols(count, costs, np.zeros(count), uppers, *nonzeros)
        return numbers

    def arrays(self) -> tuple[Floats, Floats, csc_array, Floats]:
        """The columns' costs and upper limits, the matrix, and the rows' lower limits."""
        self.highs.ensureColwise()
        model = self.highs.getLp()
        parts = model.a_matrix_.value_, model.a_matrix_.index_, model.a_matrix_.start_
        matrix = csc_array(parts, (model.num_row_, model.num_col_))
        costs, uppers = np.array(model.col_cost_), np.array(model.col_upper_)
        return costs, uppers, matrix, np.array(model.row_lower_)

    def solve(self) -> bool:
        self.highs.run()
        return bool(self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)

    def values(self) -> Floats:
        """The solution, with an extra 0 at the end, which index -1 (a column not made) reads."""
        return np.array([*self.highs.getSolution().col_value, 0.0])


def carried_over(rows: Ints) -> Entries:
    """Entries that carry an amount from each row to the next period's row, on the last axis."""
    following = np.concatenate([rows[..., 1:], np.full((*rows.shape[:-1], 1), NO_ROW)], axis=-1)
    return [(rows, 1), (following, -1)]
