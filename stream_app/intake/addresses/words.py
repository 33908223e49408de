"""Reduces an address to words that are the same however it was abbreviated or accented."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple


def _short_forms(table: str) -> dict[str, str]:
    """Each comma-separated group has the form to use, and then the words that mean the same."""
    groups = [group.split() for group in table.split(",")]
    return {word: group[0] for group in groups for word in group}


# "St" is both Street and Saint, and "Dr" both Drive and Doctor, so each pair has one form.
_KINDS_AFTER = _short_forms(
    """st street str strasse saint sankt, rd road, av avenue ave avenida avda, cl close cls,
    dr drive drv dv doctor doutor doktor, ln lane la, ct court crt, cres crescent cresc cr,
    gr grove grv gro, pl place platz, gdns gardens gdn, ter terrace terr tce, sq square,
    cir circle circ, blvd boulevard bd, hwy highway, pkwy parkway, pde parade, way wy, walk wlk,
    mews, rise, row, trl trail, aly alley, gasse, weg, allee"""
)
_KINDS_BEFORE = _short_forms(
    """r rua rue, tv travessa trav, av, lg largo lgo, pc praca pca, pct praceta, al alameda,
    estr estrada, cc calcada, cam caminho camino, calle, plaza pza, carrer, viela, beco, via"""
)
_DIRECTIONS = _short_forms(
    "north n, south s sao, east e, west w, northeast ne, northwest nw, southeast se, southwest sw"
)
_ORDINALS = _short_forms(
    """1st first, 2nd second, 3rd third, 4th fourth, 5th fifth, 6th sixth, 7th seventh,
    8th eighth, 9th ninth, 10th tenth"""
)
_OTHERS = _short_forms(
    """mount mt, park pk, upper upr, lower lwr, great gt, hospital hosp, centre center ctr,
    school sch, santa sta, santo sto, professor prof, engenheiro eng, padre pe, and und"""
)
_SHORT = _KINDS_AFTER | _KINDS_BEFORE | _DIRECTIONS | _ORDINALS | _OTHERS
KIND_WORDS = tuple(word for word in _KINDS_AFTER | _KINDS_BEFORE if len(word) > 2)
_LEFT_OUT = frozenset({"the", "of", "de", "da", "do", "das", "dos", "del", "no", "nr", "number"})

_NUMBER_SIGN = re.compile(r"(?:\bn\.?)?[º°]")
# In `Lancastr Road`, str is a slip and no street.
_JOINED_KIND = re.compile(r"(?<=[a-z]{3})(strasse|str(?! [a-z])|gasse|platz|weg|allee)\b")
_JOINED_NUMBER = re.compile(r"(?<=\d)(?=[a-z]{3})|(?<=[02-9])(?=st\b)|(?<=[a-z]{3})(?=\d)")
_SPLIT_LETTER = re.compile(r"\b(\d+)[ -]([a-d])\b(?![.'])")
_BRITISH_POSTCODE = re.compile(r"\b([a-z]{1,2}\d[a-z\d]?) ?(\d[abd-hjlnp-uw-z]{2})\b")
_PART_OF_A_BUILDING = re.compile(
    r"\b(?:flat|apt|apartment|suite|room|floor|top|stiege|tur|andar)\.? ?#?(?:\d+[a-z]?|[a-z])\b"
)
_WORD = re.compile(r"\d+[a-z]?-\d+[a-z]?\b|[^\W_]+")
_HOUSE_NUMBER = re.compile(r"\d{1,5}[a-z]?(-\d{1,5}[a-z]?)?")


class Name(NamedTuple):
    """A name in two parts, since a slip in one is harmless and in the other is another street."""

    stem: str
    """Its words without spaces, so that Lady Hill is Ladyhill."""
    kind: str
    """Such as `rd`, or empty."""


def plain_words(text: str) -> list[str]:
    """Splits text into lower-case words without accents. Any sign for a crossing is `and`."""
    text = unicodedata.normalize("NFKD", _NUMBER_SIGN.sub(" ", text.casefold()))
    text = "".join(each for each in text if not unicodedata.combining(each))
    text = _SPLIT_LETTER.sub(r"\1\2", _PART_OF_A_BUILDING.sub(" ", text))
    text = re.sub(r"[&@+]|(?<!\d)/|/(?!\d)", " and ", re.sub("['`\u2019]", "", text))
    text = _JOINED_NUMBER.sub(" ", _BRITISH_POSTCODE.sub(r"\1\2", text))
    return [w for w in _WORD.findall(_JOINED_KIND.sub(r" \1", text)) if w not in _LEFT_OUT]


def shortened(words: list[str]) -> list[str]:
    return [_SHORT.get(word, word) for word in words]


def has_a_short_form(word: str) -> bool:
    return word in _SHORT


def name_from(words: list[str]) -> Name:
    """Takes shortened words."""
    if len(words) > 1 and words[-1] in _KINDS_AFTER:
        return Name("".join(words[:-1]), words[-1])
    if len(words) > 1 and words[0] in _KINDS_BEFORE:
        return Name("".join(words[1:]), words[0])
    return Name("".join(words), "")


@lru_cache(maxsize=4096)  # A map gives a street's name with each of its houses.
def name_of(text: str) -> Name:
    return name_from(shortened(plain_words(text)))


def may_be_a_slip(typed: list[str], meant: list[str]) -> bool:
    """Another direction or another number makes another street, however alike they look."""
    numbers = [re.findall(r"\d+", " ".join(each)) for each in (typed, meant)]
    return numbers[0] == numbers[1] and all(w in meant for w in typed if w in _DIRECTIONS)


def is_house_number(word: str) -> bool:
    return _HOUSE_NUMBER.fullmatch(word) is not None


def outward_code(word: str) -> str | None:
    """The district of a British postcode: np20 for np204ur."""
    return match[1] if (match := _BRITISH_POSTCODE.fullmatch(word)) else None
