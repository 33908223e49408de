import pytest

from stream_app.cli import init
from stream_app.errors import BadInputError
from stream_app.intake.folder import read_incident
from tests.support.desk import Desk
from tests.support.processes import relief
from tests.support.town import WAYS, osm_xml

pytestmark = pytest.mark.processes

SQUARE = [(1500, 30), (1560, 30), (1560, 90), (1500, 30)]
SCHOOL = {"amenity": "school", "name": "=Hill School"}


@pytest.fixture
def extract(tmp_path):
    points = {(1530, 50): SCHOOL, (2000, 1020): {"amenity": "hospital"}}
    (tmp_path / "town.osm").write_text(osm_xml(WAYS | {99: (SQUARE, SCHOOL)}, points))
    return tmp_path / "town.osm"


def planned(folder):
    """With somebody in need at every place."""
    header, *rows = (folder / "places.csv").read_text(encoding="utf-8").splitlines()
    filled = [header, *(row.removesuffix(",,") + ",20,2" for row in rows[:60])]
    (folder / "places.csv").write_text("\n".join(filled), encoding="utf-8")
    desk = Desk(read_incident(folder, {"pods.unreported": "population", "pods.min_share": 1}))
    *_, plan = desk.settle(search=False)
    assert not desk.failures
    return plan


def test_a_folder_from_a_map_plans_at_once_and_says_what_is_missing(tmp_path, extract):
    done = relief("init", tmp_path / "my town", extract, "--timezone", "America/Chicago")
    assert done.returncode == 0, done.stderr
    assert "1 school as candidate PODs, 1 hospital" in " ".join(done.stdout.split())
    assert "replace the 1 stand-in" in " ".join(done.stdout.split())
    incident = read_incident(tmp_path / "my town")
    assert (incident.id, incident.sites["w99"].name) == ("my-town", "'=Hill School")
    plan = planned(tmp_path / "my town")
    assert plan.pods.served > 0
    assert plan.delivery.served == 2 * len(incident.places)


@pytest.mark.parametrize(
    ("folder", "name", "zone", "words"),
    [
        (".", "town.osm", None, "must be a new or an empty folder"),
        ("new", "town.shp", None, "must end in one of"),
        ("new", "none.osm", None, "cannot be read"),
        ("new", "town.osm", "Mars/Olympus", "must be an IANA time zone"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(
    tmp_path, extract, folder, name, zone, words
):
    with pytest.raises(BadInputError, match=words):
        init.run(tmp_path / folder, tmp_path / name, zone)
    assert list(tmp_path.iterdir()) == [extract]


@pytest.mark.parametrize("name", ["harrisburg_pa.osm.pbf", "andorra.osm.pbf", "krems.osm.gz"])
def test_real_extracts_make_folders_that_plan(tmp_path, arkansas_case, name):
    init.run(tmp_path / "real", arkansas_case.parents[1] / "data/osm" / name, None)
    plan = planned(tmp_path / "real")
    assert plan.delivery.served >= 0.9 * plan.delivery.demand > 0
