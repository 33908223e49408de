"""Writes the tables of a generated incident."""

import csv
from collections.abc import Sequence
from pathlib import Path

from schemas.fields import Model
from stream_app.cells import as_cell


def write_table(path: Path, rows: Sequence[Model], blank: Sequence[str] = ()) -> None:
    """Writes the rows as CSV. `blank` names empty columns for the user to fill in later."""
    records = [row.model_dump(exclude_defaults=True) for row in rows]
    for record in records:  # A name from a map could begin like a formula.
        if "name" in record:
            record["name"] = as_cell(record["name"])
    columns = [name for name in type(rows[0]).model_fields if any(name in each for each in records)]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, [*columns, *blank], lineterminator="\n")
        writer.writeheader()
        writer.writerows(records)
