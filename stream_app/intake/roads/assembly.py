"""Cuts a map's lines into roads, in whole arrays so that a large map takes seconds.

A line is cut into numbered sections, and a section into roads that share its id. A public street's
sections end only at other public streets, so its ids do not depend on driveways or gates.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from schemas.road_map import Dividers, Flags, Floats, Ints, RoadMap, km_along
from schemas.road_rules import Rules
from solvers.records import NONE
from stream_app.intake.roads.decks import bridge_labels
from stream_app.intake.roads.drawing import Chains, Drawing
from stream_app.intake.roads.streets import Figures
from stream_app.intake.roads.turns import turn_bans

_BESIDE_A_NODE_KM = 0.002  # A gate's rules go on this much road on each side of it.
_FERRY_WAIT_MINUTES = 20


class Nodes(NamedTuple):
    """The nodes whose positions the file gives, sorted by id."""

    ids: Ints
    points: Floats

    def index_of(self, ids: Sequence[int]) -> Ints:
        wanted = np.asarray(ids, np.int64)
        if len(self.ids) == 0:
            return np.full(len(wanted), NONE)
        index = np.minimum(np.searchsorted(self.ids, wanted), len(self.ids) - 1)
        return np.where(self.ids[index] == wanted, index, NONE)


class _Vertices(NamedTuple):
    """The points of all the lines, in order."""

    line: Ints
    node: Ints
    points: Floats
    goes_on: Flags
    """False at a line's end, and before a point that the file lacks."""

    @classmethod
    def of(cls, chains: Chains, nodes: Nodes) -> "_Vertices":
        line = np.repeat(np.arange(len(chains.sizes)), chains.sizes)
        node = nodes.index_of(chains.nodes)
        known = node != NONE
        goes_on = np.append((np.diff(line) == 0) & known[1:], False)[: len(line)]
        return cls(line[known], node[known], nodes.points[node[known]], goes_on[known])

    def is_shared(self) -> Flags:
        return np.bincount(self.node)[self.node] > 1

    def pieces(self, cuts: Flags) -> tuple[Ints, Ints]:
        """The first and the last vertex of each piece, when the lines are cut at `cuts`."""
        is_reached = np.roll(self.goes_on, 1)
        cuts = cuts | ~self.goes_on | ~is_reached
        return np.flatnonzero(cuts & self.goes_on), np.flatnonzero(cuts & is_reached)


class _Cut(NamedTuple):
    """Lines cut into roads. Each road has its line, and its first and last vertex."""

    ids: list[str]
    line: Ints
    ends: Ints


def assemble(drawing: Drawing, nodes: Nodes) -> RoadMap:
    vertices = _Vertices.of(drawing.lines, nodes)
    if not vertices.goes_on.any():
        return RoadMap.of(drawn=True)
    reading_of = np.asarray(drawing.lines.kinds)
    on_street = np.array([bool(each.street) for each in drawing.readings])[reading_of][
        vertices.line
    ]
    on_streets = _Vertices(*(column[on_street] for column in vertices))
    breaks = np.isin(on_streets.node, nodes.index_of(list(drawing.street_ends)))
    streets = _street_map(drawing, on_streets, breaks)

    same_node = _across_180_degrees(nodes)
    vertices = vertices._replace(node=same_node[vertices.node])
    sections = vertices.is_shared()
    sections[on_street] = on_streets.is_shared() | breaks
    ruled = zip(nodes.index_of(list(drawing.node_rules)), drawing.node_rules.values(), strict=True)
    node_rules = {same_node.item(node): rules for node, rules in ruled if node != NONE}
    vertices, sections, gates = _with_points_beside(vertices, sections, list(node_rules))
    beside = (np.roll(gates & vertices.goes_on, 1)) | (np.roll(gates, -1) & vertices.goes_on)
    cut = _cut(drawing, vertices, sections, sections | vertices.is_shared() | gates | beside)

    figures = [each.figures for each in drawing.readings]
    roads = _road_map(drawing, vertices, cut, vertices.node[cut.ends], figures)
    at_gates = np.where(gates[cut.ends], vertices.node[cut.ends], NONE).max(axis=1)
    roads = _with_rules(roads, drawing, reading_of[cut.line], at_gates, node_rules)
    _time_ferries(roads, drawing, cut.line)
    is_new_deck = (
        roads.raised & np.array([not r.street for r in drawing.readings])[reading_of[cut.line]]
    )
    labels = bridge_labels(roads, np.flatnonzero(is_new_deck))
    for deck in np.flatnonzero(streets.raised).tolist():
        labels[streets.ids[deck].rpartition("-")[0]] = streets.bridges[deck]
    junction_of = np.full(vertices.node.max() + len(nodes.ids) + 1, NONE)  # The last is for NONE.
    junction_of[vertices.node[cut.ends]] = roads.ends
    vias = [node for each in drawing.restrictions for node in each.via_nodes]
    junctions = junction_of[np.append(same_node, NONE)[nodes.index_of(vias)]].tolist()
    bans = turn_bans(drawing, roads, cut.line, dict(zip(vias, junctions, strict=True)))
    return replace(
        _with_bridges(roads, labels),
        bans=bans,
        dividers=_dividers(drawing.dividers, nodes),
        unread=drawing.unread(),
        streets=streets or None,
    )


def _street_map(drawing: Drawing, vertices: _Vertices, breaks: Flags) -> RoadMap:
    if not vertices.goes_on.any():
        return RoadMap.of(drawn=True)
    sections = vertices.is_shared() | breaks
    cut = _cut(drawing, vertices, sections, sections)
    # Each side of a bollard gets a junction of its own.
    apart = -1 - (np.arange(len(cut.ids))[:, None] * (vertices.node.max() + 1))
    keys = np.where(breaks[cut.ends], apart - vertices.node[cut.ends], vertices.node[cut.ends])
    figures = [each.street or each.figures for each in drawing.readings]
    roads = _road_map(drawing, vertices, cut, keys, figures)
    return _with_bridges(roads, bridge_labels(roads, np.flatnonzero(roads.raised)))


def _across_180_degrees(nodes: Nodes) -> Ints:
    """For each node, the one that stands for it. Maps split a road with a node at 180 and -180."""
    same = np.arange(len(nodes.ids))
    on_meridian = np.flatnonzero(np.abs(nodes.points[:, 1]) > 180 - 1e-6)
    latitudes = nodes.points[on_meridian, 0].round(6)
    _, first, which = np.unique(latitudes, return_index=True, return_inverse=True)
    same[on_meridian] = on_meridian[first[which]]
    return same


def _with_points_beside(
    vertices: _Vertices, sections: Flags, ruled_nodes: list[int]
) -> tuple[_Vertices, Flags, Flags]:
    """Adds a point on each side of each gate. Also returns the sections' ends, and the gates."""
    line, node, points, goes_on = vertices
    is_reached = np.roll(goes_on, 1)
    sides = np.bincount(node, goes_on.astype(int) + is_reached)[node]
    gates = np.isin(node, ruled_nodes) & (sides > 1)  # Nobody passes a gate at a dead end.
    after, before = np.flatnonzero(gates & goes_on), np.flatnonzero(gates & is_reached)
    gate, other = np.append(after, before), np.append(after + 1, before - 1)
    km = np.diff(km_along(np.stack([points[gate], points[other]], axis=1).reshape(-1, 2)))[::2]
    step = points[other] - points[gate]
    step[:, 1] -= 360 * np.round(step[:, 1] / 360)
    added = (
        points[gate] + step * (_BESIDE_A_NODE_KM / np.maximum(km, 3 * _BESIDE_A_NODE_KM))[:, None]
    )
    added[:, 1] -= 360 * np.round(added[:, 1] / 360)
    at = np.maximum(gate, other)
    vertices = _Vertices(
        np.insert(line, at, line[gate]),
        np.insert(node, at, node.max() + 1 + np.arange(len(at))),
        np.insert(points, at, added, axis=0),
        np.insert(goes_on, at, True),
    )
    return vertices, np.insert(sections, at, False), np.insert(gates, at, False)


def _cut(drawing: Drawing, vertices: _Vertices, sections: Flags, cuts: Flags) -> _Cut:
    section_starts, _ = vertices.pieces(sections)
    lines = vertices.line[section_starts]
    numbers = np.arange(len(lines)) - np.searchsorted(lines, lines) + 1
    ids = [f"{drawing.ids[a]}-{n}" for a, n in zip(lines.tolist(), numbers.tolist(), strict=True)]
    ends = np.column_stack(vertices.pieces(cuts))
    section = np.searchsorted(section_starts, ends[:, 0], side="right") - 1
    is_reversed = np.array([each.reversed for each in drawing.readings])
    backward = is_reversed[np.asarray(drawing.lines.kinds)[lines[section]]]
    ends[backward] = ends[backward, ::-1]
    order = np.lexsort((np.where(backward, -ends[:, 0], ends[:, 0]), section))
    return _Cut([ids[each] for each in section.tolist()], lines[section], ends[order])


def _road_map(
    drawing: Drawing, vertices: _Vertices, cut: _Cut, keys: Ints, figures: Sequence[Figures]
) -> RoadMap:
    """`keys` tell which ends of roads meet. Junctions are numbered as they first appear."""
    _, first_use, which = np.unique(keys.ravel(), return_index=True, return_inverse=True)
    ends = np.argsort(np.argsort(first_use))[which].reshape(-1, 2)
    start, span = cut.ends[:, 0], cut.ends[:, 1] - cut.ends[:, 0]
    sizes = np.abs(span) + 1
    first_point = np.append(0, np.cumsum(sizes))
    steps = np.arange(first_point[-1]) - np.repeat(first_point[:-1], sizes)
    points = vertices.points[np.repeat(start, sizes) + steps * np.repeat(np.sign(span), sizes)]
    junctions = np.empty((len(first_use), 2))
    junctions[ends] = vertices.points[cut.ends]
    run = km_along(points)
    table = np.array(figures, float)[np.asarray(drawing.lines.kinds)[cut.line]]
    kmh, oneway, max_tonnes, raised, no_stopping = table.T.copy()
    return RoadMap(
        ids=cut.ids,
        names=[drawing.names[line] for line in cut.line.tolist()],
        bridges=(),
        ends=ends,
        km=run[first_point[1:] - 1] - run[first_point[:-1]],
        kmh=kmh,
        oneway=oneway > 0,
        max_tonnes=np.where(np.isnan(max_tonnes), np.inf, max_tonnes),
        raised=raised > 0,
        no_stopping=no_stopping > 0,
        first_point=first_point,
        points=points,
        junctions=junctions,
        drawn=True,
    )


def _with_rules(
    roads: RoadMap, drawing: Drawing, reading_of: Ints, gate_of: Ints, node_rules: dict[int, Rules]
) -> RoadMap:
    """Gives each road the rules of its line, and those of the gate that it lies beside."""
    numbers: dict[Rules, int] = {}
    of_reading = [numbers.setdefault(each.rules, len(numbers)) for each in drawing.readings]
    rules_of = np.array(of_reading)[reading_of]
    for road in np.flatnonzero(gate_of != NONE).tolist():
        reading, gate = drawing.readings[reading_of[road]], node_rules[gate_of.item(road)]
        along, against = gate[:2][:: -1 if reading.reversed else 1]
        forward, backward, traits = reading.rules
        both = Rules((*along, *forward), (*against, *backward), (*traits, *gate.traits, "gate"))
        rules_of[road] = numbers.setdefault(both, len(numbers))
    no_stopping = roads.no_stopping | (gate_of != NONE)
    return replace(roads, rules=tuple(numbers), rules_of=rules_of, no_stopping=no_stopping)


def _time_ferries(roads: RoadMap, drawing: Drawing, line_of: Ints) -> None:
    """Sets each ferry's speed so that the whole crossing includes the wait."""
    line_km = np.bincount(line_of, roads.km)
    for road in np.flatnonzero(roads.having("ferry")).tolist():
        km, reading = line_km[line_of[road]], drawing.readings[drawing.lines.kinds[line_of[road]]]
        minutes = reading.ferry_minutes or 60 * km / roads.kmh[road]
        roads.kmh[road] = 60 * km / (minutes + _FERRY_WAIT_MINUTES) or roads.kmh[road]


def _with_bridges(roads: RoadMap, labels: dict[str, str]) -> RoadMap:
    bridges = [""] * len(roads)
    for deck in np.flatnonzero(roads.raised).tolist():
        bridges[deck] = labels[roads.ids[deck].rpartition("-")[0]]
    return replace(roads, bridges=bridges)


def _dividers(chains: Chains, nodes: Nodes) -> Dividers:
    vertices = _Vertices.of(chains, nodes)
    is_reached = np.roll(vertices.goes_on, 1)
    starts, used = vertices.goes_on & ~is_reached, vertices.goes_on | is_reached
    kinds = np.asarray(chains.kinds)[vertices.line[starts]]
    return Dividers(vertices.points[used], np.cumsum(starts)[used] - 1, kinds)
