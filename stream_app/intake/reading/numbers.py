"""Numbers as people type them."""

import re
import unicodedata
from typing import Literal

Mark = Literal["point", "comma"]

_GAPS = re.compile(r"(?<=\d)[ '\u2019_](?=\d{3}(?!\d))")
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBER_WITH: dict[Mark, re.Pattern[str]] = {
    "point": re.compile(r"[+-]?(\d*|[1-9]\d{0,2}(,\d{2,3})*,\d{3})(\.\d*)?([eE][+-]?\d+)?"),
    "comma": re.compile(r"[+-]?(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?([eE][+-]?\d+)?"),
}
_DEGREES = re.compile(
    r"(?P<before>[NSEW])?\s*(?P<sign>-)?(?P<degrees>\d{1,3}(?:[.,]\d+)?)\s*(?:[°o]\s*"
    r"(?:(?P<minutes>[0-5]?\d(?:[.,]\d+)?)\s*['\u2019\u2032]\s*"
    r"(?:(?P<seconds>[0-5]?\d(?:[.,]\d+)?)\s*(?:[\"\u201d]|''|\u2032\u2032)\s*)?)?)?"
    r"(?P<after>[NSEW])?"
)


def tidy(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2013", "-")
    return _GAPS.sub("", text)


def is_ambiguous(text: str) -> bool:
    """Whether the separator could mark either decimals or thousands, as in 1,234 and 1.234."""
    return _AMBIGUOUS.fullmatch(text) is not None


def mark_of(text: str) -> Mark | None:
    """Returns the decimal mark that makes this text a number, or None unless exactly one does."""
    fitting = [mark for mark, pattern in _NUMBER_WITH.items() if pattern.fullmatch(text)]
    return fitting[0] if len(fitting) == 1 else None


def with_point(text: str, mark: Mark) -> str:
    return text.replace(",", "") if mark == "point" else text.replace(".", "").replace(",", ".")


def degrees(text: str, hemispheres: str) -> str | float:
    """Reads degrees such as 35,5 or 35.5 N or 35°30'N. Other text is left to validation."""
    text = tidy(text)
    if not (match := _DEGREES.fullmatch(text)):
        return with_point(text, mark) if (mark := mark_of(text)) else text
    side = (match["before"] or "") + (match["after"] or "")
    if side and (side not in list(hemispheres) or match["sign"]):
        return text
    whole, minutes, seconds = (
        float((match[part] or "0").replace(",", ".")) for part in ("degrees", "minutes", "seconds")
    )
    size = whole + minutes / 60 + seconds / 3600
    return -size if match["sign"] or side == hemispheres[1] else size
