"""The other ends of a webhook and of the stream of plans."""

import http.client
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from schemas.plan import Plan
from tests.support.processes import WAIT_SECONDS


@contextmanager
def webhook_receiver():
    """Answers by the path: /hangs not at all, and any other with the next of `statuses`."""
    over = threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            if self.path == "/hangs":
                over.wait()
                return
            status = server.statuses.pop(0) if server.statuses else server.usual
            server.got.append((status, dict(self.headers), body, self.path))
            self.send_response(status)
            self.send_header("Location", "/elsewhere")
            self.end_headers()

        def log_message(self, *_):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.got, server.statuses, server.usual = [], [], 204
    server.url = f"http://127.0.0.1:{server.server_port}"
    threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
    try:
        yield server
    finally:
        over.set()
        server.shutdown()
        server.server_close()


@contextmanager
def stream(server, query="", headers=None):
    """Yields the stream's plans. Each has been compared with its event's id."""
    connection = http.client.HTTPConnection(server.url.partition("://")[2], timeout=WAIT_SECONDS)

    def plans(response):
        version = None
        for line in iter(response.readline, b""):
            name, _, value = line.decode().rstrip("\n").partition(": ")
            if name == "id":
                version = int(value)
            elif name == "data":
                plan = Plan.model_validate_json(value)
                assert plan.version == version
                yield plan

    try:
        connection.request(
            "GET", f"/v1/incidents/valley/plans/stream{query}", headers=headers or {}
        )
        response = connection.getresponse()
        assert (response.status, response.headers["Content-Type"]) == (200, "text/event-stream")
        yield plans(response)
    finally:
        connection.close()
