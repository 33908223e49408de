"""What a reader finds in a map file, before its lines are cut into roads."""

from array import array
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from schemas.road_map import Divider
from schemas.road_rules import Limit, Rules, Unread
from stream_app.intake.roads.streets import Tags
from stream_app.intake.roads.tags import Reading, matters, read_node

TagSet = tuple[tuple[str, str], ...]


def tag_set(tags: Tags) -> TagSet:
    return tuple(pair for pair in tags.items() if matters(pair[0]))


class Restriction(NamedTuple):
    """A turn restriction. It names lines by id, and goes by way of either a node or lines."""

    id: str
    limits: tuple[Limit, ...]
    from_lines: list[str]
    via_nodes: list[int]
    via_lines: list[str]
    to_lines: list[str]


class Chains:
    """Lines as runs of node numbers, in flat arrays because a large map has millions."""

    def __init__(self) -> None:
        self.nodes, self.sizes, self.kinds = array("q"), array("q"), array("q")

    def add(self, nodes: Iterable[int], kind: int) -> None:
        before = len(self.nodes)
        self.nodes.extend(nodes)
        self.sizes.append(len(self.nodes) - before)
        self.kinds.append(kind)


@dataclass
class Drawing:
    """Lines that share a node meet there."""

    ids: list[str] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    lines: Chains = field(default_factory=Chains)
    """A line's kind is the index of its reading."""
    readings: list[Reading] = field(default_factory=list)
    dividers: Chains = field(default_factory=Chains)
    node_rules: dict[int, Rules] = field(default_factory=dict)
    street_ends: set[int] = field(default_factory=set)
    """The nodes at which release 0.1.0 broke a street."""
    restrictions: list[Restriction] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._node_readings: dict[TagSet, tuple[Rules, tuple[str, ...]]] = {}
        self._unread, self._examples = Counter[str](), dict[str, str]()

    def add_reading(self, reading: Reading) -> int:
        self.readings.append(reading)
        return len(self.readings) - 1

    def add_line(self, line_id: str, tags: Tags, nodes: Iterable[int], reading: int) -> None:
        self.ids.append(line_id)
        self.names.append("; ".join(tags[key] for key in ("name", "ref") if tags.get(key)))
        self.lines.add(nodes, reading)
        self.could_not_read(line_id, self.readings[reading].unread)

    def add_divider(self, nodes: Iterable[int], kind: Divider) -> None:
        self.dividers.add(nodes, kind)

    def add_node(self, node_id: str, node: int, tags: TagSet) -> None:
        """Adds the tags of a node that lies on a road."""
        if tags not in self._node_readings:
            self._node_readings[tags] = read_node(dict(tags))
        rules, unread = self._node_readings[tags]
        if any(rules):
            self.node_rules[node] = rules
        self.could_not_read(node_id, unread)

    def could_not_read(self, where: str, tags: Iterable[str]) -> None:
        for tag in tags:
            self._unread[tag] += 1
            self._examples.setdefault(tag, where)

    def unread(self) -> tuple[Unread, ...]:
        return tuple(Unread(tag, n, self._examples[tag]) for tag, n in self._unread.most_common())
