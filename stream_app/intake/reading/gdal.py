"""Shapefiles and GeoPackages, through GDAL.

GDAL chooses a driver by a file's name and content, and some drivers open whatever the file names.
So it is given only our own copy, under a name and with a start that just one driver accepts.
"""

import io
import math
import shutil
import sqlite3
import tempfile
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterator
from contextlib import closing, suppress
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

import shapely

from schemas.feeds import FileSettings
from stream_app.errors import AmbiguousError, BadInputError
from stream_app.intake.explain import quote, some_of
from stream_app.intake.reading import archives
from stream_app.intake.reading.grids import Expected
from stream_app.intake.reading.locations import as_geojson
from stream_app.intake.reading.projections import (
    check_definition,
    gis_library,
    no_system,
    shapes_in_degrees,
)
from stream_app.intake.reading.record import Record
from stream_app.intake.reading.source import Source

SHAPEFILE_START = b"\0\0\x27\x0a"
GEOPACKAGE_START = b"SQLite format 3\0"
SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")

_Parts = dict[str, Callable[[], IO[bytes]]]
_Layer = tuple[dict[str, list[Any]], Any, str | None]
"""The columns, the shapes as WKB if it has any, and the coordinate system if it is stated."""


def gdal_records(source: Source, expected: Expected, files: FileSettings) -> Iterator[Record]:
    gdal = gis_library("pyogrio", f"{source.name}: a shapefile or a GeoPackage")
    read = _geopackage if source.start.startswith(GEOPACKAGE_START) else _shapefile
    failures = gdal.errors.DataSourceError, gdal.errors.DataLayerError, sqlite3.Error
    with (
        tempfile.TemporaryDirectory(prefix="relief-") as scratch,
        warnings.catch_warnings(action="ignore"),  # They are about our copy, or about heights.
    ):
        try:
            columns, wkb, system = read(gdal, source, Path(scratch), files)
        except (*failures, *archives.DAMAGE, LookupError):
            raise BadInputError(
                f"{source.name}: is damaged or cut short; export it again"
            ) from None
    if wkb is not None and any(wkb):
        if not (system := system or files.crs):
            raise no_system(f"{source.name}: ")
        try:
            shapes = shapes_in_degrees(shapely.from_wkb(wkb, on_invalid="fix"), system)
        except BadInputError as error:
            raise BadInputError(f"{source.name}: {error}") from None
        columns["geometry"] = [shape and as_geojson(shape) for shape in shapes]
    expected.check(source.name, [(name,) for name in columns])
    for number, cells in enumerate(zip(*columns.values(), strict=True), start=1):
        yield Record("feature", number, dict(zip(columns, cells, strict=True)))


def parts_beside(path: Path) -> dict[str, Path]:
    """Returns the files of the shapefile at `path`, by their endings."""
    alike = (
        each for each in sorted(path.parent.iterdir()) if each.stem.lower() == path.stem.lower()
    )
    return {each.suffix.lower(): each for each in alike if each.suffix.lower() in SHAPEFILE_PARTS}


def _chosen(source: Source, layers: Collection[str], wanted: str | None) -> str:
    """Of several layers, it takes the one that is asked for, or the one named as the file is."""
    name = (wanted or Path(source.name).stem).casefold()
    fitting = [each for each in layers if len(layers) == 1 or each.casefold() == name]
    if wanted and not fitting:  # An agency's layers often begin alike.
        fitting = [each for each in layers if each.casefold().endswith(name)]
    if not layers:
        raise BadInputError(f"{source.name}: has no layer that is a plain table; export it again")
    if len(fitting) != 1:
        raise AmbiguousError(
            f"{source.name}: has the layers {some_of([quote(each) for each in layers])}. Which is "
            'it? Name it in incident.toml: layer = "..."'
        )
    return fitting[0]


def _read(gdal: Any, dataset: str, **options: Any) -> _Layer:
    meta, _, wkb, arrays = gdal.raw.read(dataset, force_2d=True, datetime_as_string=True, **options)
    columns = {name: _cells(each) for name, each in zip(meta["fields"], arrays, strict=True)}
    return columns, wkb, meta["crs"]


def _cells(array: Any) -> list[Any]:
    if array.dtype == "float32":  # Converted through text, 35.1 does not become 35.099998.
        array = array.astype(str).astype(float)
    return [
        None if isinstance(cell, bytes) or (isinstance(cell, float) and math.isnan(cell)) else cell
        for cell in array.tolist()
    ]


def _geopackage(gdal: Any, source: Source, scratch: Path, files: FileSettings) -> _Layer:
    with source.binary() as stream, (copy := scratch / "layers.gpkg").open("wb") as file:
        shutil.copyfileobj(stream, file)
    with closing(sqlite3.connect(copy)) as database, database:
        # Views, triggers and virtual tables hold queries, which could read other files.
        database.execute("PRAGMA writable_schema = ON")
        database.execute(
            "DELETE FROM sqlite_master WHERE lower(type) NOT IN ('table', 'index') "
            "OR (lower(type) = 'table' AND sql NOT LIKE 'CREATE TABLE%')"
        )
    with closing(sqlite3.connect(copy)) as database:
        try:
            for row in database.execute("SELECT * FROM gpkg_spatial_ref_sys"):
                check_definition(" ".join(map(_as_text, row)))
        except BadInputError as error:
            raise BadInputError(f"{source.name}: {error}") from None
        tables = (
            "SELECT table_name FROM gpkg_contents WHERE data_type IN ('features', 'attributes')"
        )
        names = [str(name) for (name,) in database.execute(tables) if name != "layer_styles"]
    layer = _chosen(source, names, files.layer)
    if layer not in [name for name, _ in gdal.list_layers(f"GPKG:{copy}")]:
        raise BadInputError(f"{source.name}: {quote(layer)} is a view; export it as a layer")
    columns, wkb, system = _read(gdal, f"GPKG:{copy}", layer=layer)
    return columns, wkb, None if "undefined" in str(system).lower() else system


def _as_text(cell: Any) -> str:
    return cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)


def _shapefile(gdal: Any, source: Source, scratch: Path, files: FileSettings) -> _Layer:
    parts = _parts_of(source, files.layer)
    if missing := [ending for ending in (".shx", ".dbf") if ending not in parts]:
        raise BadInputError(
            f"{source.name}: its {' and '.join(missing)} is missing; keep all the files of a "
            "shapefile together, in one folder or one zip"
        )
    for ending, opened in parts.items():
        # The .prj is kept from GDAL, since its text is not checked yet.
        name = "system" if ending == ".prj" else f"layer{ending}"
        with opened() as stream, (scratch / name).open("wb") as file:
            shutil.copyfileobj(stream, file)
    with (copy := scratch / "layer.shp").open("rb") as stream:
        if stream.read(len(SHAPEFILE_START)) != SHAPEFILE_START:
            raise BadInputError(f"{source.name}: its .shp is not a shapefile")
    system = (scratch / "system").read_text("utf-8-sig", "replace") if ".prj" in parts else ""
    if ".cpg" in parts:
        return *_read(gdal, str(copy))[:2], system.strip()
    with suppress(UnicodeDecodeError):
        return *_read(gdal, str(copy), encoding="utf-8")[:2], system.strip()
    if not files.encoding:
        source.warn(
            f"{source.name}: has no .cpg and is not UTF-8, so its letters may be misread. If so, "
            'name its code page in incident.toml: [files] encoding = "..."'
        )
    return *_read(gdal, str(copy), encoding=files.encoding)[:2], system.strip()


def _parts_of(source: Source, wanted: str | None) -> _Parts:
    if source.start.startswith(SHAPEFILE_START):
        beside = parts_beside(Path(source.name)) if source.is_file else {}
        others: _Parts = {ending: partial(io.FileIO, path) for ending, path in beside.items()}
        return others | {".shp": source.binary}
    archive = source.enter_context(zipfile.ZipFile(source.enter_context(source.binary())))
    paths = [each.filename for each in archives.data_files(archive)]
    stems = [path[: -len(".shp")] for path in paths if path.lower().endswith(".shp")]
    names = {PurePosixPath(stem).name: stem for stem in stems}
    names = names if len(names) == len(stems) else {stem: stem for stem in stems}
    stem = names[_chosen(source, names, wanted)].lower()
    members = {
        ending: each
        for each in archive.infolist()
        for ending in SHAPEFILE_PARTS
        if each.filename.lower() == stem + ending
    }
    if sum(each.file_size for each in members.values()) > source.max_bytes:
        raise source.too_large()
    return {ending: partial(archive.open, each) for ending, each in members.items()}
