"""Reads the amounts in a map's tags. Each function raises `ValueError` if it cannot."""

import math
import re
from collections.abc import Mapping

_SHORT_TON, _POUND, _FOOT, _INCH, _MILE = 0.90718474, 0.00045359237, 0.3048, 0.0254, 1.609344
# A bare "ton" is read as the short ton, which is the least that it can mean.
_TONNES = {
    **dict.fromkeys(("", "t", "mt", "tonne", "tonnes", "metrictons"), 1.0),
    **dict.fromkeys(("st", "ton", "tons", "ust", "ustons", "shortton", "shorttons"), _SHORT_TON),
    **dict.fromkeys(("lt", "longton", "longtons"), 1.0160469),
    **dict.fromkeys(("lb", "lbs", "pound", "pounds"), _POUND),
    **dict.fromkeys(("kg", "kgs"), 0.001),
    "cwt": 100 * _POUND,
}
_METRES = {
    **dict.fromkeys(("", "m", "meter", "meters", "metre", "metres"), 1.0),
    **dict.fromkeys(("ft", "feet", "foot"), _FOOT),
    **dict.fromkeys(("in", "inch", "inches", '"'), _INCH),
    "cm": 0.01,
    "mm": 0.001,
}
_KMH = {**dict.fromkeys(("", "km/h", "kmh", "kph", "kmph"), 1.0), "mph": _MILE, "knots": 1.852}
_NO_LIMIT = {"none", "no", "default", "unsigned", "no_sign", "no_indications", "unlimited"}
_WALKING_KMH = 6
_MOST_TONNES, _MOST_METRES = 999, 99  # More than this is in pounds, kg or cm, and does not say so.
_NUMBER = r"(\d+(?:[.,]\d+)?)"
_AMOUNT = re.compile(_NUMBER + r'([a-z/"]*)\.?')
_FEET_AND_INCHES = re.compile(rf"""{_NUMBER}(?:'|ft|feet)-?(?:{_NUMBER}(?:"|''|in|inches)?)?""")
_THOUSANDS = re.compile(r"(?<=\d),(?=\d{3}(?!\d))")
# Spaces and underscores go, and typographic primes and quotes become plain ones.
_PLAIN = str.maketrans("\u2032\u2019\u2033\u201d", "''\"\"", " _\u00a0")
_CLOCK = re.compile(r"(\d+):(\d\d?)(?::(\d\d))?|PT(?:(\d+)H)?(?:(\d+)M)?(?:(\d+)S)?")


def _number(text: str | None) -> float:
    return float((text or "0").replace(",", "."))


def _amount(text: str, units: Mapping[str, float]) -> float:
    if text.strip() in _NO_LIMIT:
        return math.inf
    plain, amount = _THOUSANDS.sub("", text.translate(_PLAIN)), 0.0
    if units is _METRES and (found := _FEET_AND_INCHES.fullmatch(plain)):
        amount = _number(found[1]) * _FOOT + _number(found[2]) * _INCH
    elif (found := _AMOUNT.fullmatch(plain)) and found[2] in units:
        amount = _number(found[1]) * units[found[2]]
    if amount == 0:
        raise ValueError(text)
    return round(amount, 6)


def _least(text: str, units: Mapping[str, float]) -> float:
    return min(_amount(part, units) for part in text.lower().split(";"))


def _at_most(most: float, amount: float) -> float:
    if most < amount < math.inf:
        raise ValueError(amount)
    return amount


def tonnes(text: str) -> float:
    return _at_most(_MOST_TONNES, _least(text, _TONNES))


def metres(text: str) -> float:
    return _at_most(_MOST_METRES, _least(text, _METRES))


def kmh(text: str) -> float:
    """A speed limit. It is infinite for a zone, such as `PT:urban`, or a variable sign."""
    if ":" in text or text in ("signals", "variable", "national"):
        return math.inf
    return _WALKING_KMH if text == "walk" else _least(text, _KMH)


def minutes(text: str) -> float:
    """A duration, as minutes, `HH:MM`, `HH:MM:SS` or `PT1H30M`."""
    if found := _CLOCK.fullmatch(text.strip()):
        hours, whole, seconds = map(_number, found.groups()[:3] if found[1] else found.groups()[3:])
        return 60 * hours + whole + seconds / 60
    return _amount(text, {"": 1, "min": 1})
