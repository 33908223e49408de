"""Shares out shelter places: each zone's own people first, and then guests from nearby zones."""

from collections import Counter, deque
from collections.abc import Sequence
from typing import NamedTuple


class Hosting(NamedTuple):
    served: list[int]
    """[zone] Its people who have a place, in any zone."""
    guests: list[Counter[int]]
    """[shelter] Its guests, by zone."""


def host(
    places: Sequence[int],
    zone_of: Sequence[int],
    demand: Sequence[int],
    weight: Sequence[float],
    nearby: Sequence[Sequence[int]],
) -> Hosting:
    """Houses each zone's own people, and then guests, from the zones of most weight first.

    `nearby` lists, for each zone, the shelters of other zones that it may use, nearest first.
    """
    own = [0] * len(demand)
    for zone, number in zip(zone_of, places, strict=True):
        own[zone] += number
    served = [min(pair) for pair in zip(own, demand, strict=True)]
    spare = [number - used for number, used in zip(own, served, strict=True)]
    guests, free = [Counter[int]() for _ in places], list(places)
    # A zone's own people can use any of its shelters, so its guests are limited twice.
    for zone in sorted(range(len(demand)), key=lambda zone: -weight[zone]):
        while served[zone] < demand[zone]:
            moves = _way_to_a_place(zone, nearby, guests, free, spare, zone_of)
            if not moves:
                break
            last = moves[0][2]
            most = [demand[zone] - served[zone], free[last], spare[zone_of[last]]]
            people = min(most + [guests[left][who] for who, left, _ in moves if left is not None])
            for who, left, entered in moves:
                guests[entered][who] += people
                if left is not None:
                    guests[left][who] -= people
            served[zone] += people
            free[last] -= people
            spare[zone_of[last]] -= people
    return Hosting(served, [+each for each in guests])


def _way_to_a_place(
    zone: int,
    nearby: Sequence[Sequence[int]],
    guests: Sequence[Counter[int]],
    free: Sequence[int],
    spare: Sequence[int],
    zone_of: Sequence[int],
) -> list[tuple[int, int | None, int]]:
    """Finds a free place, if need be by moving other guests on, with a breadth-first search.

    Returns the moves, last first. Each is a zone, the shelter left, and the shelter entered.
    """
    made_room: dict[int, tuple[int, int] | None] = {zone: None}  # For whom, and at which shelter.
    queue = deque([zone])
    while queue:
        who = queue.popleft()
        for shelter in nearby[who]:
            if free[shelter] and spare[zone_of[shelter]]:
                moves: list[tuple[int, int | None, int]] = []
                entered = shelter
                while step := made_room[who]:
                    moves.append((who, step[1], entered))
                    who, entered = step
                return [*moves, (who, None, entered)]
            for other, people in guests[shelter].items():
                if people and other not in made_room:
                    made_room[other] = who, shelter
                    queue.append(other)
    return []
