"""Steps towards the optimum of a linear program, from any start.

This is the primal-dual hybrid gradient method with Halpern's anchor and reflection (Lu and Yang,
2024). Column generation needs it for its duals, which move only as far as a new column pushes them.
Those of the interior point method swing so widely between rounds that they prove nothing.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from schemas.road_map import Floats, Ints
from solvers.compiling import compiled


class Linear(NamedTuple):
    """Minimise `cost @ x`, with `0 <= x <= upper`."""

    cost: Floats
    upper: Floats
    matrix: csc_array
    right: Floats
    equalities: int
    """So many rows of `matrix @ x` equal `right`, and the rest are at least that."""


@compiled
def _iterate(
    starts: Ints, rows: Ints, entries: Floats, columns: Floats, duals: Floats, steps: int
) -> None:
    """Both tables have a row for each unknown, which keeps its figures in one cache line.

    They are its answer, present value, anchor and step size, then its cost or right side, and its
    limit. A dual has a last one, in which its row of the matrix is summed.
    """
    for step in range(steps):
        kept = (step + 1) / (step + 2)
        for j in range(len(columns)):
            now, anchor, size, reduced = columns[j, 1], columns[j, 2], columns[j, 3], columns[j, 4]
            for k in range(starts[j], starts[j + 1]):
                reduced -= entries[k] * duals[rows[k], 1]
            columns[j, 0] = min(max(now - size * reduced, 0.0), columns[j, 5])
            reflected = 2 * columns[j, 0] - now
            columns[j, 1] = anchor + kept * (reflected - anchor)
            if abs(reflected) > 1e-12:
                for k in range(starts[j], starts[j + 1]):
                    duals[rows[k], 6] += entries[k] * reflected
        for i in range(len(duals)):
            now, anchor, size, right = duals[i, 1], duals[i, 2], duals[i, 3], duals[i, 4]
            duals[i, 0] = max(now + size * (right - duals[i, 6]), duals[i, 5])
            duals[i, 1], duals[i, 6] = anchor + kept * (2 * duals[i, 0] - now - anchor), 0.0


def approach(
    program: Linear, values: Floats, duals: Floats, balance: float, steps: int
) -> tuple[Floats, Floats]:
    """Better values and duals. `balance` is the size of the duals' steps against the values'."""
    matrix, sizes = program.matrix, abs(program.matrix)
    across = 1 / (balance * sizes.sum(axis=0).clip(1e-9))
    down = balance / sizes.sum(axis=1).clip(1e-9)
    least = np.where(np.arange(len(duals)) < program.equalities, -np.inf, 0)
    columns = np.column_stack([values, values, values, across, program.cost, program.upper])
    rows = np.column_stack([duals, duals, duals, down, program.right, least, 0 * duals])
    starts, indices = matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32)
    _iterate(starts, indices, matrix.data, columns, rows, steps)
    return columns[:, 0], rows[:, 0]
