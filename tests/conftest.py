import os
import shutil
from collections import Counter

import pytest
from hypothesis import HealthCheck, settings

from stream_app.simulation.examples import write_example
from tests.support.desk import Desk
from tests.support.processes import ROOT, Broker
from tests.support.valley import valley

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

MARKER_OF_FIXTURE = {
    "java": "broker",
    "browser": "browser",
    "history_of": "processes",
    "serve": "processes",
    "any_broker": "processes",
}


@pytest.hookimpl(tryfirst=True)  # Before `-m` selects.
def pytest_collection_modifyitems(items):
    """Marks each test by the fixtures that it uses, directly or through other fixtures."""
    for item in items:
        for fixture in MARKER_OF_FIXTURE.keys() & item.fixturenames:
            item.add_marker(MARKER_OF_FIXTURE[fixture])
        # This fixture asks for the broker only as it runs, so the names do not show it.
        if "any_broker" in item.fixturenames and item.callspec.params["any_broker"] == "kafka":
            item.add_marker("broker")


def require(programs, reason):
    if not all(map(shutil.which, programs)):
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)


@pytest.fixture(scope="session")
def java():
    require(["java", "mvn"], "The Kafka tests need Java 17 and Maven.")


@pytest.fixture(scope="session")
def broker(java, tmp_path_factory):
    with Broker(tmp_path_factory.mktemp("kafka")) as running:
        yield running.address


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    folder = tmp_path_factory.mktemp("arkansas")
    write_example("arkansas", folder)
    return folder


@pytest.fixture(scope="session")
def flint(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flint")
    write_example("flint", folder)
    return folder


@pytest.fixture(scope="session")
def arkansas_case():
    """The case on real geography, which cannot be bundled."""
    folder = ROOT / os.environ.get("RELIEF_CASES", "../shared/cases") / "arkansas"
    if not folder.is_dir():
        pytest.skip("The Arkansas case is not here; set RELIEF_CASES to the folder that holds it.")
    return folder


@pytest.fixture
def desk(tmp_path):
    made = []

    def make(planners=None, may_fail=False, **options):
        new = Desk(valley(tmp_path / str(len(made)), **options), planners)
        made.append((new, may_fail))
        return new

    yield make
    assert not [each.failures for each, may_fail in made if each.failures and not may_fail]


@pytest.fixture
def kcat():
    require(["kcat"], "This test needs kcat.")


def pytest_terminal_summary(terminalreporter):
    """One line for each reason to skip, where pytest would give one for each test."""
    reasons = Counter(each.longrepr[2] for each in terminalreporter.stats.get("skipped", []))
    for reason, tests in reasons.items():
        terminalreporter.write_line(f"{reason} (tests: {tests})", yellow=True)


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    os.environ["RELIEF_CACHE"] = str(tmp_path_factory.mktemp("cache"))


def pytest_make_parametrize_id(val):
    """Packed bytes hold the time, and parallel workers must agree on each test's name."""
    return "bytes" if isinstance(val, bytes) else None
