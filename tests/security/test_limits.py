"""Rates and bodies, over HTTP in this process, where the limits can be made small and quick."""

import asyncio
import json
from types import SimpleNamespace

import pytest
from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer

from stream_app.cli.main import DEFAULT_RATE_LIMIT
from stream_app.console.routes import add_console
from stream_app.drivers.readers import JournalReader
from stream_app.errors import BadInputError
from stream_app.intake import limits
from stream_app.service.service import Options, Service
from stream_app.web import access_control
from stream_app.web import client as sender
from stream_app.web.access_control import ACCESS, Policy
from stream_app.web.rates import Buckets, network_of
from stream_app.web.routes import web_app
from stream_app.web.tokens import Tokens, new_token
from tests.security.conftest import bearer, grant
from tests.support.valley import fields, valley

EVENTS, FEEDS = "/v1/incidents/valley/events", "/v1/incidents/valley/feeds"
FIX = fields("position", vehicle="t1", lat=35.123456, lon=-91.123456)


class Journal(list):
    async def append(self, entries):
        self.extend(entries)

    async def keep_rejections(self, rejections):
        pass

    async def trouble(self):
        return "Kafka at broker.internal:9092 does not answer"


async def unmarked(request):
    return web.Response()


@pytest.fixture
async def start(tmp_path, monkeypatch):
    """The rates' clock stands still until a test moves it."""
    clients, file, options = [], tmp_path / "tokens.toml", Options(follow_events=True)
    tokens = {name: grant(file, name, "operator") for name in "abcd"}

    async def make(rate=0, with_tokens=True):
        site = SimpleNamespace(now=0, journal=Journal(), tokens=tokens)
        monkeypatch.setattr(
            access_control, "Buckets", lambda *given: Buckets(*given, lambda: site.now)
        )
        service = Service([valley(tmp_path / "valley")], options)
        app = web_app(service, site.journal, Policy(Tokens(file) if with_tokens else None, rate))
        add_console(app, service, site.journal, JournalReader(tmp_path), options)
        app.router.add_get("/unmarked", unmarked)
        clients.append(client := TestClient(TestServer(app, host="127.0.0.1")))
        await client.start_server()
        site.client, site.body_bytes = client, app[ACCESS]._body_bytes

        async def ask(name, path=EVENTS, body=FIX, method="POST", **headers):
            headers |= bearer(tokens.get(name, name)) if name else {}
            async with client.request(method, path, json=body, headers=headers) as response:
                await response.read()
                return response

        site.ask = ask
        return site

    yield make
    for client in clients:
        await client.close()


async def until(condition):
    async with asyncio.timeout(30):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.01)


async def begun(site, name, content, length, path=EVENTS, more=""):
    """A request whose body has yet to end."""
    reader, writer = await asyncio.open_connection("127.0.0.1", site.client.port)
    head = f"POST {path} HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer {site.tokens[name]}\r\n{more}"
    writer.write(f"{head}Content-Length: {length}\r\n\r\n".encode() + content)
    return reader, writer


async def test_a_token_over_its_rate_waits_and_others_do_not(start):
    site = await start(rate=0.5)
    assert [(await site.ask("a")).status for _ in range(6)] == [202] * 5 + [429]
    assert (await site.ask("a")).headers["Retry-After"] == "2"
    to_kobo = await site.ask("a", f"{FEEDS}/kobo")
    assert (to_kobo.status, to_kobo.headers["Retry-After"]) == (503, "2")
    assert (await site.ask("a", "/healthz", None, "GET")).status == 200
    assert (await site.ask("b")).status == 202
    site.now += 2
    assert [(await site.ask("a")).status for _ in range(2)] == [202, 429]
    assert len(site.journal) == 7
    assert (await site.ask("c", body=[FIX] * 1000)).status == 202  # A large body costs more.
    assert (await site.ask("c")).status == 429


async def test_without_tokens_the_rate_is_each_addresss(start):
    site = await start(rate=0.2, with_tokens=False)
    assert [(await site.ask(name)).status for name in "abc"] == [202, 202, 429]


async def test_wrong_tokens_are_slowed_and_lock_nobody_out(start):
    site = await start()

    async def sign_in(token):
        return (await site.ask(None, "/console/session", {"token": token})).status

    assert [await sign_in(new_token()) for _ in range(11)] == [401] * 10 + [429]
    late = await site.ask(new_token())
    assert (late.status, late.headers["Retry-After"]) == (429, "5")
    assert (await sign_in(site.tokens["a"]), (await site.ask("a")).status) == (200, 202)
    assert await sign_in("x" * 2000) == 413


def test_the_default_rate_carries_50_consoles_and_a_gateway_on_one_token():
    clock = SimpleNamespace(now=0)
    buckets = Buckets(
        DEFAULT_RATE_LIMIT, DEFAULT_RATE_LIMIT * access_control._BURST_SECONDS, lambda: clock.now
    )
    # The pages all load at once. Then each second, three polls each and 5,000 positions in 25s.
    for clock.now, requests in enumerate([50 * 40, *[50 * 3 + 200] * 120]):
        assert not any(buckets.take("one") for _ in range(requests))


def test_a_crowd_of_addresses_takes_bounded_memory():
    buckets = Buckets(1, 1, lambda: 0)
    for number in range(30_000):
        buckets.take(str(number))
        buckets.take("a flood")
    assert (len(buckets._levels), buckets.take("a flood")) == (10_000, 1)
    assert network_of("2001:db8::1") == network_of("2001:db8::2%eth0") != network_of("2001:db9::1")


async def test_send_waits_when_it_is_told_to(start, monkeypatch):
    site = await start(rate=0.1)
    waits = []

    async def sleep(seconds):
        waits.append(seconds)
        site.now += seconds

    monkeypatch.setattr(sender, "asyncio", SimpleNamespace(sleep=sleep))
    monkeypatch.delenv("RELIEF_TOKEN", raising=False)
    url = str(site.client.make_url(""))
    async with sender.connected(url) as service:
        with pytest.raises(BadInputError, match=r"401.*RELIEF_TOKEN"):
            await service.send("valley", [json.dumps(FIX)])
    monkeypatch.setenv("RELIEF_TOKEN", site.tokens["a"] + "\n")
    async with sender.connected(url) as service:
        assert [await service.send("valley", [json.dumps(FIX)]) for _ in range(3)] == [{}] * 3
    assert (waits, len(site.journal)) == ([10, 10], 3)


async def test_the_bytes_held_at_once_are_bounded_for_each_token_and_for_all(start, monkeypatch):
    monkeypatch.setattr(limits, "MAX_HELD_BYTES_EACH", 1000)
    monkeypatch.setattr(limits, "MAX_HELD_BYTES", 2000)
    site = await start()
    _, first = await begun(site, "a", b" " * 950, 5000)
    await until(lambda: site.body_bytes.total() == 950)
    assert [(await site.ask(name)).status for name in "ab"] == [429, 202]
    _, second = await begun(site, "b", b" " * 950, 5000)
    await until(lambda: site.body_bytes.total() == 1900)
    busy = await site.ask("c")
    assert (busy.status, busy.headers["Retry-After"]) == (503, "2")
    first.close()
    second.close()
    await until(lambda: not site.body_bytes)
    assert (await site.ask("a")).status == 202


@pytest.mark.parametrize("is_upload", [False, True])
async def test_a_trickle_is_cut_off(start, monkeypatch, is_upload):
    monkeypatch.setattr(limits, "MAX_STALL_SECONDS", 0.2)
    site = await start()
    opening = b'--cut\r\nContent-Disposition: form-data; name="xml_submission_file"\r\n\r\n'
    upload = (f"{FEEDS}/odk", "Content-Type: multipart/form-data; boundary=cut\r\n") * is_upload
    # A quick start buys no time for later.
    reader, writer = await begun(site, "a", opening + b" " * 100_000, 200_000, *upload)
    answer = asyncio.ensure_future(reader.readline())
    await until(lambda: writer.write(b" ") or answer.done())
    writer.close()
    assert (answer.result().split()[1], site.body_bytes.total()) == (b"408", 0)


async def test_a_slow_but_steady_body_is_taken(start, monkeypatch):
    monkeypatch.setattr(limits, "MAX_STALL_SECONDS", 1.5)
    site, event = await start(), json.dumps(FIX).encode()
    reader, writer = await begun(site, "a", event, len(event) + 18 * 500)
    for _ in range(18):
        await asyncio.sleep(0.1)
        writer.write(b" " * 500)
    assert b" 202 " in await reader.readline()
    writer.close()


async def test_readiness_says_why_not_only_to_those_who_may_read(start):
    site = await start()
    answers = [await site.ask(name, "/readyz", None, "GET") for name in (None, "a")]
    assert [(a.status, "broker" in await a.text()) for a in answers] == [(503, False), (503, True)]


async def test_a_route_that_names_no_role_is_closed_to_every_token(start):
    site = await start()
    assert (await site.ask("a", "/unmarked", None, "GET")).status == 403


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:1"}, 200),
        ({"Host": "[::1]:1"}, 200),
        ({"Host": "127.0.0.1.evil.test"}, 403),
        ({"Host": "0.0.0.0:1"}, 403),
        ({"Host": "[::ffff:7f00:1]:1"}, 403),
        ({"Host": "localhost:1", "Origin": "http://localhost:1"}, 200),
        ({"Host": "localhost:1", "Origin": "http://localhost:2"}, 403),
        ({"Origin": "null"}, 403),
        ({"Referer": "http://evil.test/page"}, 403),
        ({"Origin": "https://relief.test", "X-Forwarded-Host": "relief.test"}, 200),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"Sec-Fetch-Site": "none", "Sec-Purpose": "prefetch"}, 403),
        ({"Origin": "https://survey123.arcgis.com"}, 403),
    ],
)
async def test_the_host_and_the_origin_are_judged_without_tokens(start, headers, status):
    site = await start(with_tokens=False)
    answer = await site.ask(None, f"{FEEDS}/osmand?id=t1&lat=35&lon=-91", None, "GET", **headers)
    assert (answer.status, len(site.journal)) == (status, status == 200)
