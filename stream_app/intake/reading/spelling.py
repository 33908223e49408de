"""How one file spells its numbers and dates. The rest of the file settles what one value cannot."""

from collections.abc import Callable, Iterable
from datetime import datetime, tzinfo
from functools import cached_property
from typing import Any

from schemas.feeds import FileSettings
from stream_app.errors import AmbiguousError, BadInputError
from stream_app.intake.explain import quote
from stream_app.intake.reading import numbers, times
from stream_app.intake.reading.numbers import Mark
from stream_app.intake.reading.times import Order

# Reads the file again, for the text of its "number", "degrees" and "time" cells, with their kind.
CellsByKind = Callable[[], Iterable[tuple[str, str]]]


class Spelling:
    def __init__(self, settings: FileSettings, zone: tzinfo, reread: CellsByKind = tuple) -> None:
        self._settings, self._zone, self._reread = settings, zone, reread

    def number(self, text: str, name: str, whole: bool) -> str:
        """Returns the number with a point and no separators. Other text is left to validation."""
        if text.isdigit() and text.isascii():
            return text
        plain = numbers.tidy(text)
        if not numbers.is_ambiguous(plain):
            mark = numbers.mark_of(plain)
            plain = numbers.with_point(plain, mark) if mark else plain
            return _without_exponent(plain) if whole else plain
        marks = {self._settings.decimal} if self._settings.decimal else self._styles_in_file[0]
        as_thousands: Mark = "point" if "," in plain else "comma"
        if not marks and whole != ("." in plain):  # Such as 1,234 people or 1.234 km.
            return numbers.with_point(plain, "point")
        if marks == {as_thousands} or (len(marks) == 1 and (not whole or self._settings.decimal)):
            return numbers.with_point(plain, next(iter(marks)))
        raise AmbiguousError(
            f"{name}: {quote(text)} may have a decimal mark or a thousands separator; write it "
            'with no thousands separator, or set [files] decimal = "point" or "comma" in '
            "incident.toml"
        )

    def time(self, value: Any, name: str, zone: tzinfo | None = None) -> datetime:
        """Parses a date or a time. `zone` is for formats that define their own time zone."""

        def order() -> Order:
            if self._settings.date_order:
                return self._settings.date_order
            _, orders = self._styles_in_file
            if len(orders) == 1:
                return next(iter(orders))
            if own := times.order_of(value.strip()):
                return own
            raise AmbiguousError(
                f"{name}: {quote(value)} may have the day or the month first; set "
                '[files] date_order = "day_first" or "month_first" in incident.toml'
            )

        try:
            return times.read_time(value, zone or self._zone, order, name.endswith("until"))
        except ValueError as error:
            raise BadInputError(f"{name}: {quote(value)} {error}") from None

    @cached_property
    def _styles_in_file(self) -> tuple[set[Mark], set[Order]]:
        marks: set[Mark | None] = set()
        orders: set[Order | None] = set()
        for kind, text in self._reread():
            if kind == "time":
                orders.add(times.order_of(text))
            elif kind == "degrees" and numbers.is_ambiguous(text):
                marks.add("point" if "." in text else "comma")
            elif not text.isdigit():
                marks.add(numbers.mark_of(numbers.tidy(text)))
        return {mark for mark in marks if mark}, {order for order in orders if order}


def _without_exponent(text: str) -> str:
    """Writes out a number such as 1.2E+04, which is how a spreadsheet may save 12000."""
    try:
        return f"{float(text):.0f}" if "e" in text.lower() and float(text).is_integer() else text
    except ValueError:
        return text
