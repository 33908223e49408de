"""The delimited files of the US National Bridge Inventory."""

import html
import logging
import re
from collections.abc import Iterable, Iterator
from typing import Any

from stream_app.errors import BadInputError
from stream_app.intake.reading.record import Record
from stream_app.intake.reading.source import Source, lines_of

log = logging.getLogger(__name__)

NUMBER = "STRUCTURE_NUMBER_008"
COLUMNS = ("STATE_CODE_001", NUMBER, "LAT_016", "LONG_017")

# Text is in single quotes, and may hold commas and apostrophes that nothing escapes.
_CELL = re.compile(r"""(?:'(.*?)'|"(.*?)"|([^,]*)),""")
_DEGREES_MINUTES_SECONDS = re.compile(r"-?(\d{1,3})([0-5]\d)([0-5]\d{3})")
_SOUTH, _EAST = {"60"}, {"66", "69"}  # American Samoa; Guam and the Northern Marianas.


def is_original(source: Source) -> bool:
    """Whether the file is as published, and has not been saved again by a spreadsheet."""
    if source.start.startswith((b"PK", b"PAR1", b"\xd0\xcf")):
        return False
    with source.text() as text:
        return text.read(100).startswith(f"STATE_CODE_001,{NUMBER},")


def original_records(source: Source) -> Iterator[Record]:
    with source.text() as text:
        lines = lines_of(text, source.name)
        header = next(lines).strip().split(",")
        for number, line in enumerate(lines, start=2):
            cells = ["".join(parts).strip() for parts in _CELL.findall(line.strip() + ",")]
            if len(cells) == len(header):
                yield Record("row", number, dict(zip(header, cells, strict=True)))
            elif any(cells):
                problem = f"has {len(cells)} cells for {len(header)} columns; check its quotes"
                yield Record("row", number, BadInputError(problem))


def as_bridges(records: Iterable[Record], name: str) -> Iterator[Record]:
    """Adds our columns to the inventory's rows, and leaves any other table alone."""
    unplaced = []
    for record in records:
        row = record.content
        if not isinstance(row, dict) or NUMBER not in row:
            yield record
        elif str(row.get("RECORD_TYPE_005A", 1)) == "1":  # Others are routes under the bridge.
            if bridge := _bridge(row):
                yield record._replace(content=row | bridge)
            else:
                unplaced.append(str(record.number))
    if unplaced:
        log.warning(
            "%s: %d left out, for a position that is unknown or not in degrees, minutes and "
            "seconds: row %s",
            *(name, len(unplaced), ", ".join(unplaced[:10])),
        )


def _bridge(row: dict[str, Any]) -> dict[str, Any] | None:
    lat, lon = _degrees(row.get("LAT_016"), 90), _degrees(row.get("LONG_017"), 180)
    if not lat or not lon:
        return None
    state = str(row.get("STATE_CODE_001")).zfill(2)
    carried, crossed = (
        " ".join(html.unescape(str(row.get(column) or "")).strip("'").split())
        for column in ("FACILITY_CARRIED_007", "FEATURES_DESC_006A")
    )
    return {
        "id": f"{state}-{str(row[NUMBER]).strip()}",
        "name": " over ".join(filter(None, (carried, crossed))),
        "lat": -lat if state in _SOUTH else lat,
        "lon": lon if state in _EAST else -lon,
    }


def _degrees(digits: Any, limit: int) -> float | None:
    if not (match := _DEGREES_MINUTES_SECONDS.fullmatch(str(digits))):
        return None
    size = round(int(match[1]) + int(match[2]) / 60 + int(match[3]) / 360_000, 6)
    return size if size <= limit else None
