"""Finds the arcs that a map's turn restrictions are about."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from schemas.road_map import Ints, RoadMap
from schemas.road_rules import TurnBan
from stream_app.intake.roads.drawing import Drawing, Restriction

_NOT_JOINED = "a turn restriction whose members are missing or do not join"

Arcs = tuple[int, ...]


def turn_bans(
    drawing: Drawing, roads: RoadMap, line_of: Ints, junction_of: Mapping[int, int]
) -> tuple[TurnBan, ...]:
    """`line_of` gives each road's line, in order, and `junction_of` each via node's junction."""
    if not drawing.restrictions:
        return ()
    finder, bans = _Finder(drawing, roads, line_of), []
    for each in drawing.restrictions:
        turns = list(finder.turns(each, [junction_of[node] for node in each.via_nodes]))
        # A line that runs on through the junction leaves it unclear which side is meant.
        if not 0 < len({turn[0] for turn in turns}) <= len(each.from_lines):
            drawing.could_not_read(each.id, [_NOT_JOINED])
            continue
        commands = tuple(limit for limit in each.limits if "only_" in limit.tag)
        forbids = tuple(limit for limit in each.limits if limit not in commands)
        bans += [TurnBan(turn, forbids) for turn in turns if forbids]
        bans += [TurnBan(turn, commands) for turn in finder.departures(turns) if commands]
    return tuple(bans)


class _Finder:
    def __init__(self, drawing: Drawing, roads: RoadMap, line_of: Ints) -> None:
        self._roads, self._line_of = roads, line_of
        self._lines = {line_id: line for line, line_id in enumerate(drawing.ids)}
        self._minor = roads.having("minor")

    def turns(self, restriction: Restriction, via_junctions: Sequence[int]) -> Iterator[Arcs]:
        """The runs of arcs that lead from one line, by way of the node or the lines, to another."""
        _, _, from_lines, _, via_lines, to_lines = restriction
        if len(via_junctions) + bool(via_lines) != 1:
            return
        to, via = self._arcs(to_lines), self._arcs(via_lines)
        unfinished: list[Arcs] = [
            (arc,)
            for arc in sorted(self._arcs(from_lines))
            if via_lines or self._roads.head(arc) in via_junctions
        ]
        while unfinished:
            run = unfinished.pop()
            is_through = len({self._line_of[arc // 2] for arc in run[1:]}) == len(set(via_lines))
            for arc in self._roads.arcs_after(run[-1]):
                is_u_turn = arc == run[-1] ^ 1
                if is_through and arc in to:
                    # Within one line, `no_u_turn` means turning back, and not going on.
                    if is_u_turn or from_lines != to_lines or via_lines:
                        yield (*run, arc)
                elif arc in via and not is_u_turn and arc not in run:
                    unfinished.append((*run, arc))

    def departures(self, turns: Sequence[Arcs]) -> list[Arcs]:
        """Every way of leaving these turns, except into a driveway part of the way along."""
        allowed = {turn[:size] for turn in turns for size in range(1, len(turn) + 1)}
        return sorted(
            {
                (*turn[:size], arc)
                for turn in turns
                for size in range(1, len(turn))
                for arc in self._roads.arcs_after(turn[size - 1])
                if size == len(turn) - 1 or not self._minor[arc // 2]
            }
            - allowed
        )

    def _arcs(self, line_ids: Sequence[str]) -> set[int]:
        arcs = set()
        for line in (self._lines[each] for each in line_ids if each in self._lines):
            for road in range(*np.searchsorted(self._line_of, [line, line + 1])):
                arcs |= {2 * road} if self._roads.oneway[road] else {2 * road, 2 * road + 1}
        return arcs
