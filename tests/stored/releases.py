"""The folders that `write.py` has made, one for each release that changed a format."""

import sqlite3
import zlib
from contextlib import closing
from pathlib import Path

RELEASES = sorted(
    toml.parents[1] for toml in Path(__file__).parent.glob("*/incident/incident.toml")
)


def records_of(release):
    """Each entry's position and JSON, read with none of the service's code."""
    uri = f"{(release / 'data/journal.sqlite').as_uri()}?immutable=1"
    with closing(sqlite3.connect(uri, uri=True)) as database:
        rows = database.execute("SELECT position, entry FROM journal ORDER BY position")
        return [(position, zlib.decompress(entry)) for position, entry in rows]
