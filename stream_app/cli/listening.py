"""The service's socket. No port is opened until the address, tokens and TLS have been checked."""

import logging
import socket
import ssl
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.http_exceptions import HttpProcessingError

from stream_app.cli.terminal import say
from stream_app.errors import BadInputError, ReliefError
from stream_app.intake.limits import MAX_CONNECTIONS, MAX_IDLE_SECONDS
from stream_app.web.access_control import Policy
from stream_app.web.connections import LimitedSocket, affordable
from stream_app.web.forwarding import own_url
from stream_app.web.origins import is_loopback
from stream_app.web.tokens import Tokens


class Listener:
    """A listening socket, bound to the first of `ports` that is free."""

    def __init__(
        self,
        host: str,
        ports: Sequence[int],
        tokens_file: Path | None,
        tls_cert: Path | None,
        tls_key: Path | None,
        rate_limit: float,
        advertise: str | None = None,
        max_connections: int = MAX_CONNECTIONS,
    ) -> None:
        family, address = _resolve_host(host)
        if tokens_file is None and not is_loopback(address):
            raise BadInputError(
                f"--host {host} lets other machines in, so it needs --tokens FILE. "
                "Make one with: relief token add NAME --role operator --tokens FILE"
            )
        tokens = Tokens(tokens_file) if tokens_file else None
        self._tls = _tls_context(tls_cert, tls_key)
        listening = _bind_first_free(family, address, ports)
        self._socket = LimitedSocket(listening, affordable(max_connections))
        self.port: int = self._socket.getsockname()[1]
        url_host = f"[{address}]" if ":" in address else address
        self.url = f"{'https' if self._tls else 'http'}://{url_host}:{self.port}"
        self._address, self._advertise = address, advertise
        names = {host.lower(), advertise and urlsplit(self.advertised()).hostname}
        self.policy = Policy(tokens, rate_limit, frozenset(filter(None, names)))
        if not (self._tls or is_loopback(address)):
            say(
                "Warning: without --tls-cert, or a proxy that speaks TLS, tokens and plans "
                "cross the network unencrypted.",
                style="yellow",
            )

    def advertised(self) -> str:
        """The URL at which other workers reach this one."""
        url = own_url(self._advertise, self._address, self.port)
        return url.replace("http:", "https:", 1) if self._tls and not self._advertise else url

    async def serve(self, app: web.Application) -> web.AppRunner:
        logging.getLogger("aiohttp.server").addFilter(_hide_request_text)
        runner = web.AppRunner(
            app, access_log=None, shutdown_timeout=2, keepalive_timeout=MAX_IDLE_SECONDS
        )
        await runner.setup()
        await web.SockSite(runner, self._socket, ssl_context=self._tls).start()
        return runner


def _hide_request_text(record: logging.LogRecord) -> bool:
    """Keeps the HTTP parser's errors from quoting a bad request line, which may hold a token."""
    if record.exc_info and isinstance(error := record.exc_info[1], HttpProcessingError):
        record.msg, record.args = f"{record.getMessage()}: {type(error).__name__}", ()
        record.exc_info = None
    return True


def _resolve_host(host: str) -> tuple[socket.AddressFamily, str]:
    """A name is resolved once, so that the address that is checked is the one that is bound."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        found = socket.getaddrinfo(host or None, 0, family, flags=socket.AI_PASSIVE)
    except (OSError, UnicodeError):
        raise BadInputError(f"--host {host}: is not an address, or a name that has one") from None
    return family, str(found[0][4][0])


def _bind_first_free(
    family: socket.AddressFamily, address: str, ports: Sequence[int]
) -> socket.socket:
    for port in ports:
        try:
            return socket.create_server((address, port), family=family, backlog=512)
        except OSError as error:
            problem = error.strerror
    raise ReliefError(f"cannot listen on {address}, port {ports[0]}: {problem}")


def _tls_context(certificate: Path | None, key: Path | None) -> ssl.SSLContext | None:
    if certificate is None:
        if key:
            raise BadInputError("--tls-key needs --tls-cert")
        return None
    for path in filter(None, (certificate, key)):
        path.open("rb").close()  # OpenSSL would not say which file it cannot open.
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(certificate, key, password=b"")  # Never prompt for a password.
    except ssl.SSLError:
        raise BadInputError(
            "--tls-cert and --tls-key must be a certificate and its own key, in PEM, "
            "with no passphrase"
        ) from None
    return context
