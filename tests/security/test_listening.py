"""Where the service agrees to listen, TLS, and settings from the environment."""

import socket
import ssl
import urllib.request

import pytest
from typer.main import get_command

from stream_app.cli.listening import Listener
from stream_app.cli.main import app
from stream_app.errors import BadInputError
from tests.security.conftest import grant
from tests.support.processes import Server, relief
from tests.support.valley import write_valley

pytestmark = pytest.mark.processes


@pytest.fixture
def unbound(monkeypatch):
    monkeypatch.setattr(socket, "create_server", lambda *_, **__: pytest.fail("it was bound"))


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "0", "192.0.2.1", "::ffff:127.0.0.1"])
def test_no_address_but_loopback_is_bound_without_tokens(unbound, host):
    with pytest.raises(BadInputError, match="needs --tokens FILE"):
        Listener(host, [0], None, None, None, 0)


@pytest.mark.parametrize("command", ["serve", "demo"])
def test_the_commands_say_so(command, tmp_path):
    folder = [write_valley(tmp_path)] if command == "serve" else []
    with socket.create_server(("127.0.0.1", 0)) as taken:  # So that it could not listen anyway.
        result = relief(command, *folder, "--host", "0.0.0.0", "--port", taken.getsockname()[1])
    assert (result.returncode, "relief token add" in result.stderr) == (2, True)


def test_bad_files_are_refused_before_anything_is_bound(unbound, certificate, tmp_path):
    cert, key = certificate
    for files, words in [
        ((tmp_path / "absent", None, None), "no such tokens file"),
        ((None, None, key), "needs --tls-cert"),
        ((None, cert, None), "its own key"),
        ((None, key, cert), "its own key"),
    ]:
        with pytest.raises(BadInputError, match=words):
            Listener("127.0.0.1", [0], *files, 0)


def test_every_option_of_serve_has_its_variable():
    serve = get_command(app).commands["serve"]
    context = serve.make_context("serve", ["folder"])
    for option in serve.params:
        if option.param_type_name == "option":
            variable = "RELIEF_" + option.opts[0][2:].upper().replace("-", "_")
            with pytest.MonkeyPatch.context() as patch:
                patch.setenv(variable, "given")
                assert option.resolve_envvar_value(context) == "given", variable


def test_it_serves_tls(certificate, tmp_path):
    cert, key = certificate
    token = grant(tmp_path / "tokens.toml", "v", "viewer")
    settings = {"TLS_CERT": cert, "TLS_KEY": key, "TOKENS": tmp_path / "tokens.toml"}
    environment = {f"RELIEF_{name}": value for name, value in settings.items()}
    server = Server([write_valley(tmp_path / "valley")], tmp_path, environment=environment)
    server.is_up = lambda: "Loading the planners" in server.output
    secure = urllib.request.HTTPSHandler(context=ssl.create_default_context(cafile=cert))
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}), secure)
    request = urllib.request.Request(
        server.url.replace("http:", "https:") + "/console/session",
        b'{"token": "%s"}' % token.encode(),
        {"Content-Type": "application/json"},
    )
    with server, opener.open(request, timeout=60) as response:
        flags = set(response.headers["Set-Cookie"].split("; "))
        assert {"Secure", "HttpOnly", "SameSite=Strict"} <= flags
        with pytest.raises(OSError, match=r"closed|reset"):
            server.request("/healthz")
