import json

import pytest
from jsonschema import Draft202012Validator

from schemas.documents import documents
from stream_app.drivers.replay import Replay
from tests.support.processes import ROOT
from tests.support.valley import demand, fields, valley

FOLDER = ROOT / "docs/schemas"


def validator(name):
    schema = json.loads((FOLDER / f"{name}.schema.json").read_text())
    Draft202012Validator.check_schema(schema)
    return Draft202012Validator(schema)


def test_the_generated_files_are_current():
    assert {path.name: path.read_text() for path in FOLDER.iterdir()} == documents(), "make schemas"


@pytest.mark.parametrize(
    ("more", "valid"),
    [({}, True), ({"people": -1}, False), ({"lat": 91, "lon": 0}, False), ({"need": "tea"}, False)],
)
def test_the_event_schema_judges_as_the_service_does(more, valid):
    assert validator("event").is_valid(fields("demand", place="mid", people=3) | more) is valid


def test_the_event_schema_needs_a_type():
    event = fields("demand", place="mid", people=3)
    del event["type"]
    assert not validator("event").is_valid(event)


def test_a_real_plan_fits_the_plan_schema(tmp_path):
    run = Replay(valley(tmp_path))
    run.receive([demand("mid", 5), demand("far", 5)])
    plan = run.from_scratch().model_dump(mode="json", exclude_none=True)
    assert validator("plan").is_valid(plan)
    assert not validator("plan").is_valid(plan | {"version": "one"})


def test_asyncapi_lists_every_topic_and_its_references_resolve():
    document = json.loads((FOLDER / "asyncapi.json").read_text())
    names = "demand damage positions operations overrides plans rejected journal"
    assert [c["address"] for c in document["channels"].values()] == [
        f"relief.{n}" for n in names.split()
    ]
    references = []
    json.loads(json.dumps(document), object_hook=lambda part: references.append(part.get("$ref")))
    for reference in filter(None, references):
        target = document
        for step in reference.split("/")[1:]:
            target = target[step]
        assert target
