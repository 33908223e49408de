"""Real processes on loopback: Apache Kafka and the service. The benchmarks use them too."""

import json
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
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def eventually(probe, seconds=40):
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
    def __init__(self, command, log: Path):
        self._command, self._log, self.process = command, log, None

    def launch(self):
        self._log.parent.mkdir(parents=True, exist_ok=True)
        with self._log.open("w") as log:
            self.process = subprocess.Popen(self._command, stdout=log, stderr=log)
        return self

    def start(self):
        def up():
            assert self.process.poll() is None, self.output
            return self.is_up()

        self.launch()
        try:
            eventually(up, seconds=240)  # The first start fetches jars, or compiles the search.
        except BaseException:
            self.kill()
            raise
        return self

    @property
    def output(self):
        return self._log.read_text()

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
    def __init__(self, folder: Path):
        port = free_port()
        self.address = f"127.0.0.1:{port}"
        super().__init__([ROOT / "deploy/kafka/run.sh", str(port), folder], folder / "kafka.log")

    def is_up(self):
        return "Kafka Server started" in self.output


class Server(_Process):
    def __init__(self, folders, scratch: Path, broker=None, prefix="relief", clock="events"):
        port = free_port()
        self.url, self.prefix, self.data = f"http://127.0.0.1:{port}", prefix, scratch / "data"
        self.store = (
            ["--broker", broker, "--topic-prefix", prefix] if broker else ["--data", self.data]
        )
        command = [*RELIEF, "serve", *folders, *self.store, "--port", str(port), "--clock", clock]
        super().__init__(command, scratch / f"serve-{port}.log")

    def is_up(self):
        try:
            return self.request("/readyz")[0] == 200
        except OSError:
            return False

    def request(self, path, body=None):
        try:
            with _DIRECT.open(self.url + path, body, timeout=30) as response:
                return response.status, response.read().decode()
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

    def plan_where(self, incident, condition, seconds=40):
        return eventually(
            lambda: (plan := self.plan(incident)) and condition(plan) and plan, seconds
        )

    def metric(self, name, **labels):
        """The sum of the samples that have these labels; None if there are none."""
        families = text_string_to_metric_families(self.request("/metrics")[1])
        samples = [sample for family in families for sample in family.samples]
        values = [s.value for s in samples if s.name == name and labels.items() <= s.labels.items()]
        return sum(values) if values else None
