"""Against a real broker with TLS, SASL and the permissions of docs/kafka-security.md."""

import asyncio
import json
import subprocess

import pytest
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import NodeNotReadyError

from stream_app.drivers.kafka.client import connected
from stream_app.drivers.kafka.topics import prepare_topics
from stream_app.drivers.readers import JournalReader
from stream_app.errors import ReliefError
from tests.conftest import require
from tests.support.processes import Server, eventually, relief
from tests.support.secure_kafka import PASSWORD, SecureBroker, documented_acls
from tests.support.valley import fields, served, write_valley

NO_SASL = dict.fromkeys(["sasl.mechanism", "sasl.username", "sasl.password"])
TLS_ALONE = NO_SASL | {"security.protocol": "SSL"}
PARTIAL = "acl --allow-principal User:partial"


@pytest.fixture(scope="module")
def kafka(java, tmp_path_factory):
    require(["openssl"], "These tests need openssl.")
    with SecureBroker(tmp_path_factory.mktemp("secure")) as broker:
        broker.allow(
            [
                "acl --allow-principal User:CN=gateway --topic relief.demand --operation Write",
                f"{PARTIAL} --topic p --resource-pattern-type prefixed --operation Read",
                f"{PARTIAL} --topic p1.journal --topic p1-state-changelog --operation Write",
                f"{PARTIAL} --topic p2 --resource-pattern-type prefixed --operation Write",
                f"{PARTIAL} --group p2 --operation Read",
                *documented_acls(),
            ]
        )
        yield broker


@pytest.fixture(scope="module")
def server(kafka, tmp_path_factory):
    scratch = tmp_path_factory.mktemp("service")
    environment = {"RELIEF_KAFKA_CONFIG": kafka.config("relief"), "RELIEF_LOG_FORMAT": "json"}
    folders = [write_valley(scratch / "valley")]
    with Server(
        folders, scratch, kafka.address, arguments=["--verbose"], environment=environment
    ) as running:
        yield running


@pytest.fixture
def kcat_as(kafka, kcat):
    def run(user, *arguments, record=None):
        command = ["kcat", "-F", kafka.config(user), "-b", kafka.address, *arguments]
        text = json.dumps(record) if record else ""
        return subprocess.run(
            command, input=text, capture_output=True, text=True, timeout=60, check=False
        )

    return run


def override():
    return fields("override", by="Ops", action="forbid_site", site="b")


async def send(cluster, topic, event):
    async with connected(cluster) as client:
        await client.send("valley", [(topic, json.dumps(event))])


def test_the_documented_permissions_are_enough_for_every_user(kafka, server, kcat_as, tmp_path):
    report, order = fields("demand", place="mid", people=70), override()
    (log := tmp_path / "log.jsonl").write_text(json.dumps(report))
    sent = relief("send", log, "--broker", kafka.address, "--kafka-config", kafka.config("field"))
    assert sent.returncode == 0, sent.stderr
    assert kcat_as("operator", "-P", "-t", "relief.overrides", record=order).returncode == 0
    server.plan_where("valley", lambda plan: served(plan).get("mid") == ("a", 70))
    ids = {report["id"], order["id"]}
    eventually(lambda: ids <= {event["id"] for event in server.events("valley")})

    eventually(lambda: '"people":70' in kcat_as("viewer", "-C", "-e", "-t", "relief.plans").stdout)
    config = kafka.config("operator")
    recorded = relief("record", "valley", "--broker", kafka.address, "--kafka-config", config)
    assert ids <= {json.loads(line)["id"] for line in recorded.stdout.splitlines()}


async def test_the_consoles_reader_signs_in_too(kafka, server):
    reader = JournalReader(kafka.cluster("relief"))
    assert [entry async for _, entry in reader.entries("valley", -1)]


@pytest.mark.parametrize(
    "topic", ["relief.overrides", "relief.journal", "relief-state-changelog", "relief.plans"]
)
def test_the_broker_keeps_a_field_user_from_writing(server, kcat_as, topic):
    done = kcat_as("field", "-P", "-t", topic, record=override())
    assert done.returncode == 1
    assert "Topic authorization failed" in done.stderr


@pytest.mark.parametrize("topic", ["relief.plans", "relief.journal", "relief.demand"])
def test_the_broker_keeps_a_field_user_from_reading(server, kcat_as, topic):
    done = kcat_as("field", "-C", "-e", "-t", topic)
    assert (done.returncode, done.stdout) == (1, "")
    assert "authorization failed" in done.stderr


def test_an_override_on_a_topic_for_reports_is_refused(kafka, server, kcat_as):
    asyncio.run(send(kafka.cluster("field"), "operations", order := override()))
    eventually(
        lambda: order["id"] in kcat_as("operator", "-C", "-e", "-t", "relief.rejected").stdout
    )
    assert order["id"] not in {event["id"] for event in server.events("valley")}


def test_a_client_certificate_signs_in(kafka, server):
    certificate = {
        "ssl.certificate.location": "gateway.pem",
        "ssl.key.location": "gateway.key",
        "ssl.key.password": "key-secret",
    }
    cluster = kafka.cluster("gateway", TLS_ALONE | certificate, kafka.certified_address)
    asyncio.run(send(cluster, "demand", report := fields("demand", place="west", people=5)))
    eventually(lambda: report["id"] in {event["id"] for event in server.events("valley")})


@pytest.mark.parametrize(
    ("user", "changes", "words"),
    [
        ("field", {"sasl.password": "guess-1234"}, "refused the user field"),
        ("relief", {"sasl.password": "guess-1234"}, "refused the user relief"),
        ("field", {"sasl.mechanism": "SCRAM-SHA-256"}, "does not offer sasl.mechanism"),
        ("field", {"ssl.ca.location": "stranger.pem"}, "certificate is not trusted"),
        ("field", {"ssl.ca.location": None}, "certificate is not trusted"),
        ("field", TLS_ALONE, "closed a SSL connection. Check security.protocol"),
        (
            "field",
            NO_SASL | {"security.protocol": "PLAINTEXT", "ssl.ca.location": None},
            "closed a PLAINTEXT connection",
        ),
        ("field", {}, "the user field lacks permission: Write on relief.overrides"),
    ],
)
async def test_a_refusal_names_its_cause(kafka, server, user, changes, words):
    with pytest.raises(ReliefError, match=words) as refusal:
        await send(kafka.cluster(user, changes), "overrides", override())
    assert "guess-1234" not in str(refusal.value)
    assert PASSWORD not in str(refusal.value)


async def test_a_wrong_host_name_and_a_missing_client_certificate_are_named(kafka):
    with pytest.raises(ReliefError, match="not trusted: Hostname mismatch"):
        await prepare_topics(
            kafka.cluster("relief", address=kafka.address.replace("127.0.0.1", "localhost"))
        )
    with pytest.raises(ReliefError, match="needs a client certificate"):
        await prepare_topics(kafka.cluster("gateway", TLS_ALONE, kafka.certified_address))


@pytest.mark.parametrize(
    ("prefix", "words"),
    [
        ("p1", "permission: Write on p1.plans; Write on p1.rejected; Read on the group p1. See"),
        ("p2", "cannot be created: that needs the permission Create"),
        ("other", "Read and Write on other.journal"),
    ],
)
async def test_the_service_says_at_the_start_what_it_may_not_do(kafka, prefix, words):
    with pytest.raises(ReliefError, match=words):
        await prepare_topics(kafka.cluster("partial", prefix=prefix))


async def test_a_weak_journal_draws_a_warning_and_the_changelog_is_compacted_hourly(kafka, caplog):
    cluster = kafka.cluster("admin", prefix="weak")
    admin = AIOKafkaAdminClient(**cluster.connection)
    await admin.start()
    try:
        unclean = {"unclean.leader.election.enable": "true"}
        await admin.create_topics([NewTopic("weak.journal", 1, 1, topic_configs=unclean)])
        await prepare_topics(cluster)
        (answer,) = await admin.describe_configs(
            [ConfigResource(ConfigResourceType.TOPIC, cluster.changelog)]
        )
    finally:
        await admin.close()
    settings = {name: value for name, value, *_ in answer.resources[0][4]}
    assert settings["segment.ms"] == settings["delete.retention.ms"] == "3600000"
    (warning,) = [
        each.getMessage() for each in caplog.records if "weak.journal" in each.getMessage()
    ]
    assert "unclean.leader.election.enable=true" in warning


@pytest.mark.parametrize("broker_is", ["gone", "behind"])
async def test_the_start_outlasts_a_first_answer_from_a_bad_broker(kafka, monkeypatch, broker_is):
    cluster = kafka.cluster("admin", prefix=broker_is)
    admin = AIOKafkaAdminClient(**cluster.connection)
    await admin.start()
    await admin.create_topics([NewTopic(cluster.topic("journal"), 2, 1)])
    await admin.close()

    async def once(_):
        monkeypatch.undo()
        if broker_is == "gone":
            raise NodeNotReadyError
        return []

    monkeypatch.setattr(AIOKafkaAdminClient, "list_topics", once)
    assert await prepare_topics(cluster) == 2


def test_the_verbose_log_is_all_json_and_holds_no_password(server):
    assert server.stop() == 0
    lines = [json.loads(line) for line in server.output.splitlines()]
    assert any(line["logger"].startswith("faust") for line in lines)
    assert any("Authenticated as relief via SCRAM-SHA-512" in line["message"] for line in lines)
    assert "9f3a with" not in server.output
