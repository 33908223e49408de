import pickle

import pytest

from stream_app.cli.kafka_options import cluster_at
from stream_app.drivers.kafka.security import Security, read_security
from stream_app.drivers.kafka.topics import weaknesses
from stream_app.errors import BadInputError
from tests.conftest import require
from tests.support.secure_kafka import make_certificate

GOOD = """# The service's own user
security.protocol = sasl_ssl
sasl.mechanisms=SCRAM-SHA-512

sasl.username=relief
sasl.password=hunter2 #é=
"""
TLS = "security.protocol=SSL\n"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    require(["openssl"], "These tests need openssl.")
    folder = tmp_path_factory.mktemp("certificates")
    make_certificate(folder, "ca")
    make_certificate(folder, "me", "ca", password="hunter2")
    return folder


def written(folder, text, encoding="utf-8", newline="\n"):
    (path := folder / "kafka.conf").write_text(text, encoding, newline=newline)
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    security = read_security(written(tmp_path, GOOD, encoding, newline))
    assert security == Security("SASL_SSL", "SCRAM-SHA-512", "relief", "hunter2 #é=")


def test_a_cluster_pickles_and_shows_no_secret(folder):
    certificate = "ssl.certificate.location=me.pem\nssl.key.location=me.key\n"
    path = written(folder, f"{GOOD}{certificate}ssl.key.password=hunter2\nssl.ca.location=ca.pem")
    cluster = cluster_at("127.0.0.1:9093", "relief", path)
    assert len(cluster.connection["ssl_context"].get_ca_certs()) == 1
    assert pickle.loads(pickle.dumps(cluster)) == cluster
    assert "hunter2" not in repr(cluster) + repr(cluster.security.for_faust())


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "security.protocol is missing"),
        (GOOD + "hunter2==", "line 7 must be name=value"),
        (GOOD + "sasl.password hunter2", "line 7 must be name=value"),
        (GOOD + "sasl.mechanism=PLAIN", "line 7: sasl.mechanism is given twice"),
        (GOOD + "sasl.jaas.config=x password=hunter2;", "sasl.jaas.config is not supported"),
        (GOOD + "ssl.endpoint.identification.algorithm=none", "brokers are always verified"),
        (GOOD.replace("SCRAM-SHA-512", "hunter2"), "line 3: sasl.mechanism must be one of PLAIN"),
        (GOOD.replace("sasl_ssl", "ssl"), "sasl.mechanism has no effect with security.protocol"),
        (GOOD.replace("sasl.username=relief", ""), "SASL_SSL needs sasl.username"),
        (GOOD.replace("=relief", "="), "sasl.username has no usable value"),
        ("security.protocol=PLAINTEXT\nssl.ca.location=ca.pem", "has no effect"),
        (TLS + "ssl.ca.location=gone.pem", "gone.pem: No such file"),
        (TLS + "ssl.ca.location=ca.key", "holds no PEM certificate"),
        (TLS + "ssl.key.location=me.key", "needs ssl.certificate.location"),
        (TLS + "ssl.certificate.location=me.pem\nssl.key.location=me.key", "ssl.key.password"),
        (TLS + "ssl.certificate.location=me.pem\nssl.key.location=ca.key", "belong together"),
    ],
)
def test_a_bad_file_is_refused_without_quoting_it(folder, text, words):
    with pytest.raises(BadInputError, match=f"kafka.conf: .*{words}") as refusal:
        read_security(written(folder, text))
    assert "hunter2" not in str(refusal.value)


def test_a_missing_file_and_a_code_page_are_named(tmp_path):
    with pytest.raises(BadInputError, match="No such file"):
        read_security(tmp_path / "gone.conf")
    with pytest.raises(BadInputError, match="must be text in UTF-8"):
        read_security(written(tmp_path, GOOD, "cp1252"))


def test_unused_properties_and_a_password_in_the_clear_draw_warnings(tmp_path, caplog):
    read_security(written(tmp_path, GOOD))
    assert not caplog.text
    clear = GOOD.replace("sasl_ssl", "sasl_plaintext").replace("SCRAM-SHA-512", "plain")
    read_security(written(tmp_path, clear + "bootstrap.servers=127.0.0.1:9093"))
    assert "so not bootstrap.servers" in caplog.text
    assert "goes to Kafka unencrypted" in caplog.text


@pytest.mark.parametrize(
    ("brokers", "copies", "in_sync", "named"),
    [
        (1, 1, 1, []),
        (3, 3, 2, []),
        (5, 3, 1, ["min.insync.replicas=1"]),
        (2, 3, 1, ["min.insync.replicas=1"]),  # The third broker is down.
        (3, 2, 2, ["replication factor of 2"]),
        (3, 1, 1, ["replication factor of 1", "min.insync.replicas=1"]),
    ],
)
def test_a_journal_with_too_few_copies_is_weak(brokers, copies, in_sync, named):
    found = weaknesses(brokers, copies, {"min.insync.replicas": str(in_sync)})
    assert all(words in text for words, text in zip(named, found, strict=True))
