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
from solvers.records import Records, records

_NEGLIGIBLE, _LEAST_SUM = 1e-12, 1e-9  # The second keeps an empty row's or column's step finite.


class Linear(NamedTuple):
    """Minimise `cost @ x`, with `0 <= x <= upper`."""

    cost: Floats
    upper: Floats
    matrix: csc_array
    right: Floats
    equalities: int  # This many first rows of `matrix @ x` equal `right`. The rest are at least it.


class _Figures:
    """The numbers of one variable or dual, stored together so that they share a cache line."""

    answer: float
    now: float
    anchor: float
    stride: float
    cost: float  # For a dual, its right side.
    limit: float  # The most for a value, and the least for a dual.
    row_sum: float  # Only for a dual: its row of the matrix, times the values.


@compiled
def _iterate(
    starts: Ints, rows: Ints, entries: Floats, xs: Records[_Figures], ys: Records[_Figures], n: int
) -> None:
    """Takes `n` steps. `xs` are the values, and `ys` the duals."""
    for step in range(n):
        kept = (step + 1) / (step + 2)
        for j in range(len(xs)):
            x, reduced = xs[j], xs[j].cost
            for k in range(starts[j], starts[j + 1]):
                reduced -= entries[k] * ys[rows[k]].now
            x.answer = min(max(x.now - x.stride * reduced, 0.0), x.limit)
            reflected = 2 * x.answer - x.now
            x.now = x.anchor + kept * (reflected - x.anchor)
            if abs(reflected) > _NEGLIGIBLE:
                for k in range(starts[j], starts[j + 1]):
                    ys[rows[k]].row_sum += entries[k] * reflected
        for y in ys:
            y.answer = max(y.now + y.stride * (y.cost - y.row_sum), y.limit)
            y.now, y.row_sum = y.anchor + kept * (2 * y.answer - y.now - y.anchor), 0.0


def approach(
    program: Linear, values: Floats, duals: Floats, balance: float, steps: int
) -> tuple[Floats, Floats]:
    """Better values and duals. `balance` is the size of the duals' steps against the values'."""
    matrix, sizes = program.matrix, abs(program.matrix)
    across = 1 / (balance * sizes.sum(axis=0).clip(_LEAST_SUM))
    down = balance / sizes.sum(axis=1).clip(_LEAST_SUM)
    least = np.where(np.arange(len(duals)) < program.equalities, -np.inf, 0)
    xs = records(_Figures, len(values), stride=across, cost=program.cost, limit=program.upper)
    ys = records(_Figures, len(duals), stride=down, cost=program.right, limit=least)
    xs[["answer", "now", "anchor"]], ys[["answer", "now", "anchor"]] = values, duals
    starts, indices = matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32)
    _iterate(starts, indices, matrix.data, xs, ys, steps)
    return xs["answer"], ys["answer"]
