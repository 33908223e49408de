"""Against an embedded service that asks for tokens."""

import json
import signal
import threading
import time

import polars as pl
import pytest

import reliefstream as rs
from tests.support.processes import Server, free_port, relief
from tests.support.valley import fields, served, write_valley

pytestmark = pytest.mark.processes


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    scratch = tmp_path_factory.mktemp("client")
    folders = [write_valley(scratch / name, name) for name in ("valley", "other", "quiet")]
    tokens = ["--tokens", scratch / "tokens"]
    token = relief("token", "add", "ana", "--role", "operator", *tokens).stdout.strip()
    with Server(folders, scratch, arguments=tokens) as server:
        yield server.url, token


@pytest.fixture
def client(service):
    url, token = service
    return rs.Client(url, token=token)


def plan_serving(client, incident, people):
    plan = client.plan(incident)
    while plan.pods.served != people:
        plan = client.wait_for_plan(incident, after=plan.version)
    return plan


async def test_inside_an_event_loop_a_frame_is_sent_and_a_plan_comes_back(client):
    assert client.incidents() == ["valley", "other", "quiet"]
    frame = pl.DataFrame([fields("demand", place=place, people=5) for place in ("mid", "west")])
    assert (client.send(frame), client.send([])) == (2, 0)
    assert served(plan_serving(client, "valley", 10)) == {"mid": ("a", 5), "west": ("a", 5)}


def test_refusals_name_the_field_and_the_rest_is_stored(client, tmp_path):
    good, bad = (fields("demand", place=place, people=7) for place in ("mid", "moon"))
    (log := tmp_path / "log").write_text(f"{json.dumps(good)}\n{{oops\n")
    with pytest.raises(rs.RefusedEventsError, match="log, line 2: the event is not JSON") as caught:
        client.send([log, bad], incident="other")
    assert caught.value.reasons[1:] == ['events, item 1: place: "moon" is not in places.csv']
    assert caught.value.accepted == 1
    assert served(plan_serving(client, "other", 7)) == {"mid": ("a", 7)}


def test_mistakes_are_explained(client, service, monkeypatch):
    monkeypatch.delenv("RELIEF_TOKEN", raising=False)
    url, token = service
    for mistake, words in (
        (lambda: client.plan("texas"), "is not served here"),
        (lambda: client.send(fields("demand", incident=None)), "item 1: incident is missing"),
        (rs.Client(url).incidents, "401"),
        (rs.Client(url, token=token[:-1]).incidents, "the token argument must hold a token"),
        (rs.Client(url.removeprefix("http://")).incidents, "must start with http://"),
    ):
        with pytest.raises(rs.BadInputError, match=words):
            mistake()
    with pytest.raises(rs.ReliefError, match="the service at"):
        rs.Client(f"http://127.0.0.1:{free_port()}").incidents()


def test_a_wait_ends_at_its_timeout_or_at_ctrl_c(client):
    with pytest.raises(rs.ReliefError, match=r"no plan after version 99 came in 0\.2 s"):
        client.wait_for_plan("quiet", after=99, timeout=0.2)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # Background jobs ignore it.
    began = time.monotonic()
    threading.Timer(0.3, signal.pthread_kill, [threading.get_ident(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        client.wait_for_plan("quiet", after=99, timeout=60)
    signal.signal(signal.SIGINT, usual)
    assert time.monotonic() - began < 60
