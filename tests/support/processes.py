"""Real processes on loopback: Apache Kafka and the service. The benchmarks use them too."""

import json
import os
import socket
import subprocess
import sys
import time
import urllib.error
import urllib.request
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from schemas.plan import Plan

ROOT = Path(__file__).parents[2]
RELIEF = [sys.executable, "-m", "stream_app"]
# Earlier plans and exports come from a process of low priority, which is slow on a busy machine.
WAIT_SECONDS = 120
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def eventually(probe, seconds=WAIT_SECONDS):
    """The first true value that `probe` returns."""
    deadline = time.monotonic() + seconds
    while not (value := probe()):
        assert time.monotonic() < deadline, f"still waiting after {seconds} s"
        time.sleep(0.05)
    return value


def relief(*arguments):
    command = [*RELIEF, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=240, check=False)


class _Process:
    def __init__(self, command, log: Path, environment=None):
        self._command, self._log, self.process = list(map(str, command)), log, None
        self._environment = {name: str(value) for name, value in (environment or {}).items()}

    def launch(self):
        self._log.parent.mkdir(parents=True, exist_ok=True)
        self._log.touch()
        self._earlier_bytes = self._log.stat().st_size
        with self._log.open("a") as log:
            self.process = subprocess.Popen(
                self._command, stdout=log, stderr=log, env=os.environ | self._environment
            )
        return self

    def start(self):
        return self.launch().wait_until_up()

    def wait_until_up(self):
        def up():
            assert self.process.poll() is None, self.output
            return self.is_up()

        try:
            eventually(up, seconds=240)  # The first start fetches jars, or compiles the search.
        except BaseException:
            self.kill()
            raise
        return self

    @property
    def output(self):
        """Since the last launch."""
        with self._log.open("rb") as log:
            log.seek(self._earlier_bytes)
            return log.read().decode(errors="replace")

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        self.process.terminate()
        try:
            return self.process.wait(30)
        finally:
            self.kill()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()


class Broker(_Process):
    """`environment` takes the settings that `run.sh` lists."""

    def __init__(self, folder: Path, environment=None, port=None):
        port = port or free_port()
        self.address = f"127.0.0.1:{port}"
        command = [ROOT / "deploy/kafka/run.sh", port, folder]
        super().__init__(command, folder / "kafka.log", environment)

    def is_up(self):
        return "Kafka Server started" in self.output


def brokers_of_one_cluster(folder: Path, count):
    """Launch them all before waiting for any: none is up until most are."""
    quorum = ",".join(str(free_port()) for _ in range(count))
    return [
        Broker(folder / str(node), {"KAFKA_QUORUM": quorum, "KAFKA_NODE": node})
        for node in range(1, count + 1)
    ]


class Server(_Process):
    """`headers` go with every request, unless it gives its own."""

    def __init__(
        self,
        folders,
        scratch: Path,
        broker=None,
        prefix="relief",
        clock="events",
        *,
        arguments=(),
        environment=None,
        headers=None,
    ):
        self.headers = headers or {}
        port = free_port()
        self.url, self.prefix, self.data = f"http://127.0.0.1:{port}", prefix, scratch / "data"
        self.store = (
            ["--broker", broker, "--topic-prefix", prefix] if broker else ["--data", self.data]
        )
        command = [*RELIEF, "serve", *folders, *self.store, "--port", str(port), "--clock", clock]
        super().__init__([*command, *arguments], scratch / f"serve-{port}.log", environment)

    def is_up(self):
        try:
            return self.request("/readyz")[0] == 200
        except OSError:
            return False

    def request(self, path, body=None, headers=None):
        headers = self.headers if headers is None else headers
        request = urllib.request.Request(self.url + path, body, headers)
        try:
            with _DIRECT.open(request, timeout=WAIT_SECONDS) as response:
                return response.status, response.read().decode(errors="replace")
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()

    def post(self, incident, body):
        content = body if isinstance(body, bytes) else json.dumps(body).encode()
        status, text = self.request(f"/v1/incidents/{incident}/events", content)
        return status, json.loads(text)

    def events(self, incident):
        status, text = self.request(f"/v1/incidents/{incident}/events")
        assert status == 200, text
        return [json.loads(line) for line in text.splitlines()]

    def plan(self, incident):
        status, text = self.request(f"/v1/incidents/{incident}/plan")
        return Plan.model_validate_json(text) if status == 200 else None

    def plan_where(self, incident, condition, seconds=WAIT_SECONDS):
        return eventually(
            lambda: (plan := self.plan(incident)) and condition(plan) and plan, seconds
        )

    def metric(self, name, **labels):
        """The sum of the samples that have these labels; None if there are none."""
        families = text_string_to_metric_families(self.request("/metrics")[1])
        samples = [sample for family in families for sample in family.samples]
        values = [s.value for s in samples if s.name == name and labels.items() <= s.labels.items()]
        return sum(values) if values else None
