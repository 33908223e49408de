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

import numpy as np
from platformdirs import user_cache_path

from schemas import road_map
from schemas.road_map import RoadMap

log = logging.getLogger(__name__)

_PLAIN = ("ids", "names", "bridges", "drawn")
_MAPS_KEPT = 20


def cached(path: Path, build: Callable[[Path], RoadMap]) -> RoadMap:
    """Returns the cached map, or builds it. A cache that cannot be used is not an error."""
    folder = Path(os.environ.get("RELIEF_CACHE") or user_cache_path("reliefstream"))
    file = folder / f"roads-{_digest(path)}.npz"
    try:
        with file.open("rb") as stream, np.load(stream) as stored:
            arrays = {name: stored[name] for name in stored.files}
        return RoadMap(**json.loads(arrays.pop("plain").tobytes()), **arrays)
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        roads = build(path)
    try:
        _store(roads, file)
    except OSError as error:
        log.warning("The road map is not cached, so it will be built at each start: %s", error)
    return roads


def _digest(path: Path) -> str:
    """Hashes the map and the code that builds it, so that an upgrade never uses an old build."""
    digest = hashlib.blake2b(digest_size=16)
    for each in path, Path(road_map.__file__), *sorted(Path(__file__).parent.glob("*.py")):
        with each.open("rb") as file:
            digest.update(hashlib.file_digest(file, "blake2b").digest())
    return digest.hexdigest()


def _store(roads: RoadMap, file: Path) -> None:
    parts = {field.name: getattr(roads, field.name) for field in fields(roads)}
    plain = json.dumps({name: parts.pop(name) for name in _PLAIN}).encode()
    file.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=file.parent) as scratch:
        np.savez(draft := Path(scratch, file.name), plain=np.frombuffer(plain, np.uint8), **parts)
        draft.replace(file)
    by_age = sorted(file.parent.glob("roads-*.npz"), key=lambda each: each.stat().st_mtime)
    for old in by_age[:-_MAPS_KEPT]:
        old.unlink(missing_ok=True)
