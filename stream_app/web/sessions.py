"""A console's session, which any worker can check with nothing but the tokens file.

A session is `name.expiry.sealed`, where `sealed` is the token under a pad of
HMAC-SHA-512(the token's hash, expiry). The cookie alone does not give the token, and with another
expiry it unseals to rubbish. The file alone cannot make one, since that takes the token.
"""

import hmac

from stream_app.web.tokens import Holder, Tokens

COOKIE = "relief_session"
SESSION_SECONDS = 7 * 24 * 3600


def _xor_pad(content: bytes, holder: Holder, expiry: int) -> bytes:
    pad = hmac.digest(bytes.fromhex(holder.sha256), b"session until %d" % expiry, "sha512")
    return bytes(a ^ b for a, b in zip(content, pad, strict=False))


def session_for(token: str, holder: Holder, now: float) -> str:
    expiry = int(now) + SESSION_SECONDS
    return f"{holder.name.encode().hex()}.{expiry}.{_xor_pad(token.encode(), holder, expiry).hex()}"


def holder_of_session(session: str, tokens: Tokens, now: float) -> Holder | None:
    try:
        name, expiry, sealed = session.split(".")
        holder = tokens.named(bytes.fromhex(name).decode())
        if holder is None or int(expiry) <= now:
            return None
        return tokens.holder_of(_xor_pad(bytes.fromhex(sealed), holder, int(expiry)).decode())
    except ValueError:
        return None
