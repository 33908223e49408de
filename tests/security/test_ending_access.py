"""Signing out and revoking, after a restart and on other workers; and the limit on connections."""

import select
import socket
from urllib.parse import urlsplit

import pytest

from stream_app.web import connections
from tests.security.conftest import ask, bearer, grant, session_of
from tests.support.phones import link_for, token_in
from tests.support.processes import WAIT_SECONDS, Server, eventually
from tests.support.valley import write_valley

pytestmark = pytest.mark.processes

ROUTE = "/v1/incidents/valley/vehicles/t1/route"


def servers(tmp_path, count, *broker):
    token = grant(file := tmp_path / "tokens.toml", "Dana", "operator")
    options = {"arguments": ["--tokens", file, "--max-connections", "20"], "headers": bearer(token)}
    folder = write_valley(tmp_path / "valley")
    return token, [Server([folder], tmp_path, *broker, **options) for _ in range(count)]


def some_ended_and_some_not(server, token):
    """Returns the headers of each, with the status that they must now get."""
    ended, kept = session_of(server, token), session_of(server, token)
    assert ask(server, "DELETE", "/console/session", None, ended).status == 200
    name, expiry, sealed, nonce = ended["Cookie"].split(".")
    respelt = {"Cookie": f"{name}.0{expiry}.{sealed.upper()}.{nonce}"}
    old = bearer(token_in(link_for(server, "valley", "vehicle", "t1")))
    revocation = "/phone/incidents/valley/revocations", {"kind": "vehicle", "id": "t1"}
    assert ask(server, "POST", *revocation, server.headers).status == 200
    new = bearer(token_in(link_for(server, "valley", "vehicle", "t1")))
    return [(ended, False), (respelt, False), (old, False), (kept, True), (new, True)]


def holds(server, expected):
    statuses = [(ask(server, "GET", ROUTE, None, headers).status, may) for headers, may in expected]
    return all(status in ((200,) if may else (401, 429)) for status, may in statuses)


def test_what_has_ended_stays_so_after_a_restart_and_connections_are_limited(tmp_path):
    token, (server,) = servers(tmp_path, 1)
    with server:
        expected = some_ended_and_some_not(server, token)
        assert holds(server, expected)
    with server:
        assert holds(server, expected)
        address = "127.0.0.1", urlsplit(server.url).port
        lines = [socket.create_connection(address, 30) for _ in range(21)]
        refused, _, _ = select.select(lines, [], [], WAIT_SECONDS)
        assert refused[0].recv(1) == b""
        for line in lines:
            line.close()
        eventually(server.is_up)
        assert "Refusing connections" in server.output


@pytest.mark.broker
def test_every_worker_knows_what_has_ended(tmp_path, broker):
    token, (first, late) = servers(tmp_path, 2, broker, "ending")
    with first:
        expected = some_ended_and_some_not(first, token)
        with late:
            eventually(lambda: holds(late, expected) and holds(first, expected))
            for one, other in (first, late), (late, first):
                expected = some_ended_and_some_not(one, token)
                eventually(lambda: holds(other, expected))  # noqa: B023
                assert link_for(one, "valley", "vehicle", "t1").startswith(one.url)


def test_one_address_cannot_take_every_connection(monkeypatch):
    monkeypatch.setattr(connections, "is_loopback", lambda _: False)
    with connections.LimitedSocket(socket.create_server(("127.0.0.1", 0)), 4) as listening:
        callers = [socket.create_connection(listening.getsockname()) for _ in range(3)]
        accepted, _ = listening.accept()
        with pytest.raises(ConnectionAbortedError):
            listening.accept()
        accepted.close()
        for each in listening.accept()[0], *callers:
            each.close()
