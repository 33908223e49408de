"""Reads restriction tags, in all their forms, as clauses.

A key is `SUBJECT[:MODE][:DIRECTION][:conditional]`. For access, the mode alone is the key.
"""

import math
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from opening_hours import validate

from stream_app.intake.roads import units
from stream_app.intake.roads.profiles import MODES, Passage
from stream_app.intake.roads.streets import NO, YES, Tags

OPEN, AVOID, BAR = 0, 1, 2

_USUAL_AXLE_TONNES = 9  # Trucks are built to keep to about this, so a higher limit bars none.
_SHARE_ON_REAR_AXLE = 2 / 3  # Of a loaded truck with two axles.


def tonnes_for_axle_limit(axle_tonnes: float) -> float:
    """What a whole vehicle may weigh."""
    return axle_tonnes / _SHARE_ON_REAR_AXLE if axle_tonnes < _USUAL_AXLE_TONNES else math.inf


MEASURES: dict[str, tuple[str, Callable[[str], float]]] = {
    "maxweight": ("weight", units.tonnes),
    "maxweightrating": ("weight", units.tonnes),
    "maxgcweight": ("weight", units.tonnes),
    "maxaxleload": ("weight", lambda text: tonnes_for_axle_limit(units.tonnes(text))),
    "maxheight": ("height", units.metres),
    "maxheight:physical": ("height", units.metres),
    "maxwidth": ("width", units.metres),
    "maxwidth:physical": ("width", units.metres),
    "maxlength": ("length", units.metres),
}
"""For each subject that sets a maximum: what it measures, and how its value is read."""
SUBJECTS = {"oneway", "maxspeed", "restriction", *MEASURES, *MODES}

_AT_THE_ENDS = {"destination", "delivery", "customers", "residents", "private", "permit", "loading"}
_AT_THE_ENDS |= {"local"}
_OTHER_TRAFFIC = {"psv", "bus", "minibus", "coach", "taxi", "military", "disabled", "hov", "hazmat"}
_OTHER_TRAFFIC |= {"bicycle", "foot", "horse", "moped", "motorcycle", "trailer", "hgv_articulated"}
_FARM_TRAFFIC = {"agricultural", "forestry"}
_ACCESS = {
    **dict.fromkeys((*YES, "designated", "permissive", "official", "public"), OPEN),
    **dict.fromkeys((*_AT_THE_ENDS, *_FARM_TRAFFIC, "discouraged", "restricted"), AVOID),
    **dict.fromkeys((*NO, *_OTHER_TRAFFIC, "emergency"), BAR),
}
_ONEWAY = {
    **dict.fromkeys(YES, (OPEN, BAR)),
    **dict.fromkeys((*NO, "alternating"), (OPEN, OPEN)),
    **dict.fromkeys(("-1", "reverse"), (BAR, OPEN)),
    "reversible": (BAR, BAR),  # The map does not say which way it runs now.
}
_NOT_FOR_US = _OTHER_TRAFFIC | _FARM_TRAFFIC | {"signed", "source", "note", "type", "check_date"}
_COMPARISON = re.compile(r"(?:max)?(weight|height|width|length)(?:rating)?\s*([<>]=?)\s*(.+)")
_OUTSIDE_BRACKETS = re.compile(r";(?![^(]*\))")
_ISO_DATE = re.compile(r"(\d{4})-(0[1-9]|1[0-2])-(\d\d)")
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


class Comparison(NamedTuple):
    """Whether a measure of the vehicle is over a bound, or is not."""

    measure: str
    bound: float
    is_over: bool


class Clause(NamedTuple):
    """Gives a subject a value, for the passages that meet all its other fields."""

    subject: str
    value: float
    """A maximum, for speed and for `MEASURES`. Otherwise `OPEN`, `AVOID` or `BAR`."""
    tag: str
    mode: str = "access"
    forward: bool | None = None
    hours: tuple[str, ...] = ()
    comparisons: tuple[Comparison, ...] = ()
    users: tuple[str, ...] = ()
    """Purposes or modes, of which the vehicle must have one."""

    @property
    def precedence(self) -> tuple[int, bool, bool]:
        """The mode counts first, then a direction, then a condition, as on OpenStreetMap's wiki."""
        has_condition = bool(self.hours or self.comparisons or self.users)
        return -MODES.index(self.mode), self.forward is not None, has_condition

    def applies_to(self, passage: Passage) -> bool:
        users = (passage.stops_here if u in _AT_THE_ENDS else passage.is_a(u) for u in self.users)
        return (
            passage.is_a(self.mode)
            and self.forward in (None, passage.forward)
            and passage.hours.issuperset(self.hours)
            and all((passage.measure(c.measure) > c.bound) == c.is_over for c in self.comparisons)
            and (not self.users or any(users))
        )


def read_clauses(tags: Tags) -> tuple[list[Clause], list[str]]:
    """Returns the clauses, and the tags that could not be read. Those make a road one to avoid."""
    clauses, unread = [], []
    for key, text in tags.items():
        if (clause := _clause_for(key, text)) is None:
            continue
        for value, condition in _statements(text) if key.endswith(":conditional") else [(text, "")]:
            stated = []
            try:
                stated = list(_with_value(clause, value.strip()))
                clauses += [_with_condition(each, condition) for each in stated]
            except (KeyError, ValueError):
                unread.append(clause.tag)
                only_permits = stated and all(each.value in (OPEN, math.inf) for each in stated)
                if clause.subject != "maxspeed" and not only_permits:
                    level = BAR if clause.subject == "restriction" else AVOID
                    clauses.append(clause._replace(subject=clause.tag, value=level))
    return clauses, list(dict.fromkeys(unread))


def _clause_for(key: str, text: str) -> Clause | None:
    """The clause that a key begins, or None if the tag is not a restriction on our vehicles."""
    subject, *parts = key.split(":")
    if subject not in SUBJECTS or (key == "emergency" and text not in _ACCESS):
        return None  # `emergency` also names things, such as hydrants.
    clause = Clause(subject, OPEN, f"{key}={text}")
    if subject in MODES:
        clause = clause._replace(subject="access", mode=subject)
    for part in parts:
        if part in MODES:
            clause = clause._replace(mode=part)
        elif part in ("forward", "backward"):
            clause = clause._replace(forward=part == "forward")
        elif part in _AT_THE_ENDS and subject in MEASURES:
            clause = clause._replace(users=(part,))
        elif f"{subject}:{part}" in MEASURES:
            clause = clause._replace(subject=f"{subject}:{part}")
        elif part not in ("conditional", "legal"):
            is_unknown_limit = subject in MEASURES and part not in _NOT_FOR_US
            return clause._replace(subject="") if is_unknown_limit else None
    return clause


def _statements(text: str) -> list[tuple[str, str]]:
    """Splits `no @ (Mo 08:00-09:00); delivery @ Tu` into values, each with its condition."""
    statements: list[str] = []
    for part in _OUTSIDE_BRACKETS.split(text.strip("; ")):
        if statements and not ("@" in part and "@" in statements[-1]):
            statements[-1] += f";{part}"
        else:
            statements.append(part)
    parts = (each.partition("@") for each in statements)
    return [(value, condition.strip() or "?") for value, _, condition in parts]


def _with_value(clause: Clause, text: str) -> Iterator[Clause]:
    if clause.subject == "access":
        values = [each.strip() for each in text.lower().split(";")]
        yield clause._replace(value=min(_ACCESS[each] for each in values))
        if "emergency" in values:
            yield clause._replace(mode="emergency")
    elif clause.subject == "oneway":
        for forward, value in zip((True, False), _ONEWAY[text.lower()], strict=True):
            yield clause._replace(forward=forward, value=value)
    elif clause.subject == "restriction":
        yield clause._replace(value={"no": BAR, "only": BAR, "none": OPEN}[text.partition("_")[0]])
    elif clause.subject == "maxspeed":
        yield clause._replace(value=units.kmh(text))
    else:
        yield clause._replace(value=MEASURES[clause.subject][1](text))


def _with_condition(clause: Clause, condition: str) -> Clause:
    for part in re.split(r"\s+and\s+", condition, flags=re.IGNORECASE) if condition else ():
        text = part.strip("() ")
        users = tuple(re.split(r"\s*[;,]\s*", text.lower()))
        if found := _COMPARISON.fullmatch(text):
            measure, sign, amount = found.groups()
            bound = MEASURES[f"max{measure}"][1](amount)
            bound = math.nextafter(bound, 0) if sign in (">=", "<") else bound
            comparison = Comparison(measure, bound, is_over=">" in sign)
            clause = clause._replace(comparisons=(*clause.comparisons, comparison))
        elif all(user in _ACCESS or user in MODES for user in users):
            clause = clause._replace(users=users)
        else:
            hours = _ISO_DATE.sub(lambda day: f"{day[1]} {_MONTHS[int(day[2]) - 1]} {day[3]}", text)
            if '"' in hours or not validate(hours):  # Text in quotes is a free comment.
                raise ValueError(text)
            clause = clause._replace(hours=(*clause.hours, hours))
    return clause
