"""Reads the addresses and names of an OpenStreetMap extract."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import osmium

from stream_app.intake.addresses.gazetteer import Area, Gazetteer, House, Position, area_around
from stream_app.intake.roads.osm import node_positions, osm_objects

_NAME_KEYS = ("name", "alt_name", "short_name", "official_name", "loc_name", "addr:housename")
_LANDMARK_KEYS = frozenset(
    {"amenity", "building", "craft", "emergency", "healthcare", "historic", "landuse", "leisure"}
    | {"office", "shop", "tourism", "addr:housename", "addr:housenumber"}
)
_NO_STREETS = ("platform", "proposed", "construction", "bus_stop")
# A map gives a settlement as a point. An address may be this far from it.
_TOWN_RADIUS_M = {"city": 12_000, "town": 5_000, "village": 2_000, "suburb": 2_000}
_TOWN_RADIUS_M |= dict.fromkeys(("hamlet", "neighbourhood", "quarter", "locality"), 1_200)


def read_gazetteer(path: Path) -> Gazetteer:
    found, gazetteer = list(_named_objects(path)), Gazetteer()
    at = node_positions(path, {node for _, nodes, _ in found for node in nodes})
    for tags, nodes, is_way in found:
        if positions := [at[node] for node in nodes if node in at]:
            _add(gazetteer, tags, positions, is_way)
    return gazetteer


def _named_objects(path: Path) -> Iterator[tuple[dict[str, str], list[int], bool]]:
    named: Any = osmium.filter.KeyFilter("name", "ref", "addr:housenumber", "addr:housename")
    for each in osm_objects(path, osmium.osm.NODE | osmium.osm.WAY, named):
        nodes = [node.ref for node in each.nodes] if each.is_way() else [each.id]
        yield dict(each.tags), nodes, each.is_way()


def _add(
    gazetteer: Gazetteer, tags: dict[str, str], positions: list[Position], is_way: bool
) -> None:
    is_street = is_way and tags.get("highway", _NO_STREETS[0]) not in _NO_STREETS
    keys = [*_NAME_KEYS, *(key for key in tags if key.startswith("name:")), *["ref"] * is_street]
    given = dict.fromkeys(n.strip() for key in keys for n in tags.get(key, "").split(";") if n)
    names = [name for name in given if not name.isdigit()]  # It would pass for a house's number.
    if is_street:
        gazetteer.lines += [(name, positions) for name in names]
        return
    _, middle, radius = area_around("", positions)
    street = tags.get("addr:street") or tags.get("addr:place")
    if street and (number := tags.get("addr:housenumber")):
        town, postcode = tags.get("addr:city", ""), tags.get("addr:postcode", "")
        gazetteer.houses.append(House(number, street, middle, town, postcode))
    if reach := _TOWN_RADIUS_M.get(tags.get("place", "")):
        gazetteer.towns += [Area(name, middle, max(reach, radius)) for name in names]
    elif _LANDMARK_KEYS & tags.keys() or tags.get("railway") == "station":
        gazetteer.landmarks += [Area(name, middle, radius) for name in names]
