"""What each profile may do on a way or at a node with some tags."""

import json
from datetime import datetime

import pytest

from schemas.incident import Incident, Road
from schemas.profile import CAR, Profile
from schemas.road_map import Conditions, Stretch
from schemas.settings import Settings
from solvers.roads.open_roads import access_for
from stream_app.checks.driving import obstacle
from stream_app.intake.roads import units
from stream_app.intake.roads.street_map import listed_road_map, read_street_map
from stream_app.state.timed_limits import TimedLimits
from tests.support.drawn_maps import ROAD, Drawn
from tests.support.town import lon_lat

VAN, TRUCK = Profile("van", 3, 2.5), Profile("truck", 12, 3.8)
AMBULANCE, HIGH_WATER = Profile("ambulance", 4.5, 2.8), Profile("high_water", 12, 3.8, 0.76)
PROFILES = dict(zip("cvath", (CAR, VAN, AMBULANCE, TRUCK, HIGH_WATER), strict=True))
SETTINGS = Settings(format=1, id="x", timezone="Europe/Lisbon", start="2027-06-01T06:00Z", days=9)
LOOP = """
    a-bmc-d
    |     |
    e-----f
"""


def loop(tmp_path, way=None, node=None):
    ways = {"ab": ROAD, "bmc": ROAD | (way or {}), "cd": ROAD, "aefd": ROAD}
    ways["bmc"] = {key: value for key, value in ways["bmc"].items() if value}
    return Drawn(LOOP, ways, {"m": node} if node else {}).read(tmp_path)


def verdicts(town, conditions=None, start="a", end="d"):
    """A letter for each profile: a capital if it drives through, small if only to stop there."""
    conditions, letters = conditions or Conditions(), ""
    own = town.roads.named.get("w2", [])
    way = (0, 1) if start == "a" else (1, 0)
    for letter, profile in PROFILES.items():
        passes = "m" in town.route(start, end, profile, conditions)
        allowed = access_for(town.roads, profile, conditions.timed).allowed
        may = bool(own) and all(allowed[2 * road + way[0]] for road in own)
        refused = any(obstacle(town.roads, conditions, profile, Stretch(r, *way)) for r in own)
        assert may == (bool(own) and not refused), "the router and the check must agree"
        letters += letter.upper() if passes else letter * may
    return letters


def tags_of(text):
    return dict(pair.split("=", 1) for pair in text.split(" | "))


@pytest.mark.parametrize(
    ("tags", "who"),
    [
        ("access=no", ""),
        ("access=no | motor_vehicle=yes", "CVATH"),
        ("access=yes | motorcar=no", ""),
        ("access=private", "cvath"),
        ("vehicle=agricultural;destination", "cvath"),
        ("access=no | emergency=designated", "AH"),
        ("motor_vehicle=emergency", "AH"),
        ("access=no | hgv=designated", "VATH"),
        ("hgv=no", "CVA"),
        ("hgv=delivery", "CVAth"),
        ("goods=no", "CA"),
        ("highway=service", "cvath"),
        ("highway=track | tracktype=grade1", "cvath"),
        ("highway=service | service=emergency_access", "AH"),
        ("highway=pedestrian", ""),
        ("highway=pedestrian | motor_vehicle=delivery", "cvath"),
        ("highway=construction", ""),
        ("area=yes", ""),
        ("oneway=reversible", ""),
        ("highway= | route=ferry | motorcar=yes | hgv=no", "cva"),
        ("highway= | route=ferry | foot=yes", ""),
        ("ford=yes", "cvatH"),
        ("smoothness=very_horrible | maxspeed=none", "h"),
        ("impassable=yes", ""),
        ("bridge=yes | damage=destroyed", ""),
        ("surface=impassable", ""),
        ("status=Blocked", ""),
        ("bridge=yes | bridge:condition=collapsed", ""),
        ("bridge=damaged", "cvath"),
        ("bridge=damaged | impassable=yes", ""),
        ("construction=yes", "cvath"),
        ("tidal=yes", "cvatH"),
        ("disused=yes", ""),
        ("railway=tram | disused=yes", "CVATH"),
        ("maxweight=4 | maxweight:destination=none", "CVath"),
        ("maxweight=4", "CV"),
        ("maxweight=12", "CVATH"),
        ("maxweight=13 st", "CVA"),
        ("maxweight=4 | maxweight:emergency=none", "CVAH"),
        ("maxweightrating:hgv=3.5", "CVA"),
        ("maxaxleload=2.5", "CV"),
        ("maxaxleload=7", "CVA"),
        ("maxaxleload=9", "CVATH"),
        ("maxweight=4 | maxweight:conditional=none @ (destination; delivery)", "CVath"),
        ("maxweight=4 | maxweight:conditional=10 @ destination", "CVa"),
        ("hgv:conditional=no @ (weight>=12)", "CVA"),
        ("hgv:conditional=no @ (weight>12)", "CVATH"),
        ("access=no | access:conditional=yes @ weight < 4", "CV"),
        ("vehicle:conditional=destination @ (height>2.6)", "CVath"),
        ("maxheight=9'0\"", "CV"),
        ("maxheight=4.5 | maxheight:physical=3", "CVA"),
        ("maxheight=default", "CVATH"),
        ("maxwidth=2", "CV"),
        ("maxweight:bus=3 | oneway:bicycle=no", "CVATH"),
    ],
)
def test_who_may_use_a_way(tmp_path, tags, who):
    town = loop(tmp_path, tags_of(tags) | {"maxspeed": "100"})
    found = verdicts(town)
    assert (found.lower() if "smooth" in tags else found, town.roads.unread) == (who, ())


@pytest.mark.parametrize(
    ("tags", "along", "against"),
    [
        ("oneway=yes", "CVATH", ""),
        ("junction=roundabout", "CVATH", ""),
        ("highway=motorway | oneway=no", "CVATH", "CVATH"),
        ("oneway=yes | oneway:emergency=no", "CVATH", "AH"),
        ("oneway:hgv=yes", "CVATH", "CVA"),
        ("vehicle:forward=no", "", "CVATH"),
        ("maxheight:backward=3", "CVATH", "CVA"),
        ("maxweight=20 | maxweight:hgv:forward=10", "CVA", "CVATH"),
    ],
)
def test_rules_for_one_direction(tmp_path, tags, along, against):
    town = loop(tmp_path, tags_of(tags))
    assert (verdicts(town), verdicts(town, start="d", end="a")) == (along, against)


def test_a_direction_follows_the_drawing_of_a_reversed_way(tmp_path):
    town = loop(tmp_path, {"oneway": "-1", "maxweight:backward": "5"}, {"barrier": "gate"})
    assert [town.route("d", "a", each) for each in (VAN, TRUCK)] == ["dcmba", "dfea"]
    assert town.route("a", "d", VAN) == "aefd"


@pytest.mark.parametrize(
    ("tags", "who"),
    [
        ("barrier=gate", "CVATH"),
        ("barrier=gate | access=private", "cvath"),
        ("barrier=gate | locked=yes", ""),
        ("barrier=gate | locked=yes | emergency=yes", "AH"),
        ("barrier=lift_gate | motor_vehicle=no", ""),
        ("barrier=bollard", ""),
        ("barrier=bollard | motor_vehicle=yes", "CVATH"),
        ("barrier=bollard | bollard=removable", "ah"),
        ("barrier=wall | access=private", ""),
        ("barrier=cattle_grid | maxweight=4", "CV"),
        ("barrier=height_restrictor", "C"),
        ("barrier=height_restrictor | maxheight=default", "C"),
        ("barrier=height_restrictor | maxheight=3", "CVA"),
        ("barrier=toll_booth | disused=yes", "CVATH"),
        ("maxweight:hgv:conditional=5 @ (weight>5)", "CVA"),
        ("bridge=collapsed", ""),
        ("maxheight=270 cm", "CV"),
        ("ford=yes", "cvatH"),
        ("highway=crossing | access=no", "CVATH"),
    ],
)
def test_who_may_pass_a_node(tmp_path, tags, who):
    town = loop(tmp_path, node=tags_of(tags))
    assert (verdicts(town), town.roads.unread) == (who, ())


@pytest.mark.parametrize(
    ("tags", "local_time", "who"),
    [
        ("access:conditional=no @ (2027 Jun 02-2027 Jun 04)", "06-03 12:00", ""),
        ("access:conditional=no @ (2027 Jun 02-2027 Jun 04)", "06-05 00:00", "CVATH"),
        ("access:conditional=no @ 2027-06-02 - 2027-06-04", "06-01 23:45", ""),
        ("vehicle:conditional=no @ Nov-Apr", "06-01 12:00", "CVATH"),
        ("hgv:conditional=no @ (22:00-06:00)", "06-02 05:59", "CVA"),
        ("hgv:conditional=no @ (22:00-06:00)", "06-02 21:00", "CVATH"),
        ("hgv:conditional=no @ (Sa,Su AND weight>15)", "06-05 12:00", "CVATH"),
        ("hgv:conditional=no @ (Sa,Su AND weight>10)", "06-05 12:00", "CVA"),
        ("access=no | access:conditional=delivery @ (06:00-10:00)", "06-02 07:00", "cvath"),
        ("access=no | access:conditional=delivery @ (06:00-10:00)", "06-02 09:45", ""),
        ("access:conditional=no @ (Mo-Fr 08:00-18:00; Sa); yes @ We", "06-02 12:00", "CVATH"),
        ("access:conditional=no @ (Mo-Fr 08:00-18:00; Sa); yes @ We", "06-05 12:00", ""),
        ("oneway:conditional=-1 @ (07:00-09:00)", "06-02 08:00", ""),
    ],
)
def test_limits_by_date_and_hour(tmp_path, tags, local_time, who):
    town = loop(tmp_path, tags_of(tags))
    now = datetime.fromisoformat(f"2027-{local_time}").replace(tzinfo=SETTINGS.zone)
    timed = TimedLimits(Incident(SETTINGS, {}, {}, roads=town.roads)).at(now).still_at(now)
    assert (verdicts(town, Conditions(timed=timed)), town.roads.unread) == (who, ())


@pytest.mark.parametrize(
    "tag",
    [
        "maxweight=low",
        "maxheight=3 cubits",
        "maxheight:lanes=3|4",
        "access=ask",
        "oneway=sometimes",
        "access:conditional=no @ flood",
        "access:conditional=no",
        "seasonal=dry_season",
        "ice_road=yes",
        "impassable=rainy_season",
        "maxweight=3500",
        "maxheight=320",
    ],
)
def test_a_restriction_that_cannot_be_read_is_counted_and_avoided(tmp_path, tag):
    town = loop(tmp_path, tags_of(tag))
    assert (verdicts(town), town.roads.unread) == ("cvath", ((tag, 1, "w2"),))


@pytest.mark.parametrize(
    ("read", "text", "amount"),
    [
        (units.tonnes, "7,5", 7.5),
        (units.tonnes, "10,000 lbs", 4.5359),
        (units.tonnes, "3500kg", 3.5),
        (units.tonnes, "5 Tons", 4.5359),
        (units.tonnes, "5 lt; 20", 5.0802),
        (units.metres, "6'10", 2.0828),
        (units.metres, "12 ft 6 in", 3.81),
        (units.metres, "13\u2032 6\u2033", 4.1148),
        (units.metres, "3,2 m", 3.2),
        (units.kmh, "50 mph", 80.4672),
        (units.minutes, "01:30", 90),
        (units.minutes, "PT1H5M", 65),
    ],
)
def test_units(read, text, amount):
    assert read(text) == pytest.approx(amount, abs=1e-4)


@pytest.mark.parametrize(
    ("tags", "profile", "along_kmh", "against_kmh"),
    [
        ("maxspeed=PT:urban", CAR, 45, 45),
        ("maxspeed=90;30", CAR, 24, 24),
        ("maxspeed=130", VAN, 104, 104),
        ("maxspeed=130", TRUCK, 80, 80),
        ("maxspeed=100 | maxspeed:hgv=60", TRUCK, 48, 48),
        ("maxspeed=100 | maxspeed:hgv=60", AMBULANCE, 80, 80),
        ("maxspeed:forward=100 | maxspeed:backward=50", CAR, 80, 40),
        ("maxspeed=100 | surface=dirt", CAR, 30, 30),
        ("highway=ferry | route=ferry | duration=00:10", TRUCK, 0.4, 0.4),  # With the wait.
    ],
)
def test_speeds(tmp_path, tags, profile, along_kmh, against_kmh):
    town = Drawn("b-c", {"bc": ROAD | tags_of(tags)}).read(tmp_path)
    speeds = [60 * way.km / way.minutes for way in (town.way(*e, profile) for e in ("bc", "cb"))]
    assert speeds == pytest.approx([along_kmh, against_kmh], rel=0.002)


def allowed_on(roads):
    return "".join(n for n, each in PROFILES.items() if access_for(roads, each).allowed.all())


@pytest.mark.parametrize(
    ("columns", "who"),
    [({"max_height_m": 3}, "cva"), ({"access": "emergency"}, "ah"), ({"hgv": "no"}, "cva")],
)
def test_the_other_road_files_have_the_same_limits(tmp_path, columns, who):
    row = Road(id="r", from_lat=1, from_lon=1, to_lat=1, to_lon=1.1, **columns)
    line = {"type": "LineString", "coordinates": lon_lat((0, 0), (500, 0))}
    features = [{"geometry": line, "properties": columns}]
    (file := tmp_path / "roads.geojson").write_text(json.dumps({"features": features}))
    assert allowed_on(listed_road_map([row])) == allowed_on(read_street_map(file)) == who


def test_geojson_points_are_barriers_and_a_bad_minor_road_does_not_refuse_the_map(tmp_path):
    line = {"type": "LineString", "coordinates": lon_lat((0, 0), (200, 0), (500, 0))}
    point = {"type": "Point", "coordinates": line["coordinates"][1]}
    features = [
        {"geometry": line, "properties": {"id": "a", "highway": "service"}},
        {"geometry": line, "properties": {"id": "a", "highway": "primary"}},
        {"geometry": line, "properties": {"highway": "track", "oneway": "?"}},
        {"geometry": point, "properties": {"maxheight": 2.6}},
    ]
    (file := tmp_path / "roads.geojson").write_text(json.dumps({"features": features}))
    roads = read_street_map(file)
    assert (set(roads.ids), allowed_on(roads), roads.unread[0].places) == ({"a-1"}, "cv", 2)
