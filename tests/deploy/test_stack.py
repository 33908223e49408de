"""The image's own command, set up as Compose does it, and a real Prometheus. No container runs."""

import json
import math
import os
import re
import shlex
import subprocess
import sys
import tomllib
import urllib.parse
import urllib.request
from pathlib import Path

import psutil
import pytest
import yaml

from tests.conftest import require
from tests.support.ambulances import evacuation_files
from tests.support.processes import ROOT, Server, _Process, eventually, free_port, relief
from tests.support.valley import fields, write_valley

pytestmark = pytest.mark.processes

DEPLOY = ROOT / "deploy"
DOCKERFILE = (DEPLOY / "Dockerfile").read_text().replace("\\\n", "")
COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
DASHBOARD = json.loads((DEPLOY / "grafana/dashboards/reliefstream.json").read_text())
QUERIES = [target["expr"] for panel in DASHBOARD["panels"] for target in panel["targets"]]
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def instruction(name):
    return re.findall(rf"^{name} (.*)", DOCKERFILE, re.MULTILINE)[-1]


IMAGE_SETTINGS = dict(each.split("=") for each in shlex.split(instruction("ENV")))


class Image(Server):
    """Its paths are moved under `root`, and it listens on loopback."""

    def __init__(self, root):
        self.root, self.headers, port = root, {}, free_port()
        self.url = f"http://127.0.0.1:{port}"
        self.settings = {k: self.moved(v) for k, v in IMAGE_SETTINGS.items()} | {
            "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
            "RELIEF_HOST": "127.0.0.1",
            "RELIEF_PORT": str(port),
            "RELIEF_CLOCK": "events",
        }
        del self.settings["NUMBA_CACHE_DIR"]  # An empty one would cost half a minute.
        for folder in re.search(r"install -d -o relief -g relief (.*)", DOCKERFILE)[1].split():
            Path(self.moved(folder)).mkdir(parents=True)
        command = json.loads(instruction("ENTRYPOINT")) + json.loads(instruction("CMD"))
        _Process.__init__(self, map(self.moved, command), root / "serve.log", self.settings)

    def moved(self, text):
        text = text.replace("/opt/reliefstream/healthcheck.py", str(DEPLOY / "healthcheck.py"))
        return re.sub(r"/var/|/incident$", lambda found: f"{self.root}{found[0]}", text)

    def run(self, command):
        command, environment = list(map(self.moved, command)), os.environ | self.settings
        return subprocess.run(command, env=environment, capture_output=True, text=True, check=False)

    def set_up(self):
        done = self.run(COMPOSE["setup"]["entrypoint"] + COMPOSE["setup"]["command"])
        assert done.returncode == 0, done.stderr

    def health(self):
        return self.run(json.loads(instruction("HEALTHCHECK").partition("CMD")[2]))


class Prometheus(_Process):
    """With the shipped configuration, but for its pace, its target and where its files are."""

    def __init__(self, image):
        self._address = f"127.0.0.1:{free_port()}"
        text = image.moved((DEPLOY / "prometheus/prometheus.yml").read_text())
        config = yaml.safe_load(text.replace("10s", "500ms"))
        config["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in config["rule_files"]]
        (job,) = config["scrape_configs"]
        job["static_configs"] = [{"targets": [image.url.removeprefix("http://")]}]
        (file := image.root / "prometheus.yml").write_text(json.dumps(config))
        command = ["prometheus", f"--config.file={file}", f"--web.listen-address={self._address}"]
        command.append(f"--storage.tsdb.path={image.root}/samples")
        super().__init__(command, image.root / "prometheus.log")

    def ask(self, route, **parameters):
        url = f"http://{self._address}/api/v1/{route}?{urllib.parse.urlencode(parameters)}"
        with _DIRECT.open(url, timeout=30) as answer:
            return json.load(answer)["data"]

    def values(self, query):
        query = query.replace("$incident", "valley").replace("$__rate_interval", "5m")
        values = [float(each["value"][1]) for each in self.ask("query", query=query)["result"]]
        return [value for value in values if not math.isnan(value)]

    def is_up(self):
        try:
            return self.values("relief_ready") == [1]
        except OSError:
            return False


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    image = Image(root := tmp_path_factory.mktemp("image"))
    folder = write_valley(root / "incident", files=evacuation_files())
    with (folder / "incident.toml").open("a") as settings:  # So that their metrics exist.
        settings.write("[feeds.osmand]\nquiet_minutes = 600\n")
        settings.write(f'[webhooks.ops]\nurl = "http://127.0.0.1:{free_port()}/"\n')
        settings.write('kinds = ["shelter_opened"]\n')
    image.set_up()
    added = image.run(["relief", "token", "add", "duty", "--role", "operator"])
    image.headers = {"Authorization": f"Bearer {added.stdout.strip()}"}
    with image:
        yield image


@pytest.fixture(scope="module")
def prometheus(image):
    """After a casualty who can be reached, one who cannot, and a report that is refused."""
    require(["prometheus"], "The monitoring tests need Prometheus.")
    reachable = fields("casualty", request="c1", place="west", serious=1)
    image.post("valley", [reachable, fields("bridge", bridge="b2", status="closed")])
    image.plan_where("valley", lambda plan: plan.routes)
    with Prometheus(image) as running:
        cut_off = fields("casualty", request="c2", place="007", serious=2)
        assert image.post("valley", [cut_off, fields("casualty", place="nowhere")])[0] == 422
        eventually(lambda: running.values("sum(relief_unserved_people)") == [2])
        yield running


def test_every_query_of_the_dashboard_returns_data(prometheus):
    for query in QUERIES:
        eventually(lambda query=query: prometheus.values(query))
    (variable,) = [each for each in DASHBOARD["templating"]["list"] if each["type"] == "query"]
    metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", variable["query"]).groups()
    assert prometheus.ask(f"label/{label}/values", **{"match[]": metric}) == ["valley"]


def test_every_series_that_a_rule_reads_exists(prometheus):
    rules = (DEPLOY / "prometheus/alerts.yml").read_text()
    selectors = set(re.findall(r"\b(?:relief_\w+|up\b)(?:\{[^}]*\})?", rules))
    assert len(selectors) > 10
    assert not [selector for selector in selectors if not prometheus.values(selector)]


def test_the_first_refused_casualty_raises_an_alert_and_a_standing_plan_is_not_stale(prometheus):
    def alerts():
        return {each["labels"]["alertname"]: each for each in prometheus.ask("alerts")["alerts"]}

    eventually(lambda: alerts().keys() == {"ReliefUrgentReportRejected", "ReliefCasualtiesAtRisk"})
    summary = alerts()["ReliefUrgentReportRejected"]["annotations"]["summary"]
    assert summary == "A casualty report of valley was refused."
    eventually(lambda: prometheus.values("relief_plan_behind_seconds") == [0])


def test_a_plan_is_stale_while_a_report_waits_for_a_frozen_solver(image):
    solvers = psutil.Process(image.process.pid).children()
    try:
        for solver in solvers:
            solver.suspend()
        image.post("valley", fields("casualty", request="c3", place="west", slight=1))
        eventually(lambda: image.metric("relief_plan_behind_seconds", incident="valley") > 0.5)
    finally:
        for solver in solvers:
            solver.resume()
    eventually(lambda: image.metric("relief_plan_behind_seconds", incident="valley") == 0)


def test_setting_up_again_keeps_the_token_and_replaces_a_lost_one(image, prometheus):
    file = Path(image.moved("/var/lib/relief-scrape/token"))
    first = file.read_text()
    image.set_up()
    assert file.read_text() == first
    file.write_text("")
    image.set_up()

    def status(token):
        return image.request("/metrics", None, {"Authorization": f"Bearer {token.strip()}"})[0]

    eventually(lambda: (status(first), status(file.read_text())) == (401, 200))


def test_a_flood_of_refusals_is_counted_in_full_and_logged_in_part(image):
    before = len(image.output.splitlines())
    assert image.post("valley", [fields("position", vehicle="none")] * 2000)[0] == 422
    assert image.metric("relief_events_total", type="position", outcome="rejected") == 2000
    lines = [json.loads(line) for line in image.output.splitlines()]
    assert len(lines) - before < 200
    assert any(line.get("incident") == "valley" and line["version"] == 1 for line in lines)


def test_the_health_check_follows_the_service(image):
    assert image.health().returncode == 0
    assert image.stop() == 0
    stopped = image.health()
    assert stopped.returncode == 1
    assert "No answer" in stopped.stderr


def test_every_setting_in_the_deployment_files_is_read_by_the_service():
    options = re.findall(r"--([\w-]+)", relief("serve", "--help").stdout)
    known = {f"RELIEF_{option.upper().replace('-', '_')}" for option in options}
    files = [ROOT / "docker-compose.yml", ROOT / "docs/deploy.md", *DEPLOY.glob("systemd/*")]
    text = DOCKERFILE + "".join(file.read_text() for file in [*files, DEPLOY / "healthcheck.py"])
    assert set(re.findall(r"RELIEF_\w+", text)) - known <= {"RELIEF_CACHE", "RELIEF_TOKEN"}


def test_compose_publishes_on_loopback_alone_and_mounts_what_exists():
    ports = [port for service in COMPOSE.values() for port in service.get("ports", [])]
    assert {port.partition(":")[0] for port in ports} == {"127.0.0.1"}
    mounts = [str(each) for service in COMPOSE.values() for each in service["volumes"]]
    folders = [mount.partition(":")[0] for mount in mounts if mount.startswith("./")]
    assert {(ROOT / folder).is_dir() for folder in folders} == {True}


def test_every_package_of_the_wheel_gets_into_the_image():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    assert {f"!{name}" for name in packages} <= set((ROOT / ".dockerignore").read_text().split())
