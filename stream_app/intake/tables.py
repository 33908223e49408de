"""Finds and reads the tables of one incident folder. Each is named here as its CSV file."""

import logging
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from schemas.feeds import TableSource
from schemas.incident import Spot
from schemas.settings import Settings
from stream_app.errors import BadInputError
from stream_app.intake.addresses.rows import RowLocator
from stream_app.intake.explain import quote, unknown_id
from stream_app.intake.files import NO_MAPPING, Row, raise_all, read_table
from stream_app.intake.odd_rows import far_away
from stream_app.intake.swapped_coordinates import SwapDetector
from stream_app.intake.table_files import find_table, unread_files

log = logging.getLogger(__name__)

_MOST_FAR_ROWS_NAMED = 20
_NEVER_EMPTY = ("roads.csv", "matrix.csv")
_POSITIONS = (("lat", "lon"), ("from_lat", "from_lon"), ("to_lat", "to_lon"))


class Where(NamedTuple):
    path: Path
    number: int

    def __str__(self) -> str:
        return f"{self.path}, row {self.number}"

    def error(self, column: str, problem: str) -> BadInputError:
        return BadInputError(f"{self}, column {column}: {problem}")

    def require_known(self, column: str, value: Any, known: Collection[str], table: str) -> None:
        if value is not None and value not in known:
            raise BadInputError(f"{self}, {unknown_id(f'column {column}', value, known, table)}")


class Tables:
    """`read` and the checks only note what is wrong, so that `raise_problems` can name it all."""

    def __init__(self, folder: Path, settings: Settings) -> None:
        self._folder, self._settings = folder, settings
        self._locate = RowLocator(folder, settings.files).position_of
        self._problems: list[str] = []
        self._incomplete: set[str] = set()
        self._rows: dict[str, list[tuple[Where, Any]]] = {}
        self._known_tables = {"scenario", "commodities", "stock"}  # These are read later.
        self.unread: list[str] = []
        """The errors of the cells that were left out."""

    @contextmanager
    def noting_problems(self) -> Iterator[None]:
        try:
            yield
        except BadInputError as error:
            self._problems.append(str(error))

    def raise_problems(self) -> None:
        problems, self._problems = self._problems, []
        raise_all(problems)

    def files(self, name: str) -> list[Path]:
        return [path for path, _ in self._sources(name)]

    def rows(
        self, name: str, model: type[Row], required: bool = False
    ) -> Iterator[tuple[Where, Row]]:
        sources, empty = self._sources(name), True
        if required and not sources:
            raise_all(unread_files(self._folder, name.removesuffix(".csv"), ()))
            sources = [(self._folder / name, NO_MAPPING)]  # Reading it says what is missing.
        files = self._settings.files
        for path, mapping in sources:
            for number, row in read_table(path, model, files, mapping, self._locate, self.unread):
                empty = False
                yield Where(path, number), row
        if sources and empty and (required or name in _NEVER_EMPTY):
            raise BadInputError(f"{sources[0][0]}: has no rows")

    def read(self, name: str, model: type[Row], required: bool = False) -> dict[str, Row]:
        """Returns the table's rows by their ids, which must be unique."""
        self._rows[name] = []
        self._incomplete.add(name)
        with self.noting_problems():
            for each in self.rows(name, model, required):
                self._rows[name].append(each)
            self._incomplete.remove(name)
        first: dict[str, Where] = {}
        for where, row in self._rows[name]:
            if (earlier := first.setdefault(row.id, where)) is not where:
                other = "" if earlier.path == where.path else f" of {earlier.path.name}"
                problem = f"{quote(row.id)} is also on row {earlier.number}{other}"
                problem += "; delete one, or give each its own id"
                self._problems.append(str(where.error("id", problem)))
        return {row.id: row for _, row in self._rows[name]}

    def check_references(self, name: str, column: str, known: Collection[str], table: str) -> None:
        """It checks nothing if `table` has bad rows, since those may be the ones that are named."""
        for where, row in () if table in self._incomplete else self._rows.get(name, []):
            with self.noting_problems():
                where.require_known(column, getattr(row, column), known, f"in {table}")

    def check_positions(self, places: Collection[Spot]) -> None:
        if not places:
            return
        detector = SwapDetector(places)
        for where, row in (pair for rows in self._rows.values() for pair in rows):
            fields = vars(row)
            for lat, lon in _POSITIONS:
                if lat in fields and (swap := detector.problem_with(fields[lat], fields[lon])):
                    self._problems.append(str(where.error(lat, swap)))

    def warn_of_oddities(self, street_map: Path | None) -> None:
        rows = (pair for name in ("places.csv", "sites.csv") for pair in self._rows[name])
        far = list(far_away({str(where): row for where, row in rows}))
        if len(far) > _MOST_FAR_ROWS_NAMED:
            far[_MOST_FAR_ROWS_NAMED:] = [f"{self._folder}: {len(far):,} rows in all are far away"]
        read = {path for table in sorted(self._known_tables) for path in self.files(f"{table}.csv")}
        read |= {street_map} if street_map else set()
        unread = (unread_files(self._folder, table, read) for table in sorted(self._known_tables))
        for text in chain(far, *unread):
            log.warning("%s", text)

    def check_mappings(self) -> None:
        """Refuses a mapping for a table that does not exist. Call it after reading the tables."""
        for table in self._settings.tables.keys() - self._known_tables:
            problem = f"tables.{table} is not one of {', '.join(sorted(self._known_tables))}"
            raise BadInputError(f"{self._folder / 'incident.toml'}: setting {problem}")

    def _sources(self, name: str) -> list[tuple[Path, TableSource]]:
        self._known_tables.add(table := name.removesuffix(".csv"))
        mapped = [(self._folder / each.file, each) for each in self._settings.tables.get(table, ())]
        own = find_table(self._folder, table, bool(mapped))
        return [(own, NO_MAPPING), *mapped] if own and own not in dict(mapped) else mapped
