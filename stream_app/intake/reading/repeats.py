"""Forms' exports, which put each repeated group in a table of its own."""

import zipfile
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import Any, cast

from stream_app.errors import BadInputError
from stream_app.intake.explain import quote
from stream_app.intake.reading import archives
from stream_app.intake.reading.delimited import delimited_records
from stream_app.intake.reading.grids import Expected
from stream_app.intake.reading.names import key
from stream_app.intake.reading.record import Record
from stream_app.intake.reading.source import Source

Tables = dict[str, list[Record]]

# The column that names a row's parent, and the column that it matches: Kobo, ODK and Survey123.
LINKS = {"_parentindex": "_index", "parentkey": "key", "parentglobalid": "globalid"}
_KOBO_PARENT_TABLE = "_parent_table_name"
_LONGEST_SHEET_NAME = 31


def tables_in_zip(source: Source) -> Tables | None:
    """Reads the CSV files of a zip. Returns None if it has none, as a workbook has not."""
    tables: Tables = {}
    try:
        with source.binary() as stream, zipfile.ZipFile(stream) as archive:
            parts = [p for p in archives.data_files(archive) if archives.suffix_of(p) == ".csv"]
            if sum(part.file_size for part in parts) > source.max_bytes:
                raise source.too_large()
            for part in parts:
                with Source(archive.read(part)) as table:
                    table.name = f"{source.name}, {quote(part.filename)}"
                    rows = delimited_records(table, Expected(LINKS.keys() | LINKS.values()))
                    tables[PurePosixPath(part.filename).stem] = list(rows)
    except archives.DAMAGE:
        raise BadInputError(f"{source.name}: {archives.IS_DAMAGED}") from None
    return tables or None


def joined(tables: Tables, name: str) -> Iterator[Record]:
    """Yields the submissions, each with its repeats as lists, as the app's own JSON has them."""
    links = {title: _link(rows) for title, rows in tables.items()}
    tops = [title for title in tables if not links[title]]
    parents: dict[tuple[str, str], dict[str, Any]] = {}
    for title, rows in tables.items():
        for row in rows:
            if isinstance(cells := row.content, dict):
                for column in (each for each in cells if key(each) in LINKS.values()):
                    parents[title if key(column) == "_index" else "", _id(cells[column])] = cells
            elif links[title]:  # Its submission would look smaller than it is.
                raise BadInputError(f"{name}, {quote(title)}, {row.place}: {cells}")
    for title, rows in tables.items():
        group = title.removeprefix(f"{tops[0]}-") if tops else title
        for row in rows if links[title] else ():
            entry = cast(dict[str, Any], row.content)
            table = _kobo_table(entry, tables, tops) if _KOBO_PARENT_TABLE in entry else ""
            parent = parents.get((table, _id(entry[links[title]])))
            if parent is None or parent is entry:
                raise BadInputError(f"{name}, {quote(title)}, {row.place}: its parent is missing")
            if not isinstance(parent.get(group), list):
                parent[group] = []
            parent[group].append(entry)
            for column in [each for each in entry if each.startswith("_submission_")]:
                del entry[column]  # Kobo's copies of the submission's own columns.
    for title in tops:
        yield from tables[title]


def _link(rows: list[Record]) -> str:
    """Returns the column that names each row's parent, or nothing for the table of submissions."""
    columns = next((row.content for row in rows if isinstance(row.content, dict)), {})
    return next((column for column in columns if key(column) in LINKS), "")


def _kobo_table(entry: dict[str, Any], tables: Tables, tops: list[str]) -> str:
    """A sheet's name is cut short and loses some characters, unlike the name in this column."""
    wanted = str(entry[_KOBO_PARENT_TABLE])
    alike = (t for t in tables if len(t) == _LONGEST_SHEET_NAME and wanted.startswith(t[:-3]))
    return wanted if wanted in tables else next(alike, tops[0] if tops else "")


def _id(value: Any) -> str:
    return str(value).strip("{}").lower().removesuffix(".0")
