"""The town with all five planners at work, and random reports about it."""

from tests.support.town import PLACES, lon_lat, where, write_town
from tests.support.valley import event

SETTINGS = """
[pods]
min_share = 1
opens = "06:05"
[delivery]
load_minutes = 2
stop_minutes = 1
[evacuation]
load_minutes = 1
[storm]
landfall_hours = 12
[shelters]
stop_minutes = 2
kit_seconds = 1
[supply]
shelters = "all"
cost_weight = 0
period_hours = 2
horizon_hours = 12
handling_hours = 0.1
"""
SITES = {
    "yard": ("depot", 0, 0),
    "school": ("pod", 2000, 1000),
    "clinic": ("hospital", 2800, 0),
    "hall": ("shelter", 200, 1000),
    "store": ("warehouse", 600, 0),
}
HOMES = {"d1": "yard", "d2": "yard", "e1": "clinic", "e2": "clinic", "sh": "store", "su": "store"}
JOBS = {"d": "delivery", "e": "evacuation", "sh": "shelters", "su": "supply"}
SEATS, TONNES = {"e1": 4, "e2": 2}, {"d1": 8}


def write_whole_town(folder, files=None):
    def rows(spots):
        return "".join("{},{lat},{lon},{}\n".format(n, more, **where(*xy)) for n, xy, more in spots)

    own = {
        "places.csv": "id,lat,lon,zone,population\n"
        + rows((p, xy, "z,100") for p, xy in PLACES.items()),
        "sites.csv": "id,lat,lon,kind,zone,capacity\n"
        + rows((site, xy, f"{kind},z,200") for site, (kind, *xy) in SITES.items()),
        "zones.csv": "id,svi,population\nz,0.5,800\n",
        "stock.csv": "site,commodity,pallets\n"
        + "".join(f"store,{good},9\n" for good in ("water", "meals", "blankets", "cots")),
    }
    vehicles = "".join(
        f"{name},{JOBS[name.rstrip('12')]},{home},{SEATS.get(name, 96)},,{TONNES.get(name, 3)}\n"
        for name, home in HOMES.items()
    )
    return write_town(folder, vehicles=vehicles, settings=SETTINGS, files=own | (files or {}))


def random_report(draws, has_roads):
    place, point = (
        draws.choice(list(PLACES)),
        (draws.uniform(-300, 3500), draws.choice([0, 500, 1000])),
    )
    somewhere = draws.choice([{"place": place}, where(*point)])
    status, vehicle = draws.choice(["closed", "open"]), draws.choice(list(HOMES))
    x, y = point
    flood = lon_lat((x, y - 99), (x + 300, y - 99), (x + 300, y + 99), (x, y - 99))
    reports = [
        event(
            "demand",
            people=draws.randrange(120),
            need=draws.choice(["pod", "delivery", "shelter"]),
            **somewhere,
        ),
        event(
            "demand", people=draws.randrange(120), need="delivery", priority="urgent", **somewhere
        ),
        event("casualty", serious=draws.randrange(3), slight=draws.randrange(5), **somewhere),
        event("road", status=status, **where(*point)),
        event("road", status=status, geometry={"type": "Polygon", "coordinates": [flood]}),
        event("site", site=draws.choice(list(SITES)), status=draws.choice([status, "open"])),
        event("vehicle", vehicle=vehicle, status=draws.choice(["out", "available", "available"])),
        event("position", vehicle=vehicle, **where(*point)),
        event(
            "visit", vehicle=vehicle, at=place, action=draws.choice(["deliver", "pickup"]), people=2
        ),
    ]
    bridge = event("bridge", bridge=draws.choice(["w11", "w21", "w31"]), status=status)
    return draws.choice(reports + [bridge] * has_roads)
