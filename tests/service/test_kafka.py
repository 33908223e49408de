"""What only the Kafka driver does, against real Apache Kafka."""

import asyncio
import json
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor, wait

import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import NewTopic, RecordsToDelete

from schemas.plan import Plan
from stream_app.intake.folder import read_incident
from stream_app.intake.logs import read_log
from tests.support import feeds
from tests.support.judge import judge_days
from tests.support.processes import WAIT_SECONDS, Broker, eventually, relief
from tests.support.topics import (
    admin,
    committed,
    consume,
    is_empty,
    produce,
    settings_of,
    topic_settings,
)
from tests.support.town import where, write_town
from tests.support.valley import at, fields, kinds, served, states, unserved, write_valley


def published(broker, server, incident="valley"):
    version = server.plan(incident).version

    def plans():
        found = [Plan.model_validate(each) for each in consume(broker, f"{server.prefix}.plans")]
        return found if found and found[-1].version >= version else None

    return eventually(plans)


@pytest.mark.usefixtures("kcat")
def test_a_week_sent_to_kafka_gives_valid_plans_and_kcat_can_close_a_bridge(broker, serve, example):
    server = serve(broker, [example], prefix="relief").start()
    assert relief("send", example / "log.jsonl", "--broker", broker).returncode == 0
    incident = read_incident(example)
    events = read_log(example / "log.jsonl", incident).events
    week_seconds = 3 * WAIT_SECONDS  # Each day waits for a search, which has a low priority.
    before = server.plan_where("arkansas", lambda plan: plan.as_of == events[-1].time, week_seconds)
    plans = published(broker, server, "arkansas")
    assert {plan.day for plan in plans} == set(range(1, 8))
    assert judge_days(incident, events, plans) > 0.7

    closures = [
        fields("bridge", at("06:58", 7), incident="arkansas", bridge=bridge, status="closed")
        for bridge in incident.bridges
        if incident.bridges[bridge].zone == "White" and bridge not in before.closed_bridges
    ]
    lines = "".join(json.dumps(each) + "\n" for each in closures)
    subprocess.run(
        ["kcat", "-P", "-b", broker, "-t", "relief.damage"], input=lines, text=True, check=True
    )
    closed = len(before.closed_bridges) + len(closures)
    server.plan_where("arkansas", lambda plan: len(plan.closed_bridges) == closed)
    after = published(broker, server, "arkansas")[-1]
    assert after.pods.served < before.pods.served
    assert server.metric("faust_messages_received_total") > len(plans)
    eventually(lambda: server.metric("faust_active_messages") == 0)


def test_bad_records_go_to_the_rejected_topic_and_the_stream_carries_on(broker, serve):
    server = serve(broker).start()
    good, closure = (
        fields("demand", place="007", people=5),
        fields("bridge", bridge="b2", status="closed"),
    )
    bad = [b"\xff\x00", None, closure, good | {"people": -2, "token": "s3cret"}]
    produce(broker, f"{server.prefix}.demand", *bad, good)
    produce(broker, f"{server.prefix}.journal", good)
    assert served(server.plan_where("valley", served)) == {"007": ("b", 5)}

    eventually(lambda: committed(broker, server.prefix, f"{server.prefix}.demand") == 5)
    rejected = eventually(
        lambda: len(found := consume(broker, f"{server.prefix}.rejected")) == 5 and found
    )
    reasons = [each["reason"] for each in sorted(rejected, key=lambda each: each["source"])]
    expected = ["not UTF-8", "not JSON", "the damage topic", "people: -2", "only the service"]
    assert [words in reason for words, reason in zip(expected, reasons, strict=True)] == [True] * 5
    assert "s3cret" not in json.dumps(rejected) + server.output


def test_cloudevents_and_traccar_on_kafka_and_nothing_personal_on_any_topic(broker, serve):
    server = serve(broker).start()
    envelope = feeds.cloudevent(incident="valley")
    binary = [(f"ce_{n}", v.encode()) for n, v in envelope.items() if isinstance(v, str)]
    demand = f"{server.prefix}.demand"
    produce(broker, demand, envelope, headers=[("Content-Type", b"Application/CloudEvents+json")])
    produce(broker, demand, envelope["data"], headers=[*binary, ("trace", None)])
    produce(
        broker, demand, envelope["data"] | {"place": "west"}, headers=[*binary, ("ce_id", b"2")]
    )
    produce(broker, demand, b"\x02Wilhelmina", headers=[*binary, ("content-type", b"avro/binary")])
    produce(broker, demand, feeds.odk().encode(), feeds.survey123())
    produce(broker, f"{server.prefix}.positions", feeds.forwarded(), feeds.forwarded(latitude=99))
    refused = feeds.as_bytes(feeds.survey123(people="ask Wilhelmina"))
    assert server.request("/v1/incidents/valley/feeds/survey123", refused)[0] == 422

    rejected = eventually(
        lambda: len(found := consume(broker, f"{server.prefix}.rejected")) == 5 and found
    )
    eventually(lambda: len(server.events("valley")) == 3)
    assert {each["id"] for each in server.events("valley")} > {"/calls c1", "/calls 2"}
    assert any("it must be JSON" in each["reason"] for each in rejected)
    stored = json.dumps([rejected, consume(broker, f"{server.prefix}.journal")]) + server.output
    assert not any(secret in stored for secret in feeds.SECRETS)


def test_the_latest_plan_goes_out_again_and_a_lost_table_is_rebuilt_from_the_journal(broker, serve):
    server = serve(broker).start()
    server.post(
        "valley",
        [
            fields("demand", place="west", people=5),
            fields("demand", at("08:00"), place="far", people=1),
        ],
    )
    before = server.plan_where("valley", unserved)
    eventually(lambda: committed(broker, server.prefix, f"{server.prefix}.journal") >= 4)
    assert server.stop() == 0
    sent = len(consume(broker, f"{server.prefix}.plans"))
    changelog = f"{server.prefix}-state-changelog"
    admin(broker, "delete_topics", [changelog])
    eventually(lambda: changelog not in admin(broker, "list_topics"))

    after = server.start().plan("valley")
    assert (states(after), after.pods.promises) == ({"a": "open"}, before.pods.promises)
    eventually(lambda: len(consume(broker, f"{server.prefix}.plans")) > sent)
    contents = {}
    for plan in published(broker, server):
        assert contents.setdefault(plan.version, plan) == plan


def test_the_table_stands_in_for_old_journal_entries_and_with_both_gone_nothing_is_planned(
    broker, serve
):
    server = serve(broker).start()
    server.post("valley", fields("demand", place="west", people=5))
    server.plan_where("valley", served)
    assert server.stop() == 0
    journal = [TopicPartition(f"{server.prefix}.journal", partition) for partition in range(4)]
    admin(broker, "delete_records", dict.fromkeys(journal, RecordsToDelete(before_offset=-1)))

    assert server.start().events("valley") == []
    server.post("valley", fields("demand", place="mid", people=7))
    plan = server.plan_where("valley", lambda plan: "mid" in served(plan))
    assert served(plan) == {"west": ("a", 5), "mid": ("a", 7)}

    assert server.stop() == 0
    admin(broker, "delete_topics", [changelog := f"{server.prefix}-state-changelog"])
    eventually(lambda: changelog not in admin(broker, "list_topics"))
    assert server.launch().process.wait(60) == 1
    assert "Kafka has deleted offsets 0 to" in server.output


@pytest.mark.parametrize("topic", [".journal", "-state-changelog"])
def test_a_write_that_the_broker_refuses_stops_the_worker_and_loses_nothing(broker, serve, topic):
    server = serve(broker).start()
    # Once the folder and the first plan are committed, the report below causes the next write.
    eventually(lambda: committed(broker, server.prefix, f"{server.prefix}.journal") >= 2)
    tight = topic_settings(server.prefix + topic, {"max.message.bytes": "100"})
    admin(broker, "alter_configs", tight)
    eventually(lambda: settings_of(broker, server.prefix + topic)["max.message.bytes"] == "100")
    produce(broker, f"{server.prefix}.demand", fields("demand", place="mid", people=5))
    assert server.process.wait(30) == 1
    assert "Traceback" not in server.output

    admin(broker, "alter_configs", topic_settings(server.prefix + topic, {"flush.ms": "1000"}))
    assert served(server.start().plan_where("valley", served)) == {"mid": ("a", 5)}


def test_a_journal_made_by_somebody_else_is_set_to_keep_everything(broker, serve):
    server = serve(broker)
    journal = f"{server.prefix}.journal"
    admin(
        broker, "create_topics", [NewTopic(journal, 1, 1, topic_configs={"segment.ms": "86400000"})]
    )
    server.start()
    settings = settings_of(broker, journal)
    assert (settings["retention.ms"], settings["segment.ms"]) == ("-1", "86400000")

    spare = serve(broker).start()  # There is no partition for it.
    spare.post("valley", fields("demand", place="mid", people=5))
    assert served(spare.plan_where("valley", served)) == served(server.plan("valley"))


@pytest.mark.parametrize(
    ("topics", "words"),
    [
        ({".journal": (2, {}), "-state-changelog": (3, {})}, "They must match"),
        ({".journal": (2, {"cleanup.policy": "compact"})}, "has cleanup.policy=compact"),
    ],
)
def test_topics_that_would_lose_data_are_refused(broker, serve, topics, words):
    server = serve(broker)
    new = [
        NewTopic(server.prefix + name, n, 1, topic_configs=more)
        for name, (n, more) in topics.items()
    ]
    admin(broker, "create_topics", new)
    eventually(lambda: {topic.name for topic in new} <= set(admin(broker, "list_topics")))
    assert server.launch().process.wait(60) == 1
    assert words in server.output


def test_incidents_spread_over_two_workers_which_both_answer_and_never_with_an_old_plan(
    broker, serve, tmp_path
):
    names = [f"valley{number}" for number in range(6)]
    folders = [write_valley(tmp_path / name, name) for name in names]
    first, second = serve(broker, folders).start(), serve(broker, folders).start()
    for name in names:
        assert second.post(name, fields("demand", incident=name, place="mid", people=5))[0] == 202

    def planned_by(server):
        return {name for name in names if server.metric("relief_served_people", incident=name)}

    eventually(lambda: planned_by(first) ^ planned_by(second) == set(names))
    assert planned_by(first)
    assert planned_by(second)
    for name in names:
        assert served(first.plan(name)) == served(second.plan(name)) == {"mid": ("a", 5)}
    theirs = min(planned_by(second))
    for path in "status", "plans/1", "plans/1/sheets.html", "plans/99":
        answers = [each.request(f"/console/incidents/{theirs}/{path}") for each in (first, second)]
        assert [status for status, _ in answers] == [404 if path == "plans/99" else 200] * 2
        assert path == "status" or answers[0] == answers[1]

    second.process.send_signal(signal.SIGSTOP)
    eventually(lambda: planned_by(first) == set(names))
    first.post(theirs, fields("demand", incident=theirs, place="west", people=5))
    newest = first.plan_where(theirs, lambda plan: "west" in served(plan))
    with ThreadPoolExecutor() as pool:
        asked_while_frozen = pool.submit(second.plan, theirs)
        wait([asked_while_frozen], timeout=0.5)
        second.process.send_signal(signal.SIGCONT)
    assert (asked_while_frozen.result() or newest).version >= newest.version
    assert second.plan_where(theirs, served).version >= newest.version


def test_aborted_reports_are_skipped_and_a_topic_made_anew_is_read_from_its_start(broker, serve):
    server = serve(broker).start()
    topic = f"{server.prefix}.demand"

    async def in_transactions():
        async with AIOKafkaProducer(bootstrap_servers=broker, transactional_id=topic) as producer:
            for place, end in ("far", "abort"), ("west", "commit"):
                await producer.begin_transaction()
                report = json.dumps(fields("demand", place=place, people=5)).encode()
                await producer.send_and_wait(topic, report, partition=0)
                await getattr(producer, f"{end}_transaction")()

    asyncio.run(in_transactions())
    assert unserved(server.plan_where("valley", served)) == {}
    admin(broker, "delete_topics", [topic])
    admin(broker, "create_topics", [NewTopic(topic, 4, 1)])  # Unless the broker has already.
    eventually(lambda: is_empty(broker, topic))
    produce(broker, topic, fields("demand", place="mid", people=7))
    server.plan_where("valley", lambda plan: "mid" in served(plan))
    assert [event["place"] for event in server.events("valley")] == ["west", "mid"]
    eventually(lambda: committed(broker, server.prefix, topic) == 1)


def test_a_topic_made_anew_with_fewer_partitions_is_read(broker, serve):
    server = serve(broker).start()
    topic = f"{server.prefix}.demand"
    server.process.send_signal(signal.SIGSTOP)  # So that it never sees the topic missing.
    admin(broker, "delete_topics", [topic])
    admin(broker, "create_topics", [NewTopic(topic, 1, 1)])
    eventually(lambda: topic in admin(broker, "list_topics"))
    produce(broker, topic, fields("demand", place="mid", people=7))
    server.process.send_signal(signal.SIGCONT)

    eventually(lambda: committed(broker, server.prefix, topic) == 1)
    assert served(server.plan_where("valley", served)) == {"mid": ("a", 7)}
    server.post("valley", fields("demand", place="west", people=5))
    server.plan_where("valley", lambda plan: "west" in served(plan))


def test_a_worker_that_its_group_refuses_exits_and_says_why(broker, serve):
    server = serve(broker)

    async def start_beside_another_program():
        async with AIOKafkaConsumer(
            f"{server.prefix}.other", bootstrap_servers=broker, group_id=server.prefix
        ):
            return await asyncio.to_thread(server.launch().process.wait, 60)

    assert asyncio.run(start_beside_another_program()) == 1
    assert "InconsistentGroupProtocol" in server.output
    assert "Traceback" not in server.output


@pytest.mark.usefixtures("java")
def test_the_service_waits_out_a_broker_restart(serve, tmp_path):
    with Broker(tmp_path / "kafka") as own_broker:
        server = serve(own_broker.address).start()
        server.post("valley", fields("demand", place="west", people=5))
        server.plan_where("valley", served)
        own_broker.kill()
        assert server.request("/readyz")[0] == 503
        assert server.post("valley", fields("demand", place="far", people=0))[0] == 503
        assert served(server.plan("valley")) == {"west": ("a", 5)}

        own_broker.start()
        produce(
            own_broker.address, f"{server.prefix}.demand", fields("demand", place="mid", people=7)
        )
        plan = server.plan_where("valley", lambda plan: "mid" in served(plan))
        assert served(plan) == {"west": ("a", 5), "mid": ("a", 7)}

        own_broker.kill()
        assert server.stop() == 0
        assert "Traceback" not in server.output


def test_a_checkpoint_keeps_enough_fixes_to_set_a_jump_aside(broker, serve, tmp_path):
    def fix(clock, east):
        return fields("position", at(clock), vehicle="t1", **where(east, 0))

    def need(clock, place):
        return fields("demand", at(clock), need="delivery", place=place, people=5)

    server = serve(broker, [write_town(tmp_path / "town")]).start()
    track = [fix(f"06:1{minute}", 300 * minute) for minute in range(1, 6)]
    server.post("valley", [need("06:10", "corner"), *track, fix("06:16", 30_000)])
    server.plan_where("valley", lambda plan: plan.routes)
    assert server.stop() == 0
    journal = [TopicPartition(f"{server.prefix}.journal", partition) for partition in range(4)]
    admin(broker, "delete_records", dict.fromkeys(journal, RecordsToDelete(before_offset=-1)))

    server.start().post("valley", need("06:17", "south"))
    plan = server.plan_where("valley", lambda plan: plan.delivery.demand == 10)
    assert plan.routes[0].stops[0].lon == pytest.approx(where(1500, 0)["lon"])
    # The jump was kept too, since one more fix confirms it.
    server.post("valley", fix("06:18", 30_100))
    server.plan_where("valley", lambda plan: "off_map_vehicles" in kinds(plan.notices))
