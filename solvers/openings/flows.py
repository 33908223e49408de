"""For each column of an outlook, the largest flow of people to the open sites.

The flows are mended by augmenting paths as sites open and close, which is far quicker than
solving them again.
"""

from typing import NamedTuple

import numpy as np

from solvers.assignment import Flags, copy
from solvers.compiling import called, compiled, inlined
from solvers.pods.problem import NONE, CoverageProblem, Ints


class Flows(NamedTuple):
    """The nodes are the sites, and then the places. Each pair in range has an arc either way."""

    sites: int
    day: Ints
    first_arc: Ints
    end: Ints
    pair: Ints
    limit: Ints  # [column, node] A site's capacity, or a place's people.
    used: Ints  # [column, node]
    sent: Ints  # [column, pair]
    is_open: Flags  # [column, node] True for every place.
    served: Ints  # [column]
    # The search for a path.
    is_seen: Flags
    queue: Ints
    parent: Ints
    parent_pair: Ints
    arcs_visited: Ints  # One number, which measures the work done.


def new_flows(problem: CoverageProblem) -> Flows:
    """The flows with every site closed."""
    place, site = np.nonzero(np.isfinite(problem.km))
    sites, nodes, columns = problem.km.shape[1], sum(problem.km.shape), len(problem.outlook.day)
    start, end = np.r_[site, sites + place], np.r_[sites + place, site]
    order = np.argsort(start, kind="stable")
    limit = np.vstack([problem.capacity_by_column, problem.outlook.people]).T
    return Flows(
        sites=sites,
        day=problem.outlook.day.astype(np.int64),
        first_arc=np.searchsorted(start[order], np.arange(nodes + 1)),
        end=end[order],
        pair=np.tile(np.arange(len(place)), 2)[order],
        limit=np.ascontiguousarray(limit, dtype=np.int64),
        used=np.zeros((columns, nodes), dtype=np.int64),
        sent=np.zeros((columns, len(place)), dtype=np.int64),
        is_open=np.tile(np.arange(nodes) >= sites, (columns, 1)),
        served=np.zeros(columns, dtype=np.int64),
        is_seen=np.zeros(nodes, dtype=np.bool_),
        queue=np.zeros(nodes, dtype=np.int64),
        parent=np.zeros(nodes, dtype=np.int64),
        parent_pair=np.zeros(nodes, dtype=np.int64),
        arcs_visited=np.zeros(1, dtype=np.int64),
    )


@inlined
def _spare(f: Flows, column: int, node: int) -> int:
    return int(f.limit[column, node] - f.used[column, node])


@inlined
def _adds_people(f: Flows, start: int, node: int) -> bool:
    """A path adds people to a pair as it leaves the start's side, and takes them as it returns."""
    return (node < f.sites) == (start < f.sites)


@inlined
def _find_path(f: Flows, column: int, start: int) -> int:
    """The nearest node on the other side with people or room to spare, or NONE.

    A search that fails leaves its nodes marked, since no later path can lead through them.
    """
    f.queue[0], f.is_seen[start] = start, True
    done, queued = 0, 1
    while done < queued:
        node, done = f.queue[done], done + 1
        adds = _adds_people(f, start, node)
        f.arcs_visited[0] += f.first_arc[node + 1] - f.first_arc[node]
        for arc in range(f.first_arc[node], f.first_arc[node + 1]):
            end = f.end[arc]
            if not f.is_open[column, end] or f.is_seen[end]:
                continue
            if adds or f.sent[column, f.pair[arc]]:
                f.parent[end], f.parent_pair[end] = node, f.pair[arc]
                if adds and _spare(f, column, end):
                    for index in range(queued):
                        f.is_seen[f.queue[index]] = False
                    return int(end)
                f.queue[queued], f.is_seen[end] = end, True
                queued += 1
    return NONE


@called
def _augment(f: Flows, column: int, start: int) -> None:
    """Serves all that can be of a place's people, or fills all that can be of a site's room."""
    while _spare(f, column, start) and not f.is_seen[start]:
        end = _find_path(f, column, start)
        if end == NONE:
            return
        people, node = min(_spare(f, column, start), _spare(f, column, end)), end
        while node != start:
            if not _adds_people(f, start, f.parent[node]):
                people = min(people, f.sent[column, f.parent_pair[node]])
            node = f.parent[node]
        node = end
        while node != start:
            sign = 1 if _adds_people(f, start, f.parent[node]) else -1
            f.sent[column, f.parent_pair[node]] += sign * people
            node = f.parent[node]
        f.used[column, start] += people
        f.used[column, end] += people
        f.served[column] += people


@called
def _toggle(f: Flows, column: int, site: int) -> None:
    for node in range(len(f.is_seen)):
        f.is_seen[node] = False
    f.is_open[column, site] = not f.is_open[column, site]
    if f.is_open[column, site]:
        _augment(f, column, site)
        return
    f.served[column] -= f.used[column, site]
    f.used[column, site] = 0
    arcs = range(f.first_arc[site], f.first_arc[site + 1])
    for arc in arcs:
        f.used[column, f.end[arc]] -= f.sent[column, f.pair[arc]]
    for arc in arcs:
        if f.sent[column, f.pair[arc]]:
            f.sent[column, f.pair[arc]] = 0
            _augment(f, column, f.end[arc])


@compiled
def follow_days(f: Flows, column: int, opening_day: Ints) -> None:
    """Brings a column's flow up to date. Closing comes last, so that people find room nearby."""
    for opens in (True, False):
        for site in range(f.sites):
            if f.is_open[column, site] != opens and (opening_day[site] <= f.day[column]) == opens:
                _toggle(f, column, site)


@inlined
def copy_column(source: Flows, target: Flows, column: int) -> None:
    copy(source.used[column], target.used[column])
    copy(source.sent[column], target.sent[column])
    copy(source.is_open[column], target.is_open[column])
    target.served[column] = source.served[column]
