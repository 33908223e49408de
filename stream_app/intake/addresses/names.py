"""Finds the names of a map among the words of an address, allowing for slips in typing."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from rapidfuzz import process
from rapidfuzz.distance import OSA

from stream_app.intake.addresses import words
from stream_app.intake.addresses.words import Name

_MOST_WORDS = 7
_LETTERS_FOR_A_SLIP, _LETTERS_FOR_TWO_SLIPS = 3, 8
_SHORTEST_PART, _MOST_ALIKE = 4, 8
# Doubt is counted in slips of one letter. A match with UNSURE or more is only ever suggested.
UNSURE = 3.0
_NO_KIND = 1.0


class Mention(NamedTuple):
    """Says that `words[start:end]` may be this name."""

    name: Name
    start: int
    end: int
    doubt: float


class Names:
    def __init__(self, written: Iterable[str]) -> None:
        self.written: dict[Name, str] = {}
        self.vocabulary: set[str] = set()
        self._by_stem: defaultdict[str, list[Name]] = defaultdict(list)
        self._words: dict[Name, list[str]] = {}
        for text in dict.fromkeys(written):
            self.vocabulary.update(plain := words.plain_words(text))
            name = words.name_from(short := words.shortened(plain))
            if name.stem and name not in self.written:
                self.written[name], self._words[name] = text, short
                self._by_stem[name.stem].append(name)
                if name.kind:  # Greenway may be typed for Green Way.
                    self._by_stem[name.stem + name.kind].append(name)
        self._stems = list(self._by_stem)

    def mentions(self, short: list[str], unknown: list[bool]) -> Iterator[Mention]:
        """`short` are shortened words, and `unknown` marks those that no name on the map has."""
        for start in range(len(short)):
            for end in range(start + 1, min(start + _MOST_WORDS, len(short)) + 1):
                for name, doubt in self._alike(short[start:end], any(unknown[start:end])).items():
                    yield Mention(name, start, end, doubt)

    def _alike(self, typed: list[str], has_unknown_word: bool) -> dict[Name, float]:
        stem, kind = words.name_from(typed)
        most = (len(stem) >= _LETTERS_FOR_A_SLIP) + (len(stem) >= _LETTERS_FOR_TWO_SLIPS)
        found = {}
        if len(stem) >= _SHORTEST_PART and not kind:  # Only a part of the name is typed.
            longer = sorted((each for each in self._stems if stem in each), key=len)[:_MOST_ALIKE]
            found = {name: UNSURE + 1 for each in longer for name in self._by_stem[each]}
        close = process.extract(
            stem,
            self._stems,
            scorer=OSA.distance,
            score_cutoff=most + (most > 0),
            limit=_MOST_ALIKE,
        )
        for other, slips, _ in reversed(close):
            for name in self._by_stem[other]:
                # Hill Street is no slip for Mill Street, if the map has the word Hill elsewhere.
                is_slip = slips <= most and has_unknown_word
                is_slip &= words.may_be_a_slip(typed, self._words[name])
                doubt = slips + (UNSURE if slips and not is_slip else 0)
                if kind != (name.kind if other == name.stem else ""):
                    doubt += UNSURE if kind else _NO_KIND
                found[name] = min(doubt, found.get(name, doubt))
        found |= {name: 0 for name in self._by_stem.get(stem + kind, ()) if kind and not name.kind}
        return found


def with_kinds_mended(plain: list[str], vocabulary: set[str]) -> list[str]:
    """Mends a word such as `raod`, which would otherwise be read as a part of the name."""

    def mended(word: str) -> str:
        if word in vocabulary or len(word) < 3 or words.has_a_short_form(word):
            return word
        if words.has_a_short_form(single := re.sub(r"(.)\1", r"\1", word)):
            return single
        close = [kind for kind in words.KIND_WORDS if OSA.distance(word, kind) <= 1]
        return close[0] if len(set(words.shortened(close))) == 1 else word

    return [mended(word) for word in plain]
