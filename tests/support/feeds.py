"""Messages in field apps' formats, written for the valley, and a way to read them."""

import json

from schemas.events import event_json
from stream_app.intake.folder import read_incident
from stream_app.intake.logs import read_logs
from tests.support.valley import write_valley

SECRETS = ("s3cret", "Wilhelmina", "555-0142")
NOON = "2027-02-01T12:00:00-06:00"
NOON_UTC = "2027-02-01T18:00:00Z"
NOON_SECONDS = 1_801_504_800


def valley_with(folder, settings="", top="", **options):
    """`settings` go at the end of incident.toml, and `top` before its first section."""
    path = write_valley(folder, **options) / "incident.toml"
    path.write_text(f"{top}\n{path.read_text()}\n{settings}", encoding="utf-8")
    return read_incident(folder)


def read(incident, folder, *messages, feed=None, name="message"):
    paths = [folder / f"{name}{'-' * number}" for number in range(len(messages))]
    for path, message in zip(paths, messages, strict=True):
        path.write_bytes(as_bytes(message))
    return read_logs(paths, incident, feed)


def as_bytes(message):
    if isinstance(message, bytes):
        return message
    return (message if isinstance(message, str) else json.dumps(message)).encode()


def gist(events, *names):
    """The named fields of each event, as JSON has them."""
    return [tuple(json.loads(event_json(each)).get(name) for name in names) for each in events]


def kobo(**answers):
    return {
        "_id": 71,
        "_uuid": "aaaa-1",
        "_status": "submitted_via_web",
        "_submission_time": "2027-02-01T18:05:00",
        "_geolocation": [1.0, 2.0],
        "_attachments": [{"filename": "Wilhelmina.jpg", "id": 4}],
        "meta/instanceID": "uuid:aaaa-1",
        "meta/rootUuid": "uuid:aaaa-1",
        "end": NOON,
        "name": "Wilhelmina",
        "phone": "555-0142",
        "type": "demand",
        "location": "35 -91 80 5",
        "people": "12",
    } | answers


def odk(people=12, instance="v1", previous=None):
    earlier = f"<orx:deprecatedID>uuid:{previous}</orx:deprecatedID>" if previous else ""
    return f"""<?xml version="1.0"?>
<data id="relief" xmlns:orx="http://openrosa.org/xforms"><end>{NOON}</end><name>Wilhelmina</name>
  <type>demand</type><report><location>35 -91 0 0</location><people>{people}</people></report>
  <orx:meta><orx:instanceID>uuid:{instance}</orx:instanceID>{earlier}</orx:meta></data>"""


def survey123(event="addData", geometry=None, **attributes):
    return {
        "eventType": event,
        "feature": {
            "attributes": {"globalid": "{AB-12}", "CreationDate": NOON_SECONDS * 1000}
            | {"type": "demand", "people": 12}
            | attributes,
            "geometry": geometry or {"x": -91, "y": 35, "spatialReference": {"wkid": 4326}},
        },
        "portalInfo": {"token": "s3cret"},
        "userInfo": {"fullName": "Wilhelmina"},
    }


def ushahidi(**more):
    answers = [
        {"key": "k1", "label": "Type", "value": {"value": "demand"}},
        {"key": "k2", "label": "People", "value": {"value": 12}},
        {"key": "k3", "label": "Where", "value": {"value": {"lat": 35, "lon": -91}}},
        {"key": "k4", "label": "Phone", "value": {"value": "555-0142"}},
    ]
    post = {"id": 9, "type": "report", "status": "published", "author_realname": "Wilhelmina"}
    return post | {"post_date": "2027-02-01 18:00:00", "post_content": [{"fields": answers}]} | more


def osmand_json(device="t1"):
    fix = {"timestamp": NOON_UTC, "coords": {"latitude": 35, "longitude": -91, "speed": -1}}
    return {"device_id": device, "location": fix}


def forwarded(device="t1", **more):
    fix = {"id": 0, "fixTime": "2027-02-01T18:00:00.000+0000", "serverTime": None, "valid": True}
    return {
        "position": fix | {"latitude": 35, "longitude": -91} | more,
        "device": {"id": 3, "uniqueId": device, "phone": "555-0142", "contact": "Wilhelmina"},
    }


def owntracks(**more):
    fix = {"_type": "location", "lat": 35, "lon": -91, "tst": NOON_SECONDS, "tid": "WX"}
    return fix | {"topic": "owntracks/Wilhelmina/t1"} | more


GPX = f"""<gpx xmlns="http://www.topografix.com/GPX/1/1"><wpt lat="1" lon="1"/>
<trk><name>t1</name><trkseg/><trkseg><trkpt lat="35" lon="-91"><time>{NOON_UTC}</time></trkpt>
<trkpt lat="35.1" lon="-91"/></trkseg></trk></gpx>"""


def cot(kind="a-f-G-E-V", detail="", time=NOON_UTC, more=""):
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<event version="2.0" uid="u7" type="{kind}" time="{time}" start="{time}" stale="{time}" {more}>
<point lat="35" lon="-91" hae="9999999" ce="5" le="5"/>
<detail><contact callsign="t1" phone="555-0142"/>{detail}</detail></event>"""


def casevac(counts='urgent="2" routine="3"', **more):
    patient = '<zMistsMap><zMist title="Wilhelmina"/></zMistsMap>'
    return cot("b-r-f-h-c", f'<_medevac_ casevac="false" {counts}>{patient}</_medevac_>', **more)


def wzdx(impact="all-lanes-closed", updated="2027-02-01T13:00:00Z", kind="work-zone", **more):
    core = {"event_type": kind, "road_names": ["Mill Road"], "update_date": updated}
    zone = {
        "core_details": core | {"creation_date": "2027-02-01T13:00:00Z"},
        "start_date": NOON_UTC,
        "end_date": "2027-02-02T18:00:00Z",
        "vehicle_impact": impact,
    }
    line = {"type": "LineString", "coordinates": [[-91.1, 35], [-91, 35]]}
    return {
        "feed_info": {"update_date": updated, "contact_name": "Wilhelmina"},
        "type": "FeatureCollection",
        "features": [{"id": "z1", "type": "Feature", "properties": zone | more, "geometry": line}],
    }


CIFS = f"""<incidents timestamp="{NOON}"><incident id="c1"><type>ROAD_CLOSED</type>
<location><street>Mill Road</street><polyline>35 -91.1 35 -91</polyline></location>
<starttime>{NOON}</starttime><endtime>2027-02-01T24:00:00-0600</endtime></incident></incidents>"""

SQUARE = "<polygon>34.99,-91.08 35.01,-91.08 35.01,-91.02 34.99,-91.02 34.99,-91.08</polygon>"


def cap(name="a1", kind="Alert", status="Actual", area=SQUARE, references="", sent=NOON):
    info = f"""<info><event>Flash Flood Warning</event><expires>2027-02-02T12:00:00-06:00</expires>
<contact>Wilhelmina</contact><area>{area}</area></info>"""
    return f"""<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2"><identifier>{name}</identifier>
<sender>office</sender><sent>{sent}</sent><status>{status}</status><msgType>{kind}</msgType>
<references>{references}</references>{info}{info}</alert>"""


def weather_alert(name="a1", **more):
    """A feature of the US weather service's list."""
    ring = [[-91.08, 34.99], [-91.08, 35.01], [-91.02, 35.01], [-91.02, 34.99], [-91.08, 34.99]]
    alert = {"id": name, "sent": NOON, "status": "Actual", "messageType": "Alert", "references": []}
    alert |= {"event": "Flood Warning", "expires": "2027-02-01T14:00:00-06:00", "ends": None}
    return {"geometry": {"type": "Polygon", "coordinates": [ring]}, "properties": alert | more}


def shakemap(west=80, east=0, version=1, kind="ACTUAL"):
    """Percent g falls evenly from 91 W to 90.8 W, so `b1` has 3/4 of `west` and `b2` has 1/4."""
    nodes = [
        f"{lon} {lat} 1 {psa + extra}"
        for lat, extra in ((35.1, 0), (34.9, 0), (34.7, 200))
        for lon, psa in ((-91, west), (-90.8, east))
    ]
    return f"""<shakemap_grid event_id="q1" shakemap_version="{version}"
shakemap_event_type="{kind}"><event event_timestamp="2027-02-01T18:00:00UTC"/>
<grid_specification nlon="2" nlat="3"/><grid_field index="4" name="PSA10" units="pctg"/>
<grid_field index="1" name="LON"/><grid_field index="2" name="LAT"/>
<grid_field index="3" name="PGA" units="pctg"/><grid_data>{" ".join(nodes)}</grid_data>
</shakemap_grid>"""


def cloudevent(**more):
    envelope = {"specversion": "1.0", "id": "c1", "source": "/calls", "subject": None}
    data = {"place": "mid", "people": 12, "phone": "555-0142"}
    return envelope | {"type": "org.example.demand", "time": NOON, "data": data} | more


CLOSES = '[feeds.cap]\ncloses = "flash flood warning"\n'
ONE_OF_EACH = [
    ("kobo", kobo(), "demand"),
    ("odk", odk(), "demand"),
    ("survey123", survey123(), "demand"),
    ("ushahidi", ushahidi(), "demand"),
    ("osmand", f"?id=t1&lat=35&lon=-91&timestamp={NOON_SECONDS}&token=s3cret", "position"),
    ("osmand", osmand_json(), "position"),
    ("traccar", forwarded(), "position"),
    ("owntracks", owntracks(), "position"),
    ("gpx", GPX, "position"),
    ("cot", cot(), "position"),
    ("cot", casevac(), "casualty"),
    ("wzdx", wzdx(), "road"),
    ("cifs", CIFS, "road"),
    ("cap", cap(), "road"),
    ("shakemap", shakemap(), "bridge"),
    ("cloudevents", cloudevent(), "demand"),
]
