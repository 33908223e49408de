"""Parquet, and GeoParquet's geometry."""

import json
from collections.abc import Iterator
from typing import Any

import polars as pl
import shapely

from stream_app.errors import BadInputError, TooLargeError
from stream_app.intake import limits
from stream_app.intake.explain import ColumnError
from stream_app.intake.reading.grids import Expected
from stream_app.intake.reading.record import Record
from stream_app.intake.reading.source import Source

_BATCH_ROWS = 50_000


def parquet_records(source: Source, expected: Expected) -> Iterator[Record]:
    if not source.is_file:  # A small Parquet body can unpack to any size.
        raise BadInputError("Parquet is read from files alone; use relief convert")
    try:
        table = pl.scan_parquet(source.uncompressed, glob=False, hive_partitioning=False)
        if (rows := table.select(pl.len()).collect().item()) > limits.MAX_ROWS:
            raise TooLargeError(f"{source.name}: has over {limits.MAX_ROWS:,} rows; split it")
        expected.check(source.name, [(name,) for name in table.collect_schema()])
        # Converted through text, 35.1 stays 35.1 and does not become 35.099998.
        table = table.with_columns(pl.col(pl.Float32).cast(pl.String).cast(pl.Float64))
        for start in range(0, rows, _BATCH_ROWS):
            batch = table.slice(start, _BATCH_ROWS).collect()
            for number, row in enumerate(batch.iter_rows(named=True), start=start + 1):
                if any(value not in (None, "") for value in row.values()):
                    yield Record("row", number, _with_geometry(row))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        raise BadInputError(f"{source.name}: its Parquet data is damaged or cut short") from None


def _with_geometry(row: dict[str, Any]) -> dict[str, Any] | BadInputError:
    if isinstance(shape := row.get("geometry"), bytes):
        try:
            row["geometry"] = json.loads(shapely.to_geojson(shapely.from_wkb(shape)))
        except (shapely.errors.ShapelyError, ValueError):
            return ColumnError("column geometry is not WKB")
    return row
