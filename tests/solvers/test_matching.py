import pytest
from hypothesis import given
from hypothesis import strategies as st

from solvers.roads.matching import Matcher
from tests.support.valley import event, valley


def ids(stretches):
    return tuple(f"r{each.road}" for each in stretches)


@pytest.fixture(scope="module")
def matcher(tmp_path_factory):
    return Matcher(valley(tmp_path_factory.mktemp("valley")))


@pytest.mark.parametrize(
    ("kind", "coordinates", "roads"),
    [
        ("Point", [-91.05, 35.001], ("r1",)),
        ("Point", [-91.05, 35.001, 120], ("r1",)),
        ("Point", [-91.05, 35.05], ()),
        ("Point", [-91, 35], ()),  # At a junction it could be any of three.
        ("LineString", [[-91.06, 35], [-91.04, 35]], ("r1",)),
        ("LineString", [[-91.06, 35], [-90.9999, 35]], ("r1",)),
        ("LineString", [[-91.06, 35], [-90.95, 35]], ("r1", "r2")),
        ("LineString", [[-91.05, 34.99], [-91.05, 35.01]], ()),  # It only crosses the road.
        (
            "Polygon",
            [[[-90.96, 34.89], [-90.94, 34.89], [-90.95, 34.92], [-90.96, 34.89]]],
            ("r4", "r5"),
        ),
    ],
)
def test_shapes_find_their_roads(matcher, kind, coordinates, roads):
    report = event("road", status="closed", geometry={"type": kind, "coordinates": coordinates})
    assert ids(matcher.roads_in(report.geometry)) == roads


def test_a_position_finds_a_bridge_only_if_one_is_near(matcher):
    assert matcher.bridges_at(35.001, -90.95) == ("b1",)
    assert matcher.bridges_at(35.02, -90.95) == ()


def test_a_bridge_carries_the_roads_that_name_it_or_else_the_one_it_lies_on(tmp_path):
    bridges = "id,lat,lon,road\nb1,0,0,\nb2,0,0,r0\nb3,35,-91.05,\nb4,36,-91,\n"
    matcher = Matcher(valley(tmp_path, files={"bridges.csv": bridges}))
    carried = {bridge: ids(roads) for bridge, roads in matcher.roads_over.items()}
    assert carried == {"b1": ("r2",), "b2": ("r0", "r3"), "b3": ("r1",), "b4": ()}


def test_a_bridge_under_a_divided_road_carries_both_halves(tmp_path):
    roads = "id,from_lat,from_lon,to_lat,to_lon\n"
    roads += "up,35,-91,35,-90.9\ndown,35.0002,-90.9,35.0002,-91\n"
    assert len(Matcher(valley(tmp_path, files={"roads.csv": roads})).roads_over["b1"]) == 2


# Few values, so that points repeat and rings cross themselves; and the far side of the globe.
_point = st.tuples(
    st.sampled_from([-91.1, -91, -90.9, 88.3, 180]), st.sampled_from([35, 34.9, -35, 90])
)
_line, _ring = st.lists(_point, min_size=2, max_size=5), st.lists(_point, min_size=4, max_size=6)
_SHAPES = {
    "Point": _point,
    "LineString": _line,
    "MultiLineString": st.lists(_line, min_size=1, max_size=2),
    "Polygon": st.lists(_ring, min_size=1, max_size=3),
    "MultiPolygon": st.lists(st.lists(_ring, min_size=1, max_size=2), min_size=1, max_size=2),
}


@pytest.mark.parametrize("kind", _SHAPES)
@given(data=st.data())
def test_any_shape_that_intake_accepts_can_be_matched(matcher, kind, data):
    """One that could not would stop the service again at every restart."""
    report = event(
        "road", status="closed", geometry={"type": kind, "coordinates": data.draw(_SHAPES[kind])}
    )
    assert set(ids(matcher.roads_in(report.geometry))) <= {f"r{number}" for number in range(6)}
