"""Reads an incident's tables, as people save them."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC
from pathlib import Path
from typing import Any, TypeVar

import shapely
from pydantic import BaseModel, ValidationError
from shapely.geometry import shape

from schemas.feeds import FileSettings, TableSource
from schemas.incident import Bridge, Spot
from stream_app.errors import AmbiguousError, BadInputError, BadRowsError
from stream_app.folder_changes.added_columns import ADDED_COLUMNS
from stream_app.intake.explain import ColumnError, explain, misspelling_of, quote, some_of
from stream_app.intake.mapping import Mapper, kinds_of, merged
from stream_app.intake.reading import nbi
from stream_app.intake.reading.grids import Expected
from stream_app.intake.reading.json_rows import rows_of
from stream_app.intake.reading.names import key
from stream_app.intake.reading.record import Record
from stream_app.intake.reading.records import records
from stream_app.intake.reading.source import Source, check_lines

Row = TypeVar("Row", bound=BaseModel)
Locate = Callable[[str], dict[str, float]]

log = logging.getLogger(__name__)

NO_MAPPING = TableSource(file="")
_MOST_ROWS_EXPLAINED = 200
_ADDED_TO_FEATURES = ("geometry", "folder")


def read_text(path: Path) -> str:
    with Source(path) as source, source.text() as stream:
        text = stream.read()
    check_lines(text, str(path))
    return text


def raise_all(problems: Sequence[str]) -> None:
    if problems:
        raise BadRowsError("\n".join(problems))


def read_table(
    path: Path | bytes,
    model: type[Row],
    files: FileSettings | None = None,
    mapping: TableSource = NO_MAPPING,
    locate: Locate | None = None,
    unread: list[str] | None = None,
) -> Iterator[tuple[int, Row]]:
    """Reads each row with its number, as a spreadsheet shows it. Unknown columns are ignored.

    `locate` gives the `lat` and `lon` of a row that has only an address. With `unread`, a bad cell
    in one of the `ADDED_COLUMNS` is taken to be empty, and its error is added to that list.
    """
    files = merged(files or FileSettings(), mapping)
    with Source(path, files.encoding) as source:
        yield from _Table(source, model, files, mapping, locate, unread).rows()


def _point_in(geometry: dict[str, Any]) -> dict[str, float]:
    try:
        drawn = shape(geometry)
        is_line = shapely.get_dimensions(drawn) == 1
        point = drawn.interpolate(0.5, normalized=True) if is_line else drawn.point_on_surface()
        return {"lat": round(point.y, 7), "lon": round(point.x, 7)}
    except (ValueError, TypeError, LookupError, AttributeError, shapely.errors.ShapelyError):
        raise BadInputError("its coordinates make no shape") from None


class _Table:
    def __init__(
        self,
        source: Source,
        model: type[BaseModel],
        files: FileSettings,
        mapping: TableSource,
        locate: Locate | None,
        unread: list[str] | None,
    ) -> None:
        self._source, self._model, self._files, self._mapping = source, model, files, mapping
        self._columns = {field.alias or name: field for name, field in model.model_fields.items()}
        self._checked: set[tuple[str, ...]] = set()
        self._unused: dict[str, None] = {}
        self._unread = [] if unread is None else unread
        added = set() if unread is None else ADDED_COLUMNS.get(model, set())
        self._added = added - mapping.fields.keys()
        self._locate = locate if issubclass(model, Spot) else None
        kinds = kinds_of(model)
        if self._locate:
            kinds = kinds | {"address": "text"}
        try:
            mapping.check_fields(kinds)
        except ValueError as error:
            where = f"{source.name}: in its mapping in incident.toml"
            raise BadInputError(f"{where}, {error}") from None
        by_name = kinds if "lat" in kinds else self._columns
        noun = model.__name__.lower()
        self._mapper = Mapper(mapping, kinds, files, UTC, self._records, by_name, noun)
        self._reads_bridge_inventory = model is Bridge

    def rows(self) -> Iterator[tuple[int, Any]]:
        """Yields the good rows, and then raises an error that names all the bad ones."""
        name, problems, unexplained = self._source.name, list[str](), list[int]()
        for record in self._records(check_header=True):
            where = f"{name}, {record.place}"
            if isinstance(record.content, dict) and record.unit != "row":
                self._check_names(where, [(label,) for label in record.content])
            try:
                if (row := self._row(record)) is not None:
                    yield record.number, row
            except BadInputError as error:
                if isinstance(error, AmbiguousError) and record.unit == "feature":
                    raise BadInputError(f"{where}: {error}") from None  # One answer serves all.
                joint = "," if isinstance(error, ColumnError) else ":"
                if len(problems) < _MOST_ROWS_EXPLAINED:
                    problems.append(f"{where}{joint} {self._mapper.with_advice(error)}")
                else:
                    unexplained.append(record.number)
        if unexplained:
            problems.append(
                f"{name}: these are bad too: {some_of(unexplained, _MOST_ROWS_EXPLAINED)}"
            )
        raise_all(problems)
        if not self._checked and not self._source.start.strip():
            raise BadInputError(f"{name}: is empty")
        if self._checked:
            self._mapper.require_columns(name, [(label,) for label in max(self._checked, key=len)])
        if self._unused:
            log.warning("%s: these columns are not used: %s", name, ", ".join(self._unused))

    def _records(self, check_header: bool = False) -> Iterator[Record]:
        keys = self._mapper.keys | set(map(key, nbi.COLUMNS))
        expected = Expected(keys, stops_at_a_bad_row=self._source.is_file)
        if check_header:
            expected = replace(expected, check=self._check_header)
        if self._reads_bridge_inventory and nbi.is_original(self._source):
            found = nbi.original_records(self._source)
        else:
            whole = records(self._source, expected, self._files)
            rows = (row for record in whole for row in rows_of(record, self._files.crs))
            found = map(self._with_nested, rows)
        return nbi.as_bridges(found, self._source.name) if self._reads_bridge_inventory else found

    def _with_nested(self, record: Record) -> Record:
        row = record.content
        return (
            record._replace(content=self._mapper.with_nested(row))
            if isinstance(row, dict)
            else record
        )

    def _row(self, record: Record) -> BaseModel | None:
        if isinstance(record.content, BadInputError):
            raise record.content
        if not isinstance(record.content, dict):
            raise BadInputError("is XML, and no table; save it as CSV, xlsx or GeoJSON")
        if self._mapping is not NO_MAPPING and self._mapper.reason_to_skip(record.content):
            return None
        try:
            return self._validated(record.content, record.number)
        except ColumnError as error:
            columns = self._mapper.layout(tuple(record.content)).columns
            added = {name: columns[name][0] for name in sorted(self._added & columns.keys())}
            if not added:
                raise
            try:
                return self._without_bad_cells(record, record.content, added)
            except ColumnError:
                raise error from None

    def _without_bad_cells(
        self, record: Record, cells: dict[str, Any], added: dict[str, list[str]]
    ) -> BaseModel:
        """Reads the row without its added columns, and then with each that it can take."""
        kept = cells | {label: None for labels in added.values() for label in labels}
        row = self._validated(kept, record.number)
        for labels in added.values():
            more = kept | {label: cells[label] for label in labels}
            try:
                row, kept = self._validated(more, record.number), more
            except ColumnError as error:
                self._unread.append(f"{Path(self._source.name).name}, {record.place}, {error}")
        return row

    def _validated(self, cells: dict[str, Any], number: int) -> BaseModel:
        try:
            values = self._mapper.column_values(cells)
        except BadInputError as error:
            raise ColumnError(f"column {error}") from None
        fields = self._mapper.completed(values)
        if "geometry" in fields and "lat" not in fields:
            fields |= _point_in(fields["geometry"])
            self._source.warn(f"{self._source.name}: each line or area is read as a point in it")
        if "geometry" in cells and "name" in fields and self._mapping.id_prefix is None:
            fields.setdefault("id", fields["name"])
        if self._locate and "address" in fields and not fields.keys() & {"lat", "lon"}:
            fields |= self._locate(str(fields["address"]))
        if self._mapping.id_prefix is not None:
            fields["id"] = f"{self._mapping.id_prefix}{fields.get('id', number)}"
        try:
            return self._model.model_validate(fields)
        except ValidationError as error:
            raise ColumnError(explain(error, "column ")) from None

    def _check_header(self, where: str, columns: Sequence[tuple[str, ...]]) -> None:
        if self._reads_bridge_inventory and (nbi.NUMBER,) in columns:
            return
        self._check_names(where, columns)
        self._mapper.require_columns(where, columns)
        given = set(self._mapper.check_header(where, columns).columns)
        given |= {"lat", "lon"} if given & {"location", "geometry", "address"} else set()
        given |= self._mapping.defaults.keys()
        is_layer = ("geometry",) in columns  # Its features may go by their names.
        if self._mapping.id_prefix is not None or (is_layer and "name" in given):
            given.add("id")
        if missing := [n for n, f in self._columns.items() if f.is_required() and n not in given]:
            raise BadInputError(
                f"{where}, column {', '.join(missing)} is missing; the header is "
                f"{quote([column[0] for column in columns])}. Rename a column, save the table as "
                "CSV and add it, or map it in incident.toml"
            )

    def _check_names(self, where: str, columns: Sequence[tuple[str, ...]]) -> None:
        labels = tuple(label for column in columns for label in column)
        if labels in self._checked or nbi.NUMBER in labels:
            return
        self._checked.add(labels)
        layout = self._mapper.check_header(where, columns)
        absent = self._columns.keys() - layout.columns.keys() - self._added
        # Misspellings are sought only with no mapping: its author may be unable to rename columns.
        for title, *tag in columns if self._mapping is NO_MAPPING else ():
            if {title, *tag}.issubset(layout.unused):
                if meant := misspelling_of("_".join(title.split()), absent):
                    problem = f"column {quote(title)} looks like a misspelling of {meant}"
                    raise BadInputError(f"{where}, {problem}; rename it")
                if title not in _ADDED_TO_FEATURES:
                    self._unused[title] = None
