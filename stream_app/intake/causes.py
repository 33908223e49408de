"""Groups refused records by their cause."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import PurePath

from schemas.journal import Rejection
from stream_app.intake.explain import some_of
from stream_app.intake.secrets import REMOVED
from stream_app.state.wording import count

_MOST_NAMED = 200
_VALUE = re.compile(
    rf'"(?:[^"\\]|\\.)*"|{re.escape(REMOVED)}|(?<=nearest place, )[^;]*|-?\d[\d.,:T+-]*'
)
_PLACE = re.compile(r"(.*), (\w+) (\d+)", re.DOTALL)


@dataclass
class Cause:
    first: Rejection
    records: int = 0
    numbers: dict[str, list[int]] = field(default_factory=dict)
    """By file and unit, such as `log.csv, row`."""

    def __str__(self) -> str:
        """It names no folder, since a report may be passed on."""
        where = PurePath(self.first.source).name
        return f"{count(self.records, 'record')}, as at {where}: {self.first.reason}"

    @property
    def places(self) -> str:
        """Names every record, as in `log.csv, row 3-14, 20`."""
        return "; ".join(f"{where} {_in_runs(each)}" for where, each in self.numbers.items())


def causes_of(rejections: Iterable[Rejection]) -> list[Cause]:
    """Reasons that differ only in their values are one cause. The commonest comes first."""
    causes: dict[str, Cause] = {}
    for each in rejections:
        cause = causes.setdefault(_VALUE.sub("", each.reason), Cause(each))
        cause.records += 1
        if place := _PLACE.fullmatch(each.source):
            cause.numbers.setdefault(f"{place[1]}, {place[2]}", []).append(int(place[3]))
    return sorted(causes.values(), key=lambda cause: -cause.records)


def _in_runs(numbers: list[int]) -> str:
    given = set(numbers)
    firsts = sorted(number for number in given if number - 1 not in given)
    lasts = sorted(number for number in given if number + 1 not in given)
    runs = [a if a == b else f"{a}-{b}" for a, b in zip(firsts, lasts, strict=True)]
    return some_of(runs, _MOST_NAMED)
