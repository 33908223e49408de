"""The roads as a graph in which a turn can have a cost.

Only the junctions near a banned turn are copied, once for each way of arriving that matters. So a
city's graph grows by a few percent, where a node for every arc would triple it.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from schemas.road_map import RoadMap

_NO_U_TURN_KM = 0.2

Arcs = tuple[int, ...]


class Network:
    """Nodes and links. The first nodes are the junctions, and the first links are the arcs."""

    def __init__(self, roads: RoadMap) -> None:
        self._roads = roads
        bans = defaultdict[Arcs, list[int]](list)
        for number, ban in enumerate(roads.bans):
            bans[ban.arcs].append(number)
        no_u_turn = set(_after_bans(roads))
        histories = {arcs[:size] for arcs in bans for size in range(1, len(arcs))}
        histories.update((arc,) for arc in no_u_turn)
        nodes = {each: node for node, each in enumerate(sorted(histories), len(roads.junctions))}
        self.size = len(roads.junctions) + len(nodes)
        self.banned: list[tuple[int, int]] = []
        """Pairs of a link and the index of a ban that driving it breaks."""
        self.u_turns: list[int] = []
        """The links that turn back where a vehicle would do so only to get round a ban."""
        self._copies = defaultdict[int, list[int]](list)
        self._links = defaultdict[int, list[int]](list)
        heads, more = roads.ends[:, ::-1].flatten(), list[tuple[int, int, int]]()
        for history, node in nodes.items():
            if len(history) == 1:
                heads[history[0]] = node
            self._copies[roads.head(history[-1])].append(node)
            for arc in roads.arcs_after(history[-1]):
                link = len(heads) + len(more)
                endings = [(*history[start:], arc) for start in range(len(history) + 1)]
                head = next((nodes[each] for each in endings if each in nodes), roads.head(arc))
                more.append((node, head, arc))
                self._links[arc].append(link)
                self.banned += [(link, ban) for each in endings for ban in bans.get(each, ())]
                if arc == history[-1] ^ 1 and history[-1] in no_u_turn:
                    self.u_turns.append(link)
        more_tails, more_heads, more_arcs = np.array(more, np.int64).reshape(-1, 3).T
        self.tails = np.append(roads.ends.ravel(), more_tails)
        self.heads = np.append(heads, more_heads)
        self.arcs = np.append(np.arange(len(heads)), more_arcs)

    def nodes_at(self, junction: int) -> list[int]:
        return [junction, *self._copies.get(junction, ())]

    def links_along(self, arc: int) -> list[int]:
        return [arc, *self._links.get(arc, ())]


def _after_bans(roads: RoadMap) -> Iterator[int]:
    """The arcs that lead on from a ban, to the first junction of streets that is far enough away.

    Turning back at the end of one would dodge the ban. A dead end is left out: it is for turning.
    """
    if not roads.bans:
        return
    is_street = ~roads.having("minor")
    arms = np.bincount(roads.ends[is_street].ravel(), minlength=len(roads.junctions))
    starts = {arc for ban in roads.bans for arc in ban.arcs[:-1]}
    km = {after: 0.0 for arc in sorted(starts) for after in roads.arcs_after(arc)}
    waiting = list(km)
    for arc in waiting:
        reach = km[arc] + roads.km.item(arc // 2)
        onward = [
            each for each in roads.arcs_after(arc) if each != arc ^ 1 and is_street[each // 2]
        ]
        if is_street[arc // 2] and onward and (arms[roads.head(arc)] < 3 or reach < _NO_U_TURN_KM):
            if not roads.oneway[arc // 2]:
                yield arc
            waiting += [each for each in onward if each not in km]
            km |= {each: reach for each in onward if each not in km}


@lru_cache(maxsize=16)
def network_of(roads: RoadMap) -> Network:
    return Network(roads)
