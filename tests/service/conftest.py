from itertools import count

import pytest

from tests.support.processes import Server
from tests.support.push import webhook_receiver
from tests.support.valley import write_valley

_numbers = count(1)


@pytest.fixture(scope="module", params=["embedded", "kafka"])
def any_broker(request):
    """None for the embedded driver, so that one set of tests runs against both."""
    return request.getfixturevalue("broker") if request.param == "kafka" else None


@pytest.fixture
def receiver():
    with webhook_receiver() as running:
        yield running


@pytest.fixture
def serve(tmp_path):
    """Makes services on the valley, with one set of topics, and ends them with the test."""
    servers, prefix = [], f"test{next(_numbers)}"

    def make(broker, folders=None, **options):
        folders = folders or [write_valley(tmp_path / "valley")]
        servers.append(Server(folders, tmp_path, broker, **{"prefix": prefix} | options))
        return servers[-1]

    yield make
    for server in servers:
        if server.process:
            server.kill()
