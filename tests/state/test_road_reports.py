"""How reports about roads and bridges combine, on the town of `tests.support.town`."""

import math
from datetime import datetime
from itertools import permutations

import pytest
import shapely

from schemas.journal import EventEntry
from schemas.profile import CAR, Profile
from solvers.roads.matching import Matcher
from stream_app.state.fold import State
from stream_app.state.situation_reader import SituationReader
from tests.support.depot import at_town, need, unserved_of
from tests.support.town import DECK, STREET, WAYS, box, line, osm_xml, town, where
from tests.support.valley import at, event

SPOT, WHOLE_TOWN = where(1500, 0), box(-500, -500, 4000, 1500)
ALONG = line((1100, 0), (1900, 0))
RIVER = box(-400, 450, 1100, 550)
WADER = Profile.usual("high_water", 12)


@pytest.fixture(scope="module")
def incident(tmp_path_factory):
    return town(tmp_path_factory.mktemp("town"))


def after(incident, *reports, clock="09:00"):
    """The situation after reports that are a minute apart. It must not depend on their arrival."""
    events = [
        event("bridge" if report.pop("is_bridge", "bridge" in report) else "road", time, **report)
        for minute, report in enumerate(map(dict, reports))
        for time in [at(f"07:{minute:02}")]
    ]
    reader, situations = SituationReader(incident, Matcher(incident), ()), []
    for order in permutations(events):
        state = State()
        for position, each in enumerate(order):
            state.fold(position, EventEntry(received=each.time, event=each))
        now = datetime.fromisoformat(at(clock))
        situations.append(reader.situation(state, state.standing, now))
    assert all(each.roads == situations[0].roads for each in situations)
    return situations[0]


def closed(**how):
    return {"status": "closed"} | how


def slowed(**how):
    return {"status": "restricted", "speed_factor": 0.5} | how


def limited(**how):
    return {"status": "restricted", "max_tonnes": 20} | how


def opened(**how):
    return {"status": "open"} | how


def stops(incident, situation, road, profile=CAR):
    barriers = situation.roads.barriers.get(incident.roads.named[road][0], ())
    return any(barrier.stops(profile) for barrier in barriers)


@pytest.mark.parametrize("closure", [SPOT, {"road": "w1-2"}, {"geometry": ALONG}])
@pytest.mark.parametrize(
    ("later", "is_lifted"),
    [
        (slowed(geometry=WHOLE_TOWN), False),
        (limited(geometry=ALONG), False),
        (limited(**SPOT), False),
        (limited(road="w1-2", listed_by="county"), False),
        (opened(road="w1-2", listed_by="county"), False),
        (opened(geometry=WHOLE_TOWN, modelled=True), False),
        (closed(geometry=ALONG, until=at("08:00")), False),
        (closed(road="w1-2", depth_m=0.1), False),
        (limited(road="w1-2"), True),
        (slowed(road="w1"), True),
        (opened(geometry=WHOLE_TOWN), True),
        (opened(**SPOT), True),
    ],
)
def test_what_ends_a_closure(incident, closure, later, is_lifted):
    situation = after(incident, closed(**closure), later)
    assert stops(incident, situation, "w1-2", WADER) != is_lifted
    assert ("w1-2" in situation.closed_roads) != is_lifted


@pytest.mark.parametrize("closure", [{"bridge": "w11"}, where(0, 500) | {"is_bridge": True}])
@pytest.mark.parametrize(
    ("later", "tonnes"),
    [
        (limited(is_bridge=True, **where(0, 500)), 0),
        (limited(bridge="w11", listed_by="county"), 0),
        (opened(road="w11"), 0),
        (limited(bridge="w11"), 20),
        (opened(is_bridge=True, **where(0, 500)), None),
    ],
)
def test_what_ends_a_bridges_closure(incident, closure, later, tonnes):
    assert after(incident, closed(**closure), later).bridge_limits.get("w11") == tonnes


def test_a_list_lifts_only_its_own_closures(incident):
    own, other = closed(road="w10", listed_by="county"), closed(road="w12", listed_by="state")
    situation = after(incident, own, other, opened(geometry=WHOLE_TOWN, listed_by="county"))
    assert situation.closed_roads == {"w12-1"}
    assert not after(incident, own, opened(road="w10")).closed_roads


def test_limits_and_slow_downs_add_up(incident):
    strict = {"status": "restricted", "max_tonnes": 5, "speed_factor": 0.2} | SPOT
    situation = after(incident, strict, slowed(geometry=WHOLE_TOWN), limited(geometry=ALONG))
    road, deck = incident.roads.named["w1-2"][0], incident.roads.named["w11"][0]
    assert sorted(each.max_tonnes for each in situation.roads.barriers[road]) == [5, 20]
    assert (situation.roads.speed_factors[road], situation.roads.speed_factors[deck]) == (0.2, 0.5)


@pytest.mark.parametrize("first", [{}, {"until": at("12:00")}])
@pytest.mark.parametrize("later", [{}, {"not_before": at("07:30")}])
def test_a_short_closure_never_ends_a_longer_one(incident, first, later):
    reports = closed(bridge="w11", **first), closed(bridge="w11", until=at("08:00"), **later)
    assert after(incident, *reports).closed_bridges == {"w11"}
    assert not after(incident, *reports, opened(bridge="w11")).closed_bridges


def test_a_limit_holds_again_when_a_closure_expires(incident):
    reports = limited(bridge="w11"), closed(bridge="w11", until=at("08:00"))
    assert after(incident, *reports, clock="07:30").bridge_limits == {"w11": 0}
    assert after(incident, *reports).bridge_limits == {"w11": 20}


@pytest.mark.parametrize("status", ["open", "restricted", "closed"])
def test_any_depth_stops_all_that_cannot_wade_deeper(incident, status):
    situation = after(incident, {"status": status, "depth_m": 0.05} | SPOT)
    assert situation.closed_roads == {"w1-2"}
    assert not stops(incident, situation, "w1-2", WADER)
    assert stops(incident, situation, "w1-2", WADER._replace(wading_m=0.05))


def test_a_new_depth_for_a_road_replaces_the_last(incident):
    falling = closed(road="w10", depth_m=1.2), closed(road="w10", depth_m=0.3)
    (row,) = after(incident, *falling).roads.barriers.values()
    assert row == ((0, 1, math.inf, 0.3, math.inf),)


def test_only_a_high_water_vehicle_goes_through_water(tmp_path):
    rows = "id,job,home,capacity,kind\nt1,delivery,yard,100,\nhw,delivery,yard,10,high_water\n"
    run = at_town(tmp_path, files={"vehicles.csv": rows})
    plan = run.step("06:10", need("quay", 10), event("road", **closed(road="w40", depth_m=0.5)))
    assert [route.vehicle for route in plan.routes] == ["hw"]
    plan = run.step("06:11", event("road", **closed(road="w40", depth_m=0.76)))
    assert unserved_of(plan) == {"quay": ("cut_off", 10)}
    assert not run.failures


def spared_in(situation):
    return next((each.ids for each in situation.notices if each.kind == "bridges_spared"), ())


def test_the_bridges_above_a_flood_are_spared_and_named(incident):
    situation = after(incident, closed(geometry=RIVER))
    assert situation.closed_roads == {"w40-1"}
    assert spared_in(situation) == ("w11", "w21")
    assert ": Mill Bridge, from South Street to North Street" in situation.notices[-1].text
    assert spared_in(after(incident, closed(geometry=RIVER), closed(bridge="w11"))) == ("w21",)
    assert not spared_in(after(incident, closed(geometry=RIVER), opened(geometry=RIVER)))


def test_closed_ground_shrinks_as_it_is_reopened(incident):
    flood, half = closed(geometry=box(0, -800, 1000, -300)), box(500, -900, 1100, -200)
    (area,) = after(incident, flood, slowed(geometry=RIVER), opened(geometry=half)).roads.areas
    assert shapely.from_wkb(area.shape).area == pytest.approx(0.25, abs=0.001)
    assert not after(incident, flood, opened(geometry=flood["geometry"])).roads.areas


def test_a_bridge_with_an_end_in_the_flood_is_not_spared(incident):
    situation = after(incident, closed(geometry=box(-100, 450, 100, 700)))
    assert situation.closed_roads == {"w11-1", "w12-1", "w40-1"}
    assert not spared_in(situation)


@pytest.mark.parametrize(
    "tags",
    [
        {"bridge": "low_water_crossing"},
        {"bridge": "yes", "bridge:structure": "floating"},
        {"bridge": "yes", "layer": "-1"},
        DECK | {"flood_prone": "yes"},
    ],
)
def test_a_low_bridge_floods_with_its_stream(tmp_path, tags):
    ways = WAYS | {11: (WAYS[11][0], STREET | tags)}
    situation = after(town(tmp_path, files={"roads.osm": osm_xml(ways)}), closed(geometry=RIVER))
    assert situation.closed_roads == {"w11-1", "w40-1"}
    assert spared_in(situation) == ("w21",)
