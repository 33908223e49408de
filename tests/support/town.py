r"""A small generated street map, in metres east and north of its origin.

  island: i1-i2                           (no road leads there)

  n0 ---- n1 ----- n2 ---- n3 --> trap    North Street, at 1000
   |      ||                |
  mill   twin              weak           bridges, from 400 to 600; the twins are one-way
---|------||---             |             Quay, at 500, passes under the first two
   |      ||                |
  s0 ---- s1 ----- s2 ---- s3             South Street, at 0, with the depot at s0
   0     1000     2000    3000
"""

import math
from xml.sax.saxutils import quoteattr

from stream_app.intake.folder import read_incident

LAT, LON, METRES_A_DEGREE = 35, -91, 111_195.08
STREET = {"highway": "residential", "maxspeed": "45"}  # Driven at 36 km/h, or 600 m a minute.
ONE_WAY = STREET | {"oneway": "yes", "name": "Twin Road"}
DECK = {"bridge": "yes", "layer": "1"}
WAYS = {
    1: ([(0, 0), (1000, 0), (2000, 0), (3000, 0)], STREET | {"name": "South Street"}),
    2: ([(0, 1000), (1000, 1000), (2000, 1000), (3000, 1000)], STREET | {"name": "North Street"}),
    10: ([(0, 0), (0, 400)], STREET),
    11: ([(0, 400), (0, 600)], STREET | DECK | {"name": "Mill Bridge"}),
    12: ([(0, 600), (0, 1000)], STREET),
    20: ([(1000, 0), (1012, 400)], ONE_WAY),
    21: ([(1012, 400), (1012, 600)], ONE_WAY | DECK),
    22: ([(1012, 600), (1000, 1000)], ONE_WAY),
    23: ([(1000, 1000), (988, 600)], ONE_WAY),
    24: ([(988, 600), (988, 400)], ONE_WAY | DECK),
    25: ([(988, 400), (1000, 0)], ONE_WAY),
    30: ([(3000, 0), (3000, 400)], STREET),
    31: ([(3000, 400), (3000, 600)], STREET | DECK | {"maxweight": "5"}),
    32: ([(3000, 600), (3000, 1000)], STREET),
    40: ([(0, 0), (-300, 0), (-300, 500), (1500, 500)], STREET | {"name": "Quay"}),
    50: ([(3000, 1000), (3600, 1000)], STREET | {"oneway": "yes"}),
    60: ([(0, 1300), (400, 1300)], STREET),
}
PLACES = {
    "south": (1500, -20),
    "corner": (2500, -20),
    "north": (500, 1020),
    "east": (2500, 1020),
    "quay": (1400, 510),
    "trap": (3500, 1010),
    "island": (200, 1290),
    "hills": (1500, -900),
}


def where(east, north):
    shrink = math.cos(math.radians(LAT))
    return {
        "lat": round(LAT + north / METRES_A_DEGREE, 7),
        "lon": round(LON + east / METRES_A_DEGREE / shrink, 7),
    }


def lon_lat(*points):
    return [[where(*point)["lon"], where(*point)["lat"]] for point in points]


def line(*points):
    return {"type": "LineString", "coordinates": lon_lat(*points)}


def box(west, south, east, north):
    corners = (west, south), (east, south), (east, north), (west, north), (west, south)
    return {"type": "Polygon", "coordinates": [lon_lat(*corners)]}


def osm_xml(ways, node_tags=None, missing=()):
    def tags(pairs):
        return "".join(f"<tag k={quoteattr(k)} v={quoteattr(v)}/>" for k, v in pairs.items())

    node_tags = node_tags or {}
    points = dict.fromkeys([*(point for line, _ in ways.values() for point in line), *node_tags])
    ids = {point: number for number, point in enumerate(points, start=1)}
    nodes = "".join(
        '<node id="{}" lat="{lat}" lon="{lon}">{}</node>\n'.format(
            ids[point], tags(node_tags.get(point, {})), **where(*point)
        )
        for point in points
        if point not in missing
    )
    lines = "".join(
        f'<way id="{way}">'
        + "".join(f'<nd ref="{ids[p]}"/>' for p in line)
        + f"{tags(own)}</way>\n"
        for way, (line, own) in ways.items()
    )
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<osm version="0.6">\n{nodes}{lines}</osm>\n'


def write_town(folder, vehicles="t1,delivery,yard,100,,\n", settings="[delivery]\n", files=None):
    """It goes by the valley's id and times, so that the same events fit both."""
    folder.mkdir(parents=True, exist_ok=True)
    places = "".join("{},{lat},{lon}\n".format(p, **where(*at)) for p, at in PLACES.items())
    texts = {
        "incident.toml": 'format = 1\nid = "valley"\nstart = 2027-02-01T06:00:00-06:00\n'
        f'timezone = "America/Chicago"\ndays = 2\n{settings}',
        "roads.osm": osm_xml(WAYS),
        "places.csv": "id,lat,lon\n" + places,
        "sites.csv": "id,kind,lat,lon\nyard,depot,{lat},{lon}\n".format(**where(0, 0))
        + "school,pod,{lat},{lon}\n".format(**where(2000, 1000)) * ("[pods]" in settings),
        "vehicles.csv": "id,job,home,capacity,shift_hours,tonnes\n" + vehicles,
    }
    for name, text in (texts | (files or {})).items():
        if text is not None:
            (folder / name).write_text(text, encoding="utf-8")
    return folder


def town(folder, **options):
    return read_incident(write_town(folder, **options))
