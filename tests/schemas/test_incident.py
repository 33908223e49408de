from schemas.incident import Incident, Place
from tests.support.valley import valley


def test_an_incident_prints_as_one_short_line(tmp_path):
    places = {name: Place(id=name, lat=35, lon=-91) for name in ("a", "b")}
    incident = Incident(valley(tmp_path).settings, places, sites={})
    counts = "places=2, sites=0, bridges=0, roads=0, vehicles=0"
    assert repr(incident) == f"<Incident {incident.id}: {counts}>"
