"""Tells a file's kind by its content, whatever its name."""

import re
import zipfile
from collections.abc import Iterator
from urllib.parse import parse_qsl
from xml.etree.ElementTree import Element

from schemas.feeds import FileSettings
from stream_app.errors import BadInputError
from stream_app.intake.explain import quote, some_of
from stream_app.intake.reading import archives, repeats
from stream_app.intake.reading.delimited import delimited_records
from stream_app.intake.reading.gdal import GEOPACKAGE_START, SHAPEFILE_START, gdal_records
from stream_app.intake.reading.grids import Expected, records_in
from stream_app.intake.reading.json_text import array_rows, json_records
from stream_app.intake.reading.kml import placemark_records
from stream_app.intake.reading.record import Record
from stream_app.intake.reading.source import Source, lines_of
from stream_app.intake.reading.xml_text import xml_records

_START = 1 << 14
_PREAMBLE = re.compile(r"(?:[\s\x1e]++|(?://|```).*+)*+")
_JSON = re.compile(r'\{|\[\s*+(?:[\[\]{"\d]|$)')
_ARRAY_OF_ROWS = re.compile(r"\[\s*+\[")
_JSON_LINE = re.compile(r'^\{\s*"', re.MULTILINE)
_XML = re.compile(r"<[?!A-Za-z_]")
_QUERY = re.compile(r"(?:[^\s?]*+\?)?\w++=[^\s&]*+&\w++=")


def records(
    source: Source, expected: Expected, files: FileSettings | None = None
) -> Iterator[Record]:
    """Yields the records, a bad one with its error. It raises only if the rest is unreadable."""
    files = files or FileSettings()
    if source.start.startswith((GEOPACKAGE_START, SHAPEFILE_START)) or is_zipped_shapefile(source):
        return gdal_records(source, expected, files)
    if source.start.startswith(b"PK\x03\x04"):
        from stream_app.intake.reading.workbooks import workbook_records

        if expected.has_repeats and (tables := repeats.tables_in_zip(source)):
            return repeats.joined(tables, source.name)
        if names := [quote(each.filename) for each in _files_in_zip(source)]:
            raise BadInputError(f"{source.name}: holds {some_of(names)}; unpack it, and give one")
        return workbook_records(source, expected, files.sheet)
    if source.start.startswith(b"PAR1"):
        from stream_app.intake.reading.parquet import parquet_records

        return parquet_records(source, expected)
    if source.start.startswith(b"\xd0\xcf\x11\xe0"):
        raise BadInputError(
            f"{source.name}: is an old or a locked workbook; save it as xlsx, with no password"
        )
    with source.text() as text:
        start = _PREAMBLE.sub("", text.read(_START), count=1)
    if _XML.match(start):
        return _xml_or_kml(source, expected)
    if _ARRAY_OF_ROWS.match(start):
        return records_in(array_rows(source), source, expected, ragged=True)
    if _JSON.match(start) or _JSON_LINE.search(start):
        return json_records(source)
    if _QUERY.match(start):
        return _query_records(source)
    return delimited_records(source, expected)


def is_zipped_shapefile(source: Source) -> bool:
    return any(archives.suffix_of(part) == ".shp" for part in _files_in_zip(source))


def _files_in_zip(source: Source) -> list[zipfile.ZipInfo]:
    """It looks at the end of the file, since some zips have other bytes before their start."""
    try:
        with source.binary() as stream, zipfile.ZipFile(stream) as archive:
            return archives.data_files(archive)
    except archives.DAMAGE:  # It is no zip, or the reader of workbooks says what is wrong.
        return []


def _xml_or_kml(source: Source, expected: Expected) -> Iterator[Record]:
    for record in xml_records(source):
        if isinstance(record.content, Element) and record.content.tag == "kml":
            yield from placemark_records(record.content, source, expected)
        else:
            yield record


def _query_records(source: Source) -> Iterator[Record]:
    """Reads one URL or query from each line, as trackers send them and web servers log them."""
    with source.text() as text:
        for number, line in enumerate(lines_of(text, source.name), start=1):
            if query := line.strip().split("?", 1)[-1]:
                yield Record("query", number, dict(parse_qsl(query)))
