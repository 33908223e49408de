"""Keeps what was read from an extract in the user's cache folder, since a county's takes long."""

import hashlib
import os
import tempfile
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path
from pydantic import TypeAdapter

from stream_app.intake.addresses.gazetteer import Gazetteer

_MAPS_KEPT = 20


def gazetteer_of(extract: Path) -> Gazetteer:
    """A cache that cannot be used is not an error."""
    folder = Path(os.environ.get("RELIEF_CACHE") or user_cache_path("reliefstream"))
    file, adapter = folder / f"addresses-{_digest(extract)}.json", TypeAdapter(Gazetteer)
    with suppress(OSError, ValueError):
        return adapter.validate_json(file.read_bytes())
    from stream_app.intake.addresses.osm import read_gazetteer

    gazetteer = read_gazetteer(extract)
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            (draft := Path(scratch, file.name)).write_bytes(adapter.dump_json(gazetteer))
            draft.replace(file)
        by_age = sorted(folder.glob("addresses-*.json"), key=lambda each: each.stat().st_mtime)
        for old in by_age[:-_MAPS_KEPT]:
            old.unlink()
    return gazetteer


def _digest(extract: Path) -> str:
    """Covers the code that reads the map too, so that an upgrade reads it again."""
    digest = hashlib.blake2b(digest_size=16)
    for path in extract, *sorted(Path(__file__).parent.glob("*.py")):
        with path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "blake2b").digest())
    return digest.hexdigest()
