"""Exits with 0 if the service in this container is ready, and otherwise says why not."""

import os
import ssl
import sys
from http.client import HTTPConnection, HTTPException, HTTPSConnection


def trouble() -> str | None:
    port = int(os.environ.get("RELIEF_PORT") or 8000)
    connection = HTTPConnection("127.0.0.1", port, timeout=5)
    if os.environ.get("RELIEF_TLS_CERT"):
        # The certificate is for the service's public name, and nothing secret is sent.
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        connection = HTTPSConnection("127.0.0.1", port, timeout=5, context=context)
    try:
        connection.request("GET", "/readyz")
        answer = connection.getresponse()
        return None if answer.status == 200 else f"{answer.status} {answer.read().decode()}"
    except (OSError, HTTPException) as error:
        return f"No answer on port {port}: {error}"


if __name__ == "__main__":
    sys.exit(trouble())
