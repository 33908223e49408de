"""One webhook's receiver: its address and secrets, and one signed attempt to reach it."""

import base64
import hmac
import time
from dataclasses import dataclass, field
from typing import NamedTuple

import aiohttp

from schemas.webhooks import Webhook
from stream_app.environment import secret_in
from stream_app.errors import BadInputError
from stream_app.retry_after import seconds_to_wait

_TIMEOUT = aiohttp.ClientTimeout(total=20)
_FEWEST_KEY_BYTES = 24  # The Standard Webhooks specification's minimum.


class Attempt(NamedTuple):
    status: int | None
    """None if there was no answer."""
    problem: str | None
    retry_after_seconds: float = 0


@dataclass(frozen=True)
class Receiver:
    url: str = field(repr=False)
    keys: tuple[bytes, ...] = field(repr=False)
    """There are two while a secret is being replaced, and each signs the message."""

    @classmethod
    def of(cls, name: str, webhook: Webhook) -> "Receiver":
        """Reads the secrets from the environment, or raises and names the one that is wrong."""
        section, url = f"webhooks.{name}", webhook.url
        if ("{secret}" in url) != (webhook.url_secret_env is not None):
            raise BadInputError(
                f"[{section}]: url_secret_env and {{secret}} in the url go together"
            )
        if webhook.url_secret_env:
            url = url.replace("{secret}", secret_in(webhook.url_secret_env, section))
        if webhook.secret_env is None:
            return cls(url, ())
        secrets = secret_in(webhook.secret_env, section).split()
        if not all(keys := tuple(map(_key_in, secrets))):
            raise BadInputError(
                f"[{section}]: {webhook.secret_env} must be whsec_ and at least "
                f"{_FEWEST_KEY_BYTES} bytes in base64. "
                "Make one with: echo whsec_$(openssl rand -base64 32)"
            )
        return cls(url, keys)

    async def post(self, session: aiohttp.ClientSession, message_id: str, body: bytes) -> Attempt:
        headers = self._headers(message_id, body)
        try:
            async with session.post(
                self.url, data=body, headers=headers, allow_redirects=False, timeout=_TIMEOUT
            ) as answer:
                problem = None if 200 <= answer.status < 300 else f"it answered {answer.status}"
                wait = seconds_to_wait(answer.headers.get("Retry-After", ""))
                return Attempt(answer.status, problem, wait)
        except TimeoutError:
            return Attempt(None, f"it did not answer in {_TIMEOUT.total:g} s")
        except (aiohttp.ClientError, ValueError) as error:  # Its text could quote a secret.
            return Attempt(None, f"it cannot be reached ({type(error).__name__})")

    def _headers(self, message_id: str, body: bytes) -> dict[str, str]:
        now = str(int(time.time()))
        headers = {
            "Content-Type": "application/json",
            "webhook-id": message_id,
            "webhook-timestamp": now,
        }
        signed = f"{message_id}.{now}.".encode() + body
        if digests := [base64.b64encode(hmac.digest(key, signed, "sha256")) for key in self.keys]:
            headers["webhook-signature"] = " ".join(f"v1,{each.decode()}" for each in digests)
        return headers


def _key_in(secret: str) -> bytes:
    """Returns the key, or nothing if the secret is not a good one."""
    text = secret.removeprefix("whsec_").rstrip("=")
    try:
        key = base64.b64decode(text + "=" * (-len(text) % 4), validate=True)
    except ValueError:
        return b""
    return key if len(key) >= _FEWEST_KEY_BYTES else b""
