"""Finds an incident's files by their names, in any letter case."""

from collections.abc import Collection, Iterable
from pathlib import Path

from stream_app.errors import BadInputError
from stream_app.intake.vector_layers import is_road_layer

MAP_FILES = ("roads.osm.pbf", "roads.osm", "roads.osm.gz", "roads.osm.bz2", "roads.geojson")
LAYER_SUFFIXES = ("shp", "zip", "gpkg", "kml", "kmz")

_SUFFIXES = ("csv", "tsv", "txt", "xlsx", "json", "jsonl", "ndjson", "parquet", "geojson")
_ZIPS = ("zip", "shp.zip", "gpkg.zip", *(f"{suffix}.zip" for suffix in _SUFFIXES))
# GIS tools keep these beside a layer.
_SIDE_FILES = {".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx", ".qmd", ".qml", ".xml"}
_SIDE_FILES |= {".gpkg-wal", ".gpkg-shm"}
_WHAT_TO_SAVE = "as CSV, xlsx, GeoJSON, a GeoPackage or KML"


def find_settings(folder: Path) -> Path:
    usual = folder / "incident.toml"
    if usual.is_file() or not folder.is_dir():
        return usual
    return _only(p for p in folder.iterdir() if p.name.lower() == usual.name) or usual


def find_table(folder: Path, table: str, is_mapped: bool = False) -> Path | None:
    """The one file that is named for a table, such as `Places.xlsx` or `places.csv.gz`.

    A zip or a GIS file counts only if nothing else gives the table, since it is often the original
    from which the other was made.
    """
    found = [p for p in _named(folder, table, _SUFFIXES) if not _is_a_map(p)]
    if found or is_mapped or (table in ("roads", "matrix") and _exact_maps(folder)):
        return _only(found)
    return _only(p for p in _named(folder, table, (*LAYER_SUFFIXES, *_ZIPS)) if not _is_a_map(p))


def find_street_map(folder: Path, tables: Collection[Path] = ()) -> Path | None:
    """`tables` are the files that list roads or trips. A folder has one of those, or a map."""
    if given := [*tables, *_exact_maps(folder)]:
        return None if _only(given) in tables else given[0]
    suffixes = (*(name.removeprefix("roads.") for name in MAP_FILES), *LAYER_SUFFIXES, *_ZIPS)
    return _only(filter(_is_a_map, _named(folder, "roads", (*suffixes, "json"))))


def unread_files(folder: Path, table: str, read: Collection[Path]) -> list[str]:
    """Says what to do about each file that is named for the table, and is not among `read`."""
    named = (p for p in sorted(folder.iterdir()) if p.name.lower().partition(".")[0] == table)
    unread = [p for p in named if p not in read and p.suffix.lower() not in _SIDE_FILES]
    return [
        f"{path}: is named for the {table}, but is not read. To use it, save it {_WHAT_TO_SAVE} "
        f"with a name such as {table}.csv, and keep no other; or else rename it"
        for path in unread
        if path.is_file()
    ]


def _is_a_map(path: Path) -> bool:
    name = path.name.lower().removesuffix(".gz")
    if not name.startswith("roads."):
        return False
    return is_road_layer(path) if name.endswith((".json", ".zip")) else _ends_as_a_map(name)


def _ends_as_a_map(name: str) -> bool:
    return name in MAP_FILES or name.endswith(LAYER_SUFFIXES)


def _exact_maps(folder: Path) -> list[Path]:
    return [folder / name for name in MAP_FILES if (folder / name).exists()]


def _named(folder: Path, table: str, suffixes: Iterable[str]) -> list[Path]:
    names = {f"{table}.{suffix}" for suffix in suffixes}
    return [p for p in sorted(folder.iterdir()) if p.name.lower().removesuffix(".gz") in names]


def _only(paths: Iterable[Path]) -> Path | None:
    if len(found := list(paths)) > 1:
        both = f"{found[0].name} and {found[1].name}"
        raise BadInputError(f"{found[0].parent}: has both {both}; keep one")
    return found[0] if found else None
