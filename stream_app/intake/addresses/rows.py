"""Finds the position of a table's row that has only an address."""

from functools import cached_property
from pathlib import Path

from schemas.feeds import FileSettings
from stream_app.errors import BadInputError
from stream_app.intake.addresses.gazetteer import Gazetteer
from stream_app.intake.addresses.geocoder import Geocoder, Match
from stream_app.intake.addresses.lookup import is_extract
from stream_app.intake.addresses.stored_gazetteer import gazetteer_of
from stream_app.intake.explain import ColumnError, quote
from stream_app.intake.roads.street_map import read_street_map
from stream_app.intake.table_files import find_street_map


class RowLocator:
    def __init__(self, folder: Path, files: FileSettings | None = None) -> None:
        self._folder, self._files = folder, files

    @cached_property
    def _geocoder(self) -> Geocoder:
        if (file := find_street_map(self._folder)) and is_extract(file):
            return Geocoder(gazetteer_of(file))
        if file:
            return Geocoder(Gazetteer.of_roads(read_street_map(file, self._files)))
        raise BadInputError(
            "it has only an address, and the folder has no street map to find it on"
        )

    def position_of(self, address: str) -> dict[str, float]:
        return sure_position(address, self._geocoder.find(address))


def sure_position(address: str, match: Match) -> dict[str, float]:
    """Returns `lat` and `lon`. A row has no queue to wait in, so an unsure match is an error."""
    candidates, is_sure = match
    if is_sure:
        return {"lat": candidates[0].lat, "lon": candidates[0].lon}
    near = "; ".join(f"{each.label} at {each.lat}, {each.lon}" for each in candidates[:3])
    problem = f"has no sure match on the map, which has {near}" if near else "is not on the map"
    raise ColumnError(f"column address: {quote(address)} {problem}. Give its lat and lon")
