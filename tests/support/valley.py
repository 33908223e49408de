r"""A small incident whose right answers can be worked out by eye.

    far --60-- west --10-- [a] mid ==10== [b] east ==10== isle
                                 \___35___/

`a` and `b` are sites. The double lines are the bridges `b1` and `b2`; the 35 km is a detour.
"""

import json
from itertools import count
from pathlib import Path

from schemas.events import EVENT
from stream_app.intake.folder import read_incident

PODS = {"budget": 8, "max_km": 30, "min_share": 1}
FILES = {
    "places.csv": """id,name,lat,lon,population
far,Far,35,-91.7,1000
west,West,35,-91.1,1000
mid,Mid,35,-91,1000
east,East,35,-90.9,1000
007,Isle,35,-90.8,1000
""",
    "sites.csv": """id,name,kind,lat,lon,capacity
a,School A,pod,35,-91,1000
b,School B,pod,35,-90.9,1000
yard,Yard,depot,35,-91,
""",
    "bridges.csv": """id,name,lat,lon
b1,Mill,35,-90.95
b2,Causeway,35,-90.85
""",
    "roads.csv": """id,from_lat,from_lon,to_lat,to_lon,km,bridge
r0,35,-91.7,35,-91.1,60,
r1,35,-91.1,35,-91,10,
r2,35,-91,35,-90.9,10,b1
r3,35,-90.9,35,-90.8,10,b2
r4,35,-91,34.9,-90.95,20,
r5,34.9,-90.95,35,-90.9,15,
""",
    "vehicles.csv": "id,job,home,capacity\nt1,delivery,yard,300\n",
}
_numbers = count(1)


def write_valley(
    folder: Path, name="valley", start="2027-02-01T06:00:00-06:00", days=3, files=None, **pods
):
    """A value of None leaves a file or a setting out."""
    folder.mkdir(parents=True, exist_ok=True)
    settings = "".join(
        f"{k} = {json.dumps(v)}\n" for k, v in (PODS | pods).items() if v is not None
    )
    toml = (
        f'format = 1\nid = "{name}"\nstart = {start}\ntimezone = "America/Chicago"\n'
        f"days = {days}\n[pods]\n{settings}"
    )
    for file_name, text in (FILES | {"incident.toml": toml} | (files or {})).items():
        if text is not None:
            (folder / file_name).write_text(text, encoding="utf-8")
    return folder


def valley(folder: Path, **options):
    return read_incident(write_valley(folder, **options))


def at(clock, day=1):
    return f"2027-02-{day:02}T{clock}:00-06:00"


def fields(kind, time=None, **more):
    header = {"id": f"e{next(_numbers):06}", "incident": "valley", "time": time or at("06:10")}
    return header | {"type": kind} | more


def event(kind, time=None, **more):
    return EVENT.validate_python(fields(kind, time, **more))


def demand(place, people, time=None, **more):
    return event("demand", time, place=place, people=people, **more)


def served(plan):
    return {row.place: (row.site, row.people) for row in plan.pods.assignments}


def unserved(plan):
    return {row.place: (row.reason, row.people) for row in plan.unserved}


def states(plan):
    """Of today's sites."""
    return {site.site: site.state for site in plan.pods.sites if site.opens_day <= plan.day}


def kinds(rows):
    return {row.kind for row in rows}
