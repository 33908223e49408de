"""Finds what openpyxl does not show as it streams a sheet: merged cells and unsaved formulas."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from openpyxl.utils import get_column_letter, range_boundaries
from openpyxl.xml.functions import iterparse

from stream_app.intake.explain import some_of
from stream_app.intake.reading.grids import Row
from stream_app.intake.reading.source import Source


class Marks(NamedTuple):
    merged: dict[int, dict[int, int]]
    """By first row and column index, the last row of each cell that is merged downward."""
    unsaved_formulas: list[str]


def marks_in(sheet: Any) -> Marks:
    merged: dict[int, dict[int, int]] = {}
    results: dict[str, str | None] = {}
    with sheet._get_source() as xml:
        for _, element in iterparse(xml):
            namespace, _, tag = element.tag.rpartition("}")
            if tag == "c" and element.find(f"{namespace}}}f") is not None:
                is_text = element.get("t") in ("str", "inlineStr")  # Its result may be empty.
                value = element.findtext(f"{namespace}}}v") or None
                results[element.get("r", "?")] = value or ("" if is_text else None)
            elif tag == "mergeCell":
                column, first, _, last = range_boundaries(element.get("ref"))
                if column and first and last > first:
                    merged.setdefault(first, {})[column - 1] = last
            elif tag == "row":
                element.clear()
    all_zero = set(results.values()) == {"0"}  # Some programs save 0 for every formula.
    return Marks(merged, [cell for cell, value in results.items() if value is None or all_zero])


def with_merged_cells(rows: Iterable[Row], marks: Marks, source: Source) -> Iterator[Row]:
    """Repeats a merged cell in each filled row that it spans, unless it may be a total for all."""
    spans: dict[int, tuple[int, Any]] = {}
    totals = []
    for number, given in rows:
        assert isinstance(given, list)
        cells = list(given)
        spans = {index: span for index, span in spans.items() if span[0] >= number}
        for index, (_, value) in spans.items() if any(cell != "" for cell in cells) else ():
            cells += [""] * (index + 1 - len(cells))
            if type(value) is int:
                totals.append(f"{get_column_letter(index + 1)}{number}")
            else:
                cells[index] = value
        for index, last in marks.merged.get(number, {}).items():
            if index < len(cells) and cells[index] != "":
                spans[index] = last, cells[index]
        yield number, cells
    if totals:
        source.warn(
            f"{source.name}: these merged cells are read as empty, since the number that they "
            f"share may be a total: {some_of(totals)}. Unmerge them, and fill in each"
        )
