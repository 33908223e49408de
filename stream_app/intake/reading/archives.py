"""What a zip file holds."""

import zipfile
import zlib
from pathlib import PurePosixPath

DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, ValueError)
"""What reading a damaged or locked zip file can raise."""
IS_DAMAGED = "is a zip file that is damaged or locked"

_DATA_SUFFIXES = {".csv", ".tsv", ".json", ".jsonl", ".ndjson", ".geojson", ".parquet", ".xlsx"}
_DATA_SUFFIXES |= {".gpkg", ".kml", ".shp"}


def data_files(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """Leaves out notes, pictures and attachments. The parts of a workbook are not data files."""
    # ODK Central puts attachments and their audit log beside the tables.
    files = [
        part
        for part in archive.infolist()
        if not part.filename.startswith(("media/", "__MACOSX/"))
        and not part.filename.endswith(("/", " - audit.csv"))
    ]
    if any(part.filename == "[Content_Types].xml" for part in files):
        return []
    data = [part for part in files if suffix_of(part) in _DATA_SUFFIXES]
    return data or (files if len(files) == 1 else [])


def suffix_of(part: zipfile.ZipInfo) -> str:
    return PurePosixPath(part.filename).suffix.lower()
