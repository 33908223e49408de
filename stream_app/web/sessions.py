"""A console's session, which any worker can check with the tokens file.

A session is `name.expiry.sealed.nonce`, where `sealed` is the token under a pad of
HMAC-SHA-512(the token's hash, expiry and nonce). The cookie alone does not give the token, and with
another expiry it unseals to rubbish. The file alone cannot make one, since that takes the token.
Release 0.1.0 made sessions with no nonce.
"""

import hashlib
import hmac
import secrets
from typing import NamedTuple

from stream_app.web.tokens import Holder, Tokens

COOKIE = "relief_session"
SESSION_SECONDS = 7 * 24 * 3600


class Session(NamedTuple):
    holder: Holder
    sha256: str
    """Names the session in the journal. It is the same however the cookie is spelt."""


def _pad(holder: Holder, expiry: int, nonce: str) -> bytes:
    text = f"session until {expiry} {nonce}".strip()
    return hmac.digest(bytes.fromhex(holder.sha256), text.encode(), "sha512")


def _xor(content: bytes, pad: bytes) -> bytes:
    return bytes(a ^ b for a, b in zip(content, pad, strict=False))


def session_for(token: str, holder: Holder, now: float) -> str:
    expiry, nonce = int(now) + SESSION_SECONDS, secrets.token_hex(8)
    sealed = _xor(token.encode(), _pad(holder, expiry, nonce))
    return f"{holder.name.encode().hex()}.{expiry}.{sealed.hex()}.{nonce}"


def session_in(cookie: str, tokens: Tokens, now: float) -> Session | None:
    try:
        name, expiry, sealed, *nonce = cookie.split(".")
        named = tokens.named(bytes.fromhex(name).decode())
        if named is None or int(expiry) <= now:
            return None
        pad = _pad(named, int(expiry), "".join(nonce))
        holder = tokens.holder_of(_xor(bytes.fromhex(sealed), pad).decode())
    except ValueError:
        return None
    return Session(named, hashlib.sha256(pad).hexdigest()) if holder == named else None
