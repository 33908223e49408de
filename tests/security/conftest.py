import base64
import http.client
import json
import subprocess
from typing import NamedTuple, get_args

import pytest

from stream_app.intake.secrets import TOKEN
from stream_app.web.tokens import Holder, Role, editing, hash_of, new_token
from tests.conftest import require
from tests.support import feeds
from tests.support.processes import Server

INCIDENTS = ["walk", "field", "ways", "leaks", "desk", "other", "own"]
MAPPED = """
[feeds.orders]
fields = { type = "what", id = "ref", revision = "edition", action = "do", site = "at", by = "who" }
"""


class Answer(NamedTuple):
    status: int
    text: str
    headers: http.client.HTTPMessage

    @property
    def json(self):
        return json.loads(self.text)


def ask(server, method, path, body=None, headers=None):
    connection = http.client.HTTPConnection(server.url.partition("://")[2], timeout=60)
    try:
        content = None if body is None else feeds.as_bytes(body)
        kind = {"Content-Type": "application/json"} if isinstance(body, dict | list) else {}
        connection.request(method, path, content, kind | (headers or {}))
        response = connection.getresponse()
        return Answer(response.status, response.read().decode(), response.headers)
    finally:
        connection.close()


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def basic(user, password):
    return {"Authorization": "Basic " + base64.b64encode(f"{user}:{password}".encode()).decode()}


def grant(path, name, role, incidents=None, **limits):
    token = new_token()
    with editing(path) as holders:
        limits |= {"incidents": incidents}
        holders.append(Holder(name=name, role=role, sha256=hash_of(token), **limits))
    return token


def session_of(server, token):
    answer = ask(server, "POST", "/console/session", {"token": token})
    assert answer.status == 200, answer.text
    return {"Cookie": answer.headers["Set-Cookie"].partition(";")[0]}


@pytest.fixture(scope="session")
def guarded(tmp_path_factory):
    """A service with tokens, which its own requests use as an operator."""
    scratch = tmp_path_factory.mktemp("guarded")
    for name in INCIDENTS:
        feeds.valley_with(scratch / name, MAPPED, name=name)
    file = scratch / "tokens.toml"
    posts = {"crew": {"vehicle": "t1"}, "manager": {"site": "a"}}
    tokens = {r: grant(file, f"the {r}", r, **posts.get(r, {})) for r in get_args(Role)}
    tokens["careful"] = grant(file, "a volunteer", "reporter", own_reports=True)
    tokens["limited"] = grant(file, "a neighbour", "operator", ["other"])
    server = Server(
        [scratch / name for name in INCIDENTS],
        scratch,
        arguments=["--verbose"],
        environment={"RELIEF_TOKENS": file},
        headers=bearer(tokens["operator"]),
    )
    server.tokens, server.tokens_file = tokens, file
    with server:
        yield server
    assert not TOKEN.search(server.output)
    assert "Traceback" not in server.output


@pytest.fixture(scope="session")
def certificate(tmp_path_factory):
    require(["openssl"], "The TLS tests need openssl.")
    folder = tmp_path_factory.mktemp("tls")
    command = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 "
        "-subj /CN=relief -addext subjectAltName=IP:127.0.0.1 -out cert.pem -keyout key.pem"
    )
    subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    return folder / "cert.pem", folder / "key.pem"
