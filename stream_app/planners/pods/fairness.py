"""Makes the coverage search count fairness, through further columns of the outlook.

A site serves min(capacity, load) of each column, at the column's weight. So a column with one
person at every place rewards each place that has a POD, and one with a part of the demand rewards
raising every place to that share.
"""

from dataclasses import replace

import numpy as np

from solvers.pods.problem import CoverageProblem, Outlook

_LOW_SHARES = 0.25, 0.5
_MOST_STRENGTH = 10  # At a fairness of 1, a place's first day is worth this many PODs' people.


def with_fairness(problem: CoverageProblem, fairness: float) -> CoverageProblem:
    outlook, capacity = problem.outlook, problem.capacity_by_column
    strength = fairness / (1 - fairness + 1 / _MOST_STRENGTH)
    a_pod = min(capacity.max(), outlook.people.sum(axis=0).max()) * outlook.days
    columns, days, weights = [outlook.people], [outlook.day], [outlook.weight]
    for day in range(outlook.days):
        expected = outlook.people @ (outlook.weight * (outlook.day == day))
        columns += [np.floor(share * expected) for share in _LOW_SHARES]
        columns.append((outlook.today > 0).astype(np.float64))
        # Each further day of service adds less for a place, and a POD runs to the last day.
        a_place = strength * a_pod / (outlook.days - day) ** 2
        weights.append(np.array([*[strength] * len(_LOW_SHARES), a_place]))
        days.append(np.full(len(_LOW_SHARES) + 1, day))
    day_of = np.concatenate(days)
    order = np.argsort(day_of, kind="stable")
    return replace(
        problem,
        outlook=Outlook(
            np.column_stack(columns)[:, order], day_of[order], np.concatenate(weights)[order]
        ),
        capacity=capacity[:, np.searchsorted(outlook.day, day_of[order])].astype(np.int64),
        person_days=float(outlook.people.sum(axis=0) @ outlook.weight),
    )
