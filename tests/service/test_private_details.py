"""Plants marked addresses, contacts and notes, and looks for them in all that a service gives."""

import asyncio
import base64
import gzip
import json
import re
import shutil
import sqlite3
import zlib
from contextlib import closing
from types import SimpleNamespace

import pytest
from aiokafka import AIOKafkaConsumer, TopicPartition

import reliefstream as rs
from schemas.change_kinds import CHANGE_KINDS
from schemas.journal import EventEntry
from stream_app.console.exports import LAYER_FILES, NAMES
from stream_app.drivers.kafka.cluster import Cluster
from stream_app.drivers.kafka.keys import KeyTopics
from stream_app.drivers.key_files import KeyFiles
from stream_app.errors import ReliefError
from stream_app.intake.folder import read_incident
from stream_app.intake.private import plain_details, unsealed
from stream_app.service.call_details import details_of_stops
from stream_app.service.calls import CallIntake, Keys
from tests.security.conftest import ask, bearer, grant
from tests.support.addresses import write_addressed_town
from tests.support.desk import Desk
from tests.support.processes import eventually, relief
from tests.support.push import stream
from tests.support.town import where
from tests.support.valley import event, fields, kinds, valley

MARK = re.compile(r"zq\w+", re.IGNORECASE)
DETAILS = {"contact": "zqcontact", "note": "zqnote"}
BODIES = "json", "chat", "teams"
CONSOLE = "/console/incidents/valley"
FOUND = fields("casualty", id="found", serious=1, address="Zqhouse, 40 South St", **DETAILS)
UNSURE = fields("demand", id="unsure", need="delivery", people=3, address="zqlane", **DETAILS)
REFUSED = [
    json.dumps(FOUND | {"serious": -1}),
    json.dumps(FOUND | {"type": "causality", "note": {"status": "zqnested"}}),
    json.dumps(FOUND)[:-9],
    '{"type": "demand", "Note": "she said "place: zqbroken", "people": 1}',
    'status: zqbroken, on the second line of a note", "people": 1}',
]


def marks_in(*texts):
    """Encrypted text can spell anything, so it is left out."""
    plain = re.sub(r"[0-9a-f]{8}\.[\w=-]{100,}", "", "\n".join(texts))
    return set(MARK.findall(plain)) & {
        "Zqhouse",
        "zqlane",
        "zqnested",
        "zqbroken",
        *DETAILS.values(),
    }


async def topics_text(broker, prefix):
    consumer, texts = AIOKafkaConsumer(bootstrap_servers=broker), []
    await consumer.start()
    try:
        names = [f"{prefix}.{name}" for name in ("journal", "plans", "rejected")]
        partitions = [TopicPartition(name, number) for name in names for number in range(4)]
        consumer.assign(partitions)
        await consumer.seek_to_beginning()
        for tp, end in (await consumer.end_offsets(partitions)).items():
            while await consumer.position(tp) < end:
                texts.append((await consumer.getone(tp)).value.decode())
    finally:
        await consumer.stop()
    return "\n".join(texts)


def stored_text(server, broker):
    if broker:
        return asyncio.run(topics_text(broker, server.prefix))
    with closing(sqlite3.connect(server.data / "journal.sqlite")) as journal:
        rows = journal.execute("SELECT entry FROM journal")
        return "\n".join(zlib.decompress(entry).decode() for (entry,) in rows)


def test_details_reach_only_operators_and_can_be_erased(serve, any_broker, tmp_path, receiver):
    folder, file = write_addressed_town(tmp_path / "town"), tmp_path / "tokens.toml"
    with (folder / "incident.toml").open("a") as settings:
        for body in BODIES:
            settings.write(f'\n[webhooks.{body}]\nurl = "{receiver.url}/{body}"\nbody = "{body}"\n')
            settings.write(f"kinds = {json.dumps(CHANGE_KINDS)}\n")
    operator, viewer = (bearer(grant(file, role, role)) for role in ("operator", "viewer"))
    options = {"environment": {"RELIEF_TOKENS": file}, "headers": operator}
    server = serve(any_broker, [folder], arguments=["--verbose"], **options).start()
    body = "\n".join([json.dumps(FOUND), *REFUSED, json.dumps(FOUND)])
    answer = server.post("valley", body.encode())[1]
    assert (answer["accepted"], len(answer["rejected"])) == (2, len(REFUSED))
    if any_broker:
        (log := tmp_path / "sent.jsonl").write_text(f"{json.dumps(UNSURE)}\n{json.dumps(FOUND)}")
        assert relief("send", log, *server.store).returncode == 0
    else:
        assert server.post("valley", [UNSURE, FOUND])[0] == 202
    taken = {"type": "demand", "people": 2, "address": "zqlane", **DETAILS}
    assert ask(server, "POST", f"{CONSOLE}/actions", taken, operator).status == 202
    plan = server.plan_where(
        "valley", lambda plan: plan.routes and any(len(n.ids or ()) == 2 for n in plan.notices)
    )

    def read(paths, who):
        answers = [server.request(path, headers=who) for path in paths]
        assert {status for status, _ in answers} == {200}
        return [text for _, text in answers]

    private = ["/v1/incidents/valley/events", f"{CONSOLE}/calls"]
    for text in read(private, operator):
        assert marks_in(text) == {"Zqhouse", "zqlane", *DETAILS.values()}
    assert len(server.events("valley")) == 3  # The retries are repeats.
    shared = [f"/v1/incidents/valley/{n}" for n in ("plan", "routes.geojson", "vehicles/a1/route")]
    shared += [f"{CONSOLE}/{name}" for name in ("status", "folder", "plans", "situation-report")]
    shared += [f"{CONSOLE}/plans/{plan.version}{n}" for n in ("", *(f"/{n}" for n in NAMES))]
    shared += [f"/v1/incidents/valley/layers/{name}" for name in LAYER_FILES]
    with stream(server, "?after=0", viewer) as plans:
        streamed = [next(plans).model_dump_json() for _ in range(plan.version)]

    def pushed():
        return [body.decode() for _, _, body, _ in receiver.got]

    eventually(lambda: sum(f"(plan {plan.version})" in body for body in pushed()) >= len(BODIES))
    assert not marks_in(*streamed, *pushed())
    recorded = relief("record", "valley", *server.store).stdout
    (log := tmp_path / "recorded.jsonl").write_text(recorded)
    stored = stored_text(server, any_broker)
    assert "sealed_details" in stored
    assert not marks_in(*read([*private, *shared, "/metrics"], viewer))
    assert not marks_in(json.dumps(answer), server.output, stored, recorded)
    assert marks_in(relief("record", "valley", "--private", *server.store).stdout)

    erased = relief("erase", "valley", "--yes", *server.store)
    assert "in 3 reports" in erased.stderr
    assert relief("record", "valley", "--private", *server.store).stdout == recorded
    eventually(lambda: not marks_in(*read(private, operator)))
    assert all(call["is_erased"] for call in json.loads(read(private, operator)[1])["calls"])

    replayed = rs.plan(write_addressed_town(tmp_path / "no map", files={"roads.osm": None}), log)
    (pickup,) = (stop for stop in replayed.routes[0].stops if stop.action == "pickup")
    assert (pickup.lat, pickup.lon) == pytest.approx(tuple(where(900, 15).values()), abs=1e-5)
    assert "unplaced_calls" in kinds(replayed.notices)


def test_a_replay_writes_no_detail(tmp_path):
    (log := tmp_path / "log.jsonl").write_text(
        "\n".join([json.dumps(FOUND), json.dumps(UNSURE), *REFUSED])
    )
    with pytest.warns(rs.ReliefWarning, match="Set aside: 5"):
        rs.replay(write_addressed_town(tmp_path / "town"), log, out=tmp_path / "out")
    texts = [path.read_text() for path in (tmp_path / "out").iterdir()]
    packed = re.findall(r"H4sI[\w+/=]+", "".join(texts))  # The report's data, as gzip in base64.
    assert packed
    texts += [gzip.decompress(base64.b64decode(each)).decode() for each in packed]
    assert any('"at":"found"' in text for text in texts)
    assert not marks_in(*texts)


async def test_workers_that_start_at_once_agree_on_one_key(broker):
    workers = [Keys() for _ in range(3)]
    for keys in workers:
        keys.store = KeyTopics(Cluster(broker, "agreed"))
    chosen = await asyncio.gather(*(keys.for_sealing("valley") for keys in workers))
    assert len(set(chosen)) == 1
    assert chosen[0] != await workers[0].for_sealing("other")
    await workers[0].store.destroy("valley")
    assert [len(await workers[0].store.read(name)) for name in ("valley", "other")] == [0, 1]


async def journalled(incident, store, call):
    intake = CallIntake({incident.id: incident})
    intake.keys.store = store
    (entry,) = await intake.prepared([EventEntry(received=call.time, event=call)])
    return entry.event


async def test_a_key_that_was_missing_opens_its_calls_when_it_is_back(tmp_path):
    incident, store = valley(tmp_path / "valley"), KeyFiles(tmp_path)
    call = event("demand", place="mid", people=1, **DETAILS)
    before = await journalled(incident, store, call)
    (tmp_path / "keys").rename(tmp_path / "lost")
    meanwhile = await journalled(incident, store, call)
    assert not plain_details(unsealed(before, await store.read("valley")))
    shutil.copytree(tmp_path / "lost", tmp_path / "keys", dirs_exist_ok=True)
    keys = await store.read("valley")
    assert [plain_details(unsealed(each, keys)) for each in (before, meanwhile)] == [DETAILS] * 2


async def test_a_call_is_whole_where_no_key_may_be_kept(tmp_path, caplog):
    class Forbidden:
        async def read(self, incident):
            raise ReliefError("the user relief lacks permission")

    call = event("demand", place="mid", people=1, **DETAILS)
    assert await journalled(valley(tmp_path), Forbidden(), call) == call
    assert "cannot be erased" in caplog.text
    assert not marks_in(caplog.text)


async def test_a_crew_gets_the_details_of_its_own_stops_alone(tmp_path):
    incident = read_incident(write_addressed_town(tmp_path))
    desk, spot = Desk(incident), where(900, 15)
    desk.step("07:00", event("casualty", id="c1", serious=1, contact="first", note="old", **spot))
    plan = desk.step(
        "07:01",
        event("casualty", request="c1", serious=2, note="new", **spot),
        event("casualty", id="c2", serious=1, contact="second", **spot),
        event("override", action="merge_call", at="c2", into="c1", by="ana"),
        event("demand", id="d1", need="delivery", people=3, note="a dog", **spot),
    )
    service = SimpleNamespace(
        calls=CallIntake({}), incidents={"v": incident}, runners={"v": desk}, plan=lambda _: plan
    )
    both = [{"contact": "first", "note": "new"}, {"contact": "second"}]
    assert await details_of_stops(service, "v", "a1") == {"c1": both}
    assert await details_of_stops(service, "v", "t1") == {"d1": [{"note": "a dog"}]}
