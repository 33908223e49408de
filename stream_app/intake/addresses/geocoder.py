"""Finds where an address is, and says whether that is sure.

Every way to read the address gets a doubt. The answer is sure only if the best reading has little
doubt, and no reading that is nearly as good points somewhere else.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import NamedTuple

from stream_app.intake.addresses import words
from stream_app.intake.addresses.coordinates import coordinates_in
from stream_app.intake.addresses.gazetteer import Area, Gazetteer, House, Position, metres
from stream_app.intake.addresses.names import UNSURE, Mention, Names, with_kinds_mended
from stream_app.intake.addresses.streets import Street, connected_streets
from stream_app.intake.addresses.words import Name

_MOST_CANDIDATES, _MOST_WORDS = 5, 24
_RIVAL_DOUBT = 1.0  # A reading with less than this much more doubt than the best is a rival.
_SAME_SPOT_M, _SHORT_STREET_M, _LARGEST_LANDMARK_M = 60, 40, 200
_AROUND_A_TOWN_M, _BESIDE_A_STREET_M = 200, 150
_INTERPOLATED, _NUMBER_IS_MISSING, _NAME_BEFORE, _JUST_OUTSIDE = 0.25, 1.0, 1.0, 1.0
# The Portuguese `e` has become `east` by the time that it is compared.
_JOINING = frozenset({"and", "at", "x", "with", "east", "com", "y", "con", "et", "ecke", "esquina"})
_EMPTY = _JOINING - {"east"} | {"corner", "junction", "jct", "intersection", "kreuzung", "in"}
_ELSEWHERE = {"not", "past", "beyond", "from", "towards", "between", "mile", "miles", "km"}
_ELSEWHERE |= {"north", "south", "east", "west"}


class Candidate(NamedTuple):
    label: str
    lat: float
    lon: float
    is_exact: bool = True
    """False for a whole street or town, where someone must still choose the spot."""

    @classmethod
    def at(cls, position: Position) -> "Candidate":
        return cls("{:.5f}, {:.5f}".format(*position), *position)


class Match(NamedTuple):
    candidates: tuple[Candidate, ...] = ()
    """The likeliest first."""
    is_sure: bool = False


class _Reading(NamedTuple):
    label: str
    position: Position
    doubt: float
    start: int
    end: int
    """It accounts for the words from `start` to before `end`."""
    is_exact: bool = True
    has_number: bool = False


@dataclass
class _Query:
    words: list[str]
    streets: list[Mention]
    landmarks: list[Mention]
    towns: list[Mention]


class Geocoder:
    def __init__(self, gazetteer: Gazetteer) -> None:
        self._lines: defaultdict[Name, list[list[Position]]] = defaultdict(list)
        self._houses: defaultdict[Name, list[House]] = defaultdict(list)
        for name, line in gazetteer.lines:
            self._lines[words.name_of(name)].append(line)
        for house in gazetteer.houses:
            self._houses[words.name_of(house.street)].append(house)
        streets = [name for name, _ in gazetteer.lines] + [h.street for h in gazetteer.houses]
        towns = gazetteer.towns + gazetteer.postal_areas()
        self._settlements = gazetteer.towns
        self._towns, self._landmarks = _by_name(towns), _by_name(gazetteer.landmarks)
        self._names = [
            Names(streets),
            Names(area.name for area in gazetteer.landmarks),
            Names(area.name for area in towns),
        ]
        self._vocabulary = set[str]().union(*(names.vocabulary for names in self._names))
        self._streets = cache(self._connected_streets)

    def find(self, address: str) -> Match:
        if position := coordinates_in(address):
            return Match((Candidate.at(position),), True)
        query = self._query(address)
        readings = [*self._on_streets(query), *self._at_crossings(query), *self._named(query)]
        judged = [r._replace(doubt=r.doubt + self._doubt_of_the_rest(query, r)) for r in readings]
        kept: list[_Reading] = []
        for reading in sorted(judged, key=lambda each: (each.doubt, not each.is_exact, each.label)):
            if len(kept) == _MOST_CANDIDATES or (kept and reading.doubt > kept[0].doubt + UNSURE):
                break
            if all(metres(reading.position, other.position) > _SAME_SPOT_M for other in kept):
                kept.append(reading)
        if not kept:
            return Match()
        best, *others = kept
        has_rival = any(other.doubt < best.doubt + _RIVAL_DOUBT for other in others)
        is_sure = best.is_exact and best.doubt < UNSURE and not has_rival
        return Match(tuple(map(self._candidate, kept)), is_sure)

    def _query(self, address: str) -> _Query:
        plain = with_kinds_mended(words.plain_words(address)[:_MOST_WORDS], self._vocabulary)
        for at, word in enumerate(plain):  # A map has only some postcodes, but every district.
            if (district := words.outward_code(word)) and words.name_of(word) not in self._towns:
                plain[at] = district
        unknown = [w not in self._vocabulary and not words.has_a_short_form(w) for w in plain]
        short = words.shortened(plain)
        return _Query(short, *(list(names.mentions(short, unknown)) for names in self._names))

    def _connected_streets(self, name: Name) -> list[Street]:
        written = self._names[0].written[name]
        return connected_streets(written, self._lines[name], self._houses[name])

    def _on_streets(self, query: _Query) -> Iterator[_Reading]:
        for name, start, end, doubt in query.streets:
            beside = [at for at in (start - 1, end) if 0 <= at < len(query.words)]
            at = next((at for at in beside if words.is_house_number(query.words[at])), None)
            for street in self._streets(name):
                if at is None:
                    reach = max(metres(street.middle, each) for each in street.positions)
                    is_short = reach <= _SHORT_STREET_M
                    yield _Reading(street.name, street.middle, doubt, start, end, is_short)
                    continue
                span = min(start, at), max(end, at + 1)
                for label, position, more, is_exact in _houses(street, query.words[at], at < start):
                    yield _Reading(label, position, doubt + more, *span, is_exact, True)

    def _at_crossings(self, query: _Query) -> Iterator[_Reading]:
        for one, other in product(query.streets, repeat=2):
            is_joined = other.start == one.end + 1 and query.words[one.end] in _JOINING
            if not is_joined or one.name == other.name:
                continue
            for first, second in product(self._streets(one.name), self._streets(other.name)):
                for position in first.crossings(second):
                    label, doubt = f"{first.name} & {second.name}", one.doubt + other.doubt
                    yield _Reading(label, position, doubt, one.start, other.end)

    def _named(self, query: _Query) -> Iterator[_Reading]:
        for name, start, end, doubt in query.landmarks:
            for label, position, radius in _innermost(self._landmarks[name]):
                yield _Reading(label, position, doubt, start, end, radius <= _LARGEST_LANDMARK_M)
        for name, start, end, doubt in query.towns:
            for label, position, _ in self._towns[name]:
                # Beside a street's name, even a doubtful one, a town is the poorer suggestion.
                is_all = end - start == len(query.words)
                yield _Reading(label, position, doubt + UNSURE * (not is_all), start, end, False)

    def _doubt_of_the_rest(self, query: _Query, reading: _Reading) -> float:
        """Judges the words that a reading leaves. They may name a town, which must then agree."""
        left = set(range(len(query.words))) - set(range(reading.start, reading.end))
        doubt, last_agreed = 0.0, len(query.words)
        for mention, more in self._surroundings(query, reading):
            if left.issuperset(span := range(mention.start, mention.end)):
                left.difference_update(span)
                doubt += more
                if more < UNSURE and mention in query.towns and mention.start >= reading.end:
                    last_agreed = min(last_agreed, mention.start)
        before = [at for at in left if at < reading.start and query.words[at] not in _EMPTY]
        if before:
            doubt += _NAME_BEFORE if _follows_a_name(query, reading) else UNSURE * len(before)
        # What follows the right town is a county or a country, which the map does not know.
        after = (query.words[at] for at in left if reading.end <= at < last_agreed)
        return doubt + UNSURE * sum(not _says_nothing(word, reading) for word in after)

    def _surroundings(self, query: _Query, reading: _Reading) -> list[tuple[Mention, float]]:
        """The towns and streets that are named, best first, with the doubt that each adds."""
        found = []
        for town in (each for each in query.towns if each.doubt < UNSURE):
            gaps = (
                metres(reading.position, a.position) - a.radius_m for a in self._towns[town.name]
            )
            gap = round(min(gaps))
            found.append((town, UNSURE if gap > _AROUND_A_TOWN_M else _JUST_OUTSIDE * (gap > 0)))
        for street in (each for each in query.streets if each.doubt < UNSURE):
            if street.start >= reading.end and street.name.kind and reading.is_exact:
                points = (point for each in self._streets(street.name) for point in each.positions)
                is_beside = any(metres(reading.position, p) <= _BESIDE_A_STREET_M for p in points)
                found.append((street, 0 if is_beside else UNSURE))
        return sorted(found, key=lambda each: (each[0].start - each[0].end, each[1]))

    def _candidate(self, reading: _Reading) -> Candidate:
        """Names the nearest settlement, so that two streets of one name can be told apart."""
        label, position = reading.label, reading.position
        town = min(self._settlements, key=lambda a: metres(a.position, position), default=None)
        if town and town.name != label and metres(town.position, position) <= town.radius_m:
            label += f", {town.name}"
        return Candidate(label, round(position[0], 6), round(position[1], 6), reading.is_exact)


def _follows_a_name(query: _Query, reading: _Reading) -> bool:
    """Whether the words before a house's number can be the name of the house or of a person."""
    streets = (m for m in query.streets if m.end <= reading.start and m.doubt < _NAME_BEFORE)
    return (
        reading.has_number
        and words.is_house_number(query.words[reading.start])
        and _ELSEWHERE.isdisjoint(query.words[: reading.start])
        and not any(street.name.kind for street in streets)
    )


def _says_nothing(word: str, reading: _Reading) -> bool:
    """Whether a word after the address is a postcode, a floor, or a stray letter."""
    if word[0].isdigit():
        return len(word) > 3 or reading.has_number
    return len(word) == 1 or word in _EMPTY


def _by_name(areas: Sequence[Area]) -> dict[Name, list[Area]]:
    found = defaultdict(list)
    for area in areas:
        found[words.name_of(area.name)].append(area)
    return dict(found)


def _innermost(areas: list[Area]) -> Iterator[Area]:
    """A hospital's grounds and its building have one name. The building is the better answer."""
    for area in areas:
        smaller = (other for other in areas if other.radius_m < area.radius_m)
        if all(metres(area.position, o.position) > area.radius_m + o.radius_m for o in smaller):
            yield area


def _houses(
    street: Street, number: str, number_first: bool
) -> Iterator[tuple[str, Position, float, bool]]:
    """Yields a label, a position, its doubt, and whether it is exact."""
    label = f"{number} {street.name}" if number_first else f"{street.name} {number}"
    if positions := street.house(number):
        yield from ((label, position, 0, True) for position in positions)
    elif position := street.between_neighbours(number):
        yield label, position, _INTERPOLATED, True
    elif nearest := street.nearest_number(number):
        yield f"{street.name}, near {nearest[0]}", nearest[1], _NUMBER_IS_MISSING, False
    else:  # The map numbers none of its houses, so it may have this one.
        yield street.name, street.middle, 0, False
