"""Maps other people's columns and words to our fields, alike for tables, logs and forms."""

import math
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, tzinfo
from functools import cache, lru_cache
from operator import eq
from typing import Any, Literal

from pydantic import BaseModel

from schemas.calls import PRIVATE_FIELDS
from schemas.feeds import FileSettings, Mapping
from stream_app.errors import BadInputError
from stream_app.intake.explain import quote, some_of
from stream_app.intake.reading import names, numbers
from stream_app.intake.reading.locations import geometry_of
from stream_app.intake.reading.names import key
from stream_app.intake.reading.record import Record
from stream_app.intake.reading.spelling import Spelling

Kind = Literal["text", "whole", "number", "degrees", "time", "as_given"]
Row = dict[str, Any]

_EMPTY: tuple[object, ...] = (None, "", [])
_NOT_AVAILABLE = {"na", "n/a", "null"}
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d")
_FIELD_AT_FAULT = re.compile(r"(?:^|; )(?:column )?(\w+): ")
_PATH_STEP = re.compile(r"[^./\[\]]+")
_MOST_WORDS_COUNTED = 1_000
_DATE_COLUMN = re.compile("date|time|^start$|^end$", re.IGNORECASE)


@cache
def kinds_of(model: type[BaseModel]) -> dict[str, Kind]:
    kinds: dict[str, Kind] = {"location": "as_given", "geometry": "as_given"}
    for name, schema in model.model_json_schema()["properties"].items():
        types = {each.get("format", each.get("type")) for each in schema.get("anyOf", [schema])}
        if name.rpartition("_")[2] in ("lat", "lon"):
            kinds[name] = "degrees"
        elif "date-time" in types:
            kinds[name] = "time"
        elif types & {"integer", "number"}:
            kinds[name] = "number" if "number" in types else "whole"
        else:
            kinds[name] = "text" if "string" in types else "as_given"
    return kinds


def merged(general: FileSettings, own: FileSettings) -> FileSettings:
    given = own.model_fields_set.intersection(FileSettings.model_fields)
    return general.model_copy(update={name: getattr(own, name) for name in given})


@dataclass(frozen=True)
class Layout:
    """Where the fields are, among one set of columns."""

    columns: dict[str, list[list[str]]]
    """For each field, the parts to join; for each part, the columns that may hold it."""
    columns_called: dict[str, list[str]]
    """For each name in the mapping, the columns that match it."""
    date_column: str | None
    unused: tuple[str, ...]

    def has(self, field: str) -> bool:
        return any(self.columns.get(field, ()))


class Mapper:
    """`by_name` are the fields that a column can fill just by having their name.

    With `in_groups`, a form's column `group/question` also matches `question`. `reread` gives all
    the records again, so that the rest of a file can settle an ambiguous number or date.
    """

    def __init__(
        self,
        mapping: Mapping,
        kinds: dict[str, Kind],
        files: FileSettings,
        zone: tzinfo,
        reread: Callable[[], Iterable[Record]],
        by_name: Collection[str],
        noun: str = "",
        in_groups: bool = False,
    ) -> None:
        self._mapping, self._kinds, self._in_groups = mapping, kinds, in_groups
        self._field_by_key = names.field_by_key(
            [f for f in by_name if f not in mapping.fields and f not in mapping.defaults], noun
        )
        self._words = {
            field: {_word(theirs): ours for theirs, ours in words.items()}
            for field, words in mapping.values.items()
        }
        self._named = [*(n for parts in mapping.fields.values() for n in parts), *mapping.only]
        self._named += mapping.skip
        self.unseen_columns = dict.fromkeys(self._named)
        self.keys = self._field_by_key.keys() | set(map(key, self._named))
        self.spelling = Spelling(files, zone, lambda: self._cells_by_kind(reread()))
        self.layout = lru_cache(maxsize=256)(self._layout)
        paths = {name: _PATH_STEP.findall(name) for name in self._named}
        self._paths = {name: steps for name, steps in paths.items() if len(steps) > 1}
        self._lacks_a_word: dict[str, str] = {}
        """By field: the last row's value, if the mapping had no word for it."""
        self._refused_words = defaultdict[str, Counter[str]](Counter)

    def with_nested(self, row: Row) -> Row:
        """Adds a column for each path in the mapping, such as `where.lat`, that the row has."""
        found = {}
        for name, steps in self._paths.items():
            value: Any = row
            for step in steps if name not in row else ():
                inner = dict(enumerate(value)) if isinstance(value, list) else value
                items = inner.items() if isinstance(inner, dict) else ()
                value = next((each for n, each in items if key(str(n)) == key(step)), None)
            if value is not row and value is not None:
                found[name] = value
        return row | found if found else row

    def with_advice(self, error: BadInputError) -> BadInputError:
        """Adds the remedy, if the last row was refused for a word that the mapping lacks."""
        for field in _FIELD_AT_FAULT.findall(str(error)):
            if word := self._lacks_a_word.pop(field, None):
                if len(words := self._refused_words[field]) < _MOST_WORDS_COUNTED:
                    words[word] += 1
                error.args = (
                    f"{error}; the mapping has no word for it, so add one to values.{field}",
                )
        return error

    def words_to_add(self) -> Iterator[str]:
        for field, words in self._refused_words.items():
            if field not in PRIVATE_FIELDS:
                listed = some_of([f"{word} ({number:,})" for word, number in words.most_common()])
                yield f"values.{field} has no word for {listed}"

    def check_header(self, where: str, columns: Sequence[tuple[str, ...]]) -> Layout:
        labels = tuple(label for column in columns for label in column)
        layout = self.layout(labels)
        for label in labels:
            if labels.count(label) > 1 and label not in layout.unused:
                raise BadInputError(f"{where}, column {label} appears twice; rename one")
        return layout

    def require_columns(self, where: str, columns: Sequence[tuple[str, ...]]) -> None:
        for name in self.unseen_columns:
            titles = [column[0] for column in columns]
            raise BadInputError(
                f"{where}, column {quote(name)} is in the mapping in incident.toml, but not in the "
                f"header, {quote(titles)}"
            )

    def reason_to_skip(self, row: Row) -> str | None:
        columns = self.layout(tuple(row)).columns_called
        for rules, wanted in (self._mapping.only, True), (self._mapping.skip, False):
            for name, words in rules.items():
                given = {w for c in columns[name] for w in _words_in(row[c], self._in_groups)}
                if (given or {""}).isdisjoint(map(_word, words)) == wanted:
                    return f"the mapping leaves it out by its {name}"
        return None

    def fields(self, row: Row) -> Row:
        return self.completed(self.column_values(row))

    def column_values(self, row: Row, only: str | None = None) -> Row:
        """Returns the fields that the row's columns give. Each error begins with a field's name."""
        layout, fields = self.layout(tuple(row)), {}
        for field, parts in layout.columns.items():
            if only and field != only:
                continue
            values = [_single_value(row, columns, field) for columns in parts]
            if None in values:
                continue
            kind, value = self._kinds[field], values[0]
            if kind == "time" and layout.date_column and _TIME_OF_DAY.match(str(value)):
                values = [row[layout.date_column], value]
            if len(values) > 1:
                value = ("-" if field == "id" else " ").join(map(_as_text, values))
            if field in self._words:
                value = self._translated(field, value)
            if (value := self._typed(value, kind, field)) not in _EMPTY:
                fields[field] = self._scaled(field, value)
        return fields

    def completed(self, fields: Row) -> Row:
        """Works out the position, and adds the mapping's defaults."""
        self._locate(fields)
        for field, value in self._mapping.defaults.items():
            if field not in fields:
                fields[field] = self._typed(value, self._kinds[field], f"defaults.{field}")
        if "location" in fields:
            self._locate(fields)
        return fields

    def _layout(self, labels: tuple[str, ...]) -> Layout:
        found = {name: self._matching_columns(name, labels) for name in self._named}
        for name, columns in found.items():
            if columns:
                self.unseen_columns.pop(name, None)
        given = self._mapping.fields
        used = {column for parts in given.values() for name in parts for column in found[name]}
        claims: dict[str, dict[int, list[str]]] = {}
        for label in labels:
            leaf = label.rpartition("/")[2] if self._in_groups else label
            if label not in used and (claim := self._field_by_key.get(key(leaf))):
                rank, field = claim
                claims.setdefault(field, {}).setdefault(rank, []).append(label)
        columns_of = {field: [by_rank[min(by_rank)]] for field, by_rank in claims.items()}
        columns_of |= {field: [found[name] for name in parts] for field, parts in given.items()}
        day = next((label for label in labels if key(label) == "date"), None)
        used |= {c for parts in (*columns_of.values(), found.values()) for p in parts for c in p}
        return Layout(columns_of, found, day, tuple(n for n in labels if n not in used))

    def _matching_columns(self, name: str, labels: Sequence[str]) -> list[str]:
        if name in labels:
            return [name]
        whole = [label for label in labels if key(label) == key(name)]
        if whole or not self._in_groups:
            return whole
        # A webhook, an API and an export each give more or less of a question's path.
        path = [key(part) for part in reversed(name.split("/"))]
        return [
            label
            for label in labels
            if key(label.rpartition("/")[2]) == key(name)
            or ("/" in label and all(map(eq, map(key, reversed(label.split("/"))), path)))
        ]

    def _translated(self, field: str, value: Any) -> Any:
        """Translates their value to ours. Of several choices, the first in the mapping wins."""
        words = self._words[field]
        self._lacks_a_word.pop(field, None)
        if _word(value) in words:
            return words[_word(value)]
        given = _words_in(value, self._in_groups)
        ours = next((words[word] for word in words if word in given), words.get("*"))
        if ours is None:  # It may be one of our own words.
            self._lacks_a_word[field] = quote(value)
        return value if ours is None else ours

    def _typed(self, value: Any, kind: Kind, name: str) -> Any:
        if kind == "as_given":
            return value
        if isinstance(value, list) and len(value) == 1:
            value = value[0]
        if kind == "text":
            return value if isinstance(value, dict | list | bool) else _as_text(value)
        if isinstance(value, str) and (not value or value.lower() in _NOT_AVAILABLE):
            return None
        if kind == "time":
            return self.spelling.time(value, name)
        if not isinstance(value, str):
            return value
        if kind == "degrees":
            return numbers.degrees(value, "NS" if name.endswith("lat") else "EW")
        return self.spelling.number(value, name, whole=kind == "whole")

    def _scaled(self, field: str, value: Any) -> Any:
        if factor := self._mapping.scale.get(field):
            with suppress(TypeError, ValueError, OverflowError):  # Validation names the value.
                scaled = round(float(value) * factor, 9)
                return math.ceil(scaled) if self._kinds[field] == "whole" else scaled
        return value

    def _locate(self, fields: Row) -> None:
        """Leaves a point as `lat` and `lon`, and any other shape as `geometry`."""
        given = self._mapping.fields
        for name, value in [(n, fields.pop(n)) for n in ("location", "geometry") if n in fields]:
            by_name = name not in given and name not in self._mapping.defaults
            if by_name and given.keys() & {"lat", "location"}:
                continue
            try:
                shape = geometry_of(value)
            except BadInputError:
                if by_name and name == "location":  # Such a column often holds an address.
                    continue
                raise
            point = shape["coordinates"] if shape and shape["type"] == "Point" else None
            if isinstance(point, list) and len(point) >= 2:
                if not (by_name and name == "location" and "lat" in fields):
                    fields |= {"lon": point[0], "lat": point[1]}
            elif shape:
                fields["geometry"] = shape

    def _cells_by_kind(self, records: Iterable[Record]) -> Iterator[tuple[str, str]]:
        @lru_cache(maxsize=256)
        def kinds_in(labels: tuple[str, ...]) -> dict[str, str]:
            dates = dict.fromkeys(filter(_DATE_COLUMN.search, labels), "time")
            return dates | {
                column: kind
                for field, parts in self.layout(labels).columns.items()
                if (kind := self._kinds[field]) not in ("text", "as_given")
                for column in parts[0]
            }

        with suppress(BadInputError):  # The main reading reports it.
            rows = (each.content for each in records if isinstance(each.content, dict))
            for row in map(self.with_nested, rows):
                for column, kind in kinds_in(tuple(row)).items():
                    if isinstance(row[column], str):
                        yield kind, row[column]


def _single_value(row: Row, columns: Sequence[str], name: str) -> Any:
    values = [v.strip() if isinstance(v := row[column], str) else v for column in columns]
    values = [value for value in values if value not in _EMPTY]
    if any(value != values[0] for value in values[1:]):
        raise BadInputError(
            f"{name} could be in any of {quote(columns)}, and they differ; rename one, or name "
            "the right one in a mapping"
        )
    return values[0] if values else None


def _as_text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, date):  # A workbook's date, to be joined to a time of day.
        return value.isoformat().removesuffix("T00:00:00")
    return unicodedata.normalize("NFC", str(value))


def _word(value: Any) -> str:
    return "" if value is None else " ".join(_as_text(value).casefold().split())


def _words_in(value: Any, spaced: bool) -> set[str]:
    """Returns the whole value and each choice in it. An XForm puts spaces between choices."""
    if isinstance(value, list):
        return set(map(_word, value))
    whole = _word(value)
    choices = whole.split() if spaced and "," not in whole else re.split("[,;]", whole)
    return {whole, *filter(None, map(str.strip, choices))}
