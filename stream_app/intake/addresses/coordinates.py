"""Reads coordinates as people paste them: decimal, in minutes and seconds, or in a map's link."""

import re
from urllib.parse import unquote

_DECIMAL = r"-?\d{1,3}\.\d+"
_IN_A_LINK = [  # Best first: a link has the pin's position as well as the middle of the view.
    re.compile(pattern.format(f"({_DECIMAL})"))
    for pattern in (
        "!3d{0}!4d{0}",
        "mlat={0}&mlon={0}",
        r"[?&](?:q|query|ll|daddr|destination|coordinate)=(?:loc:)?{0},[ +]?{0}",
        r"(?:geo:|/@|/search/|/place/){0},[ +]?{0}",
        r"#map=\d+/{0}/{0}",
    )
]
_LABEL = re.compile(r"\b(?:lat(?:itude)?|lon(?:g|gitude)?|lng|gps)\b\.?[:=]?", re.IGNORECASE)
_PIECE = re.compile(r"[NSEW]|[-+]?\d+(?:\.\d+)?")
_PUNCTUATION = re.compile("[\\s,;:/()\\[\\]°º'\"\u2019\u201d\u2032\u2033]*")
_DECIMAL_COMMAS = re.compile(r"[^.,]*\d,\d[^.,]*(?:, )?[^.,]*\d,\d[^.,]*")


def coordinates_in(text: str) -> tuple[float, float] | None:
    """Returns the latitude and the longitude, if the text is only those, or a link to them."""
    text = unquote(text).replace("\u2212", "-")
    links = (match for pattern in _IN_A_LINK if (match := pattern.search(text)))
    found = (float(link[1]), float(link[2])) if (link := next(links, None)) else _typed(text)
    return found if found and abs(found[0]) <= 90 and abs(found[1]) <= 180 else None


def _typed(text: str) -> tuple[float, float] | None:
    is_lon_first = re.match(r"\W*(lon|lng)", text, re.IGNORECASE) is not None
    text = _LABEL.sub(" ", text).upper()
    if _DECIMAL_COMMAS.fullmatch(text):
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    pieces = _PIECE.findall(text)
    sides = [piece for piece in pieces if piece.isalpha()]
    numbers = [piece for piece in pieces if not piece.isalpha()]
    if not _PUNCTUATION.fullmatch(_PIECE.sub("", text)) or len(numbers) not in (2, 4, 6):
        return None
    half = len(numbers) // 2
    if half < 3 and not ("." in numbers[half - 1] and "." in numbers[-1]):
        return None  # Whole degrees or minutes are a kilometre wide, or are no position at all.
    first, second = _degrees(numbers[:half]), _degrees(numbers[half:])
    if first is None or second is None:
        return None
    if not sides:
        return (second, first) if is_lon_first else (first, second)
    if sorted(side in "NS" for side in sides) != [False, True]:
        return None
    first, second = (
        -abs(value) if side in "SW" else value
        for side, value in zip(sides, (first, second), strict=True)
    )
    return (first, second) if sides[0] in "NS" else (second, first)


def _degrees(numbers: list[str]) -> float | None:
    whole, *parts = map(float, numbers)
    if not all(0 <= part < 60 for part in parts) or any("." in each for each in numbers[:-1]):
        return None
    size = abs(whole) + sum(part / 60**place for place, part in enumerate(parts, start=1))
    return -size if numbers[0].startswith("-") else size
