"""A real broker with TLS, SASL and its authorizer on, and the permissions that the docs give."""

import argparse
import asyncio
import shlex
import subprocess
from itertools import product

from aiokafka import AIOKafkaClient
from aiokafka.protocol.admin import CreateAclsRequest

from stream_app.drivers.kafka.cluster import Cluster
from stream_app.drivers.kafka.security import read_security
from tests.support.processes import ROOT, Broker, free_port

PASSWORD = "pass#word=9f3a with spaces"
_OPERATIONS = {"Read": 3, "Write": 4, "Create": 5, "DescribeConfigs": 10, "AlterConfigs": 11}
_PLAIN_USERS = ("admin", "field", "operator", "viewer", "partial")


def make_certificate(folder, name, issuer=None, password=None):
    """An authority's, unless it has an issuer."""
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -days 2"
    command += f" -subj /CN={name} -keyout {name}.key -out {name}.pem"
    command += f" -passout pass:{password}" if password else " -nodes"
    if issuer:
        command += f" -CA {issuer}.pem -CAkey {issuer}.key -addext basicConstraints=CA:FALSE"
        command += " -addext subjectAltName=IP:127.0.0.1"
    else:
        command += " -addext keyUsage=keyCertSign"
    subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)


def documented_acls():
    page = (ROOT / "docs/kafka-security.md").read_text().replace("\\\n", "")
    return [line for line in page.splitlines() if line.startswith("acl --")]


def _requests(command):
    parser = argparse.ArgumentParser()
    for name in "allow-principal", "topic", "group", "operation":
        parser.add_argument(f"--{name}", action="append", default=[])
    parser.add_argument("--resource-pattern-type", dest="pattern", default="literal")
    given = parser.parse_args(shlex.split(command)[1:])
    resources = [(2, name) for name in given.topic] + [(3, name) for name in given.group]
    pattern = {"literal": 3, "prefixed": 4}[given.pattern]
    for resource, user, operation in product(resources, given.allow_principal, given.operation):
        yield CreateAclsRequest(*resource, pattern, user, "*", _OPERATIONS[operation], 3)


class SecureBroker(Broker):
    """`address` takes SASL_SSL, and `certified_address` client certificates.

    The user `relief` signs in by SCRAM, and the others by PLAIN.
    """

    def __init__(self, folder):
        self.folder, ports = folder, [free_port() for _ in range(3)]
        self.certified_address = f"127.0.0.1:{ports[1]}"
        self._properties = folder / "secure.properties"
        environment = {"KAFKA_EXTRA_PROPERTIES": self._properties, "KAFKA_QUORUM": ports[2]}
        super().__init__(folder, environment, ports[0])
        for name in "ca", "stranger":
            make_certificate(folder, name)
        make_certificate(folder, "broker", "ca")
        make_certificate(folder, "gateway", "ca", password="key-secret")
        store = "".join((folder / f"broker.{part}").read_text() for part in ("key", "pem"))
        (folder / "store.pem").write_text(store)
        listeners = f"SASL_SSL://{self.address},SSL://{self.certified_address}"
        users = " ".join(f'user_{name}="{PASSWORD}"' for name in _PLAIN_USERS)
        modules, jaas = "org.apache.kafka.common.security", "sasl.jaas.config"
        self._properties.write_text(
            f"""process.roles=broker,controller
            node.id=1
            log.dirs={folder}/log
            controller.quorum.voters=1@127.0.0.1:{ports[2]}
            controller.listener.names=CONTROLLER
            listeners={listeners},CONTROLLER://127.0.0.1:{ports[2]}
            advertised.listeners={listeners}
            listener.security.protocol.map=SASL_SSL:SASL_SSL,SSL:SSL,CONTROLLER:PLAINTEXT
            inter.broker.listener.name=SSL
            ssl.keystore.type=PEM
            ssl.keystore.location={folder}/store.pem
            ssl.truststore.type=PEM
            ssl.truststore.location={folder}/ca.pem
            listener.name.ssl.ssl.client.auth=required
            sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-512
            listener.name.sasl_ssl.plain.{jaas}={modules}.plain.PlainLoginModule required {users};
            listener.name.sasl_ssl.scram-sha-512.{jaas}={modules}.scram.ScramLoginModule required;
            authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer
            allow.everyone.if.no.acl.found=false
            super.users=User:admin;User:CN=broker;User:ANONYMOUS
            """
        )

    def launch(self):
        subprocess.run([ROOT / "deploy/kafka/run.sh", "--fetch"], check=True)
        command = ["java", "-XX:TieredStopAtLevel=1", "-cp", ROOT / "deploy/kafka/target/jars/*"]
        command += ["kafka.tools.StorageTool", "format", "--config", self._properties]
        command += ["--cluster-id", "secure-relief-tests-0A"]
        command += ["--add-scram", f'SCRAM-SHA-512=[name=relief,password="{PASSWORD}"]']
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stdout + done.stderr
        return super().launch()

    def config(self, user, changes=None):
        """The path of a file for `--kafka-config`. A value of None leaves a property out."""
        properties = {
            "security.protocol": "SASL_SSL",
            "sasl.mechanism": "SCRAM-SHA-512" if user == "relief" else "PLAIN",
            "sasl.username": user,
            "sasl.password": PASSWORD,
            "ssl.ca.location": self.folder / "ca.pem",
        } | (changes or {})
        path = self.folder / f"{user}{'-changed' if changes else ''}.conf"
        path.write_text("".join(f"{k}={v}\n" for k, v in properties.items() if v is not None))
        return path

    def cluster(self, user, changes=None, address=None, prefix="relief"):
        return Cluster(address or self.address, prefix, read_security(self.config(user, changes)))

    def allow(self, commands):
        async def create():
            client = AIOKafkaClient(**self.cluster("admin").connection)
            await client.bootstrap()
            try:
                for request in (each for command in commands for each in _requests(command)):
                    answer = await client.send(client.get_random_node(), request)
                    assert answer.creation_responses[0][0] == 0, answer
            finally:
                await client.close()

        asyncio.run(create())
