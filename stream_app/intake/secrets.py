"""What a token looks like, so that one sent in the wrong place is not kept or repeated."""

import re

REMOVED = "[removed]"
TOKEN_PREFIX = "relief_"
TOKEN = re.compile(rf"{TOKEN_PREFIX}[a-z2-7]{{32}}")
_PARTIAL_TOKEN = re.compile(rf"{TOKEN_PREFIX}[a-z2-7]{{24,}}")  # A quoted value may be cut short.


def without_tokens(text: str) -> str:
    return _PARTIAL_TOKEN.sub(REMOVED, text)
