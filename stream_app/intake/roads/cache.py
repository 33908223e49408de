"""Keeps built road maps in the user's cache folder, named by the content of their files."""

import hashlib
import json
import logging
import os
import tempfile
import zipfile
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
from platformdirs import user_cache_path
from pydantic import TypeAdapter

from schemas import road_map, road_rules
from schemas.road_map import Dividers, RoadMap
from schemas.road_rules import Rules, TurnBan, Unread
from stream_app.intake.reading import gdal

log = logging.getLogger(__name__)

_PLAIN = ("ids", "names", "bridges", "drawn", "rules", "bans", "unread")
_RECORDS = TypeAdapter(tuple[tuple[Rules, ...], tuple[TurnBan, ...], tuple[Unread, ...]])
_MAPS_KEPT = 20


def cached(path: Path, build: Callable[[Path], RoadMap], options: str = "") -> RoadMap:
    """Returns the cached map, or builds it. A cache that cannot be used is not an error.

    `options` are the settings that `build` depends on.
    """
    folder = Path(os.environ.get("RELIEF_CACHE") or user_cache_path("reliefstream"))
    file = folder / f"roads-{_digest(path, options)}.npz"
    try:
        with file.open("rb") as stream, np.load(stream) as stored:
            arrays = {name: stored[name] for name in stored.files}
        return _unpacked(arrays, "")
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        roads = build(path)
    try:
        _store(roads, file)
    except OSError as error:
        log.warning("The road map is not cached, so it will be built at each start: %s", error)
    return roads


def _digest(path: Path, options: str = "") -> str:
    """Hashes the map and the code that builds it, so that an upgrade never uses an old build."""
    digest = hashlib.blake2b(options.encode(), digest_size=16)
    schemas = Path(road_map.__file__), Path(road_rules.__file__)
    parts = gdal.parts_beside(path).values() if path.suffix.lower() == ".shp" else [path]
    code = [Path(__file__).parent, Path(gdal.__file__).parent]
    for each in *parts, *schemas, *(file for part in code for file in sorted(part.glob("*.py"))):
        with each.open("rb") as file:
            digest.update(hashlib.file_digest(file, "blake2b").digest())
    return digest.hexdigest()


def _packed(roads: RoadMap, prefix: str) -> dict[str, Any]:
    """The map as named arrays, because a pickle could run code if the file were tampered with."""
    parts = {field.name: getattr(roads, field.name) for field in fields(roads)}
    plain = json.dumps({name: parts.pop(name) for name in _PLAIN}).encode()
    parts["plain"] = np.frombuffer(plain, np.uint8)
    parts |= {f"dividers.{name}": each for name, each in parts.pop("dividers")._asdict().items()}
    if streets := parts.pop("streets"):
        parts |= _packed(streets, "streets.")
    return {prefix + name: array for name, array in parts.items()}


def _unpacked(arrays: dict[str, Any], prefix: str) -> RoadMap:
    parts = json.loads(arrays[f"{prefix}plain"].tobytes())
    records = "rules", "bans", "unread"
    parts |= zip(records, _RECORDS.validate_python([parts[name] for name in records]), strict=True)
    parts["dividers"] = Dividers(*(arrays[f"{prefix}dividers.{name}"] for name in Dividers._fields))
    inner = f"{prefix}streets."
    parts["streets"] = _unpacked(arrays, inner) if f"{inner}plain" in arrays else None
    rest = (field.name for field in fields(RoadMap) if field.name not in parts)
    return RoadMap(**parts, **{name: arrays[prefix + name] for name in rest})


def _store(roads: RoadMap, file: Path) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=file.parent) as scratch:
        np.savez(draft := Path(scratch, file.name), **_packed(roads, ""))
        draft.replace(file)
    by_age = sorted(file.parent.glob("roads-*.npz"), key=lambda each: each.stat().st_mtime)
    for old in by_age[:-_MAPS_KEPT]:
        old.unlink(missing_ok=True)
