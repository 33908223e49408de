"""The names that people give to columns."""

import re
import unicodedata
from collections.abc import Collection
from functools import lru_cache

_LATITUDE = ("latitude", "y", "lat_dd", "point_y")
_LONGITUDE = ("longitude", "lng", "long", "x", "lon_dd", "long_dd", "point_x")
_USUAL_NAMES = {
    "lat": _LATITUDE,
    "lon": _LONGITUDE,
    "location": ("gps", "geopoint", "wkt", "lat_lon", "lat_lng", "coordinates", "map_link"),
    "time": ("timestamp", "date_time", "date", "reported_at"),
    "until": ("expires",),
    "population": ("pop",),
    "km": ("length_km", "distance_km"),
    "kmh": ("kph", "speed_kmh", "speed_kph"),
    "from": ("origin",),
    "to": ("destination",),
    **{name: (f"{name}_id",) for name in ("place", "site", "bridge", "road", "vehicle", "zone")},
    **{
        f"{end}_{axis}": tuple(
            f"{prefix}_{name}" for prefix in (end, other) for name in (axis, *names[:3])
        )
        for end, other in (("from", "start"), ("to", "end"))
        for axis, names in (("lat", _LATITUDE), ("lon", _LONGITUDE))
    },
}
_VAGUE_NAMES = {"x", "y", "date", "coordinates", "map_link"}
_SHAPEFILE_LETTERS = 10
# The Humanitarian Exchange Language: a hashtag with the attributes that it needs, best first.
_TAGS = {
    "#geo+lat": ("lat",),
    "#geo+lon": ("lon",),
    "#geo+coord": ("location",),
    "#loc+code": ("place", "id"),
    "#loc+name": ("name",),
    "#loc+type": ("kind",),
    "#meta+id": ("id",),
    "#inneed": ("people",),
    "#affected": ("people",),
    "#date": ("time",),
    "#date+reported": ("time",),
    "#date+end": ("until",),
}
_PLAIN_ATTRIBUTES = {"ind", "num", "total"}
_TAG = re.compile(r"#[a-z]\w*(\s*\+[a-z]\w*)*", re.IGNORECASE)


def is_tag(text: str) -> bool:
    return _TAG.fullmatch(text) is not None


@lru_cache(maxsize=4096)
def key(name: str) -> str:
    """Equal for names that differ in case, spaces and punctuation. `_id` is not `id`."""
    name = unicodedata.normalize("NFKC", name).strip().casefold()
    if is_tag(name):
        tag, *attributes = "".join(name.split()).split("+")
        return "+".join([tag, *sorted(set(attributes) - _PLAIN_ATTRIBUTES)])
    return re.sub(r"\W+|(?<=[^_])_+", "", name) or name


def field_by_key(fields: Collection[str], noun: str = "") -> dict[str, tuple[int, str]]:
    """For each column key that can mean one of the fields: a rank, 0 for best, and the field."""
    known = {key(field[:_SHAPEFILE_LETTERS]): (4, field) for field in sorted(fields)}
    known |= {key(f"#{field}"): (2, field) for field in fields}
    for tag, meanings in _TAGS.items():
        if meant := [field for field in meanings if field in fields]:
            known[tag] = (2, meant[0])
    for field in fields:
        for name in _USUAL_NAMES.get(field, ()):
            known[key(name)] = (3 if name in _VAGUE_NAMES else 1, field)
    known |= {key(f"{noun}_{field}"): (1, field) for field in ("id", "name") if field in fields}
    return known | {key(field): (0, field) for field in fields}
