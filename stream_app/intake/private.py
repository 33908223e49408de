"""Encrypts a call's private fields, so that destroying the incident's key erases them."""

import base64
import hashlib
import json
import secrets
from collections.abc import Sequence
from contextlib import suppress

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESSIV

from schemas.calls import PRIVATE_FIELDS
from schemas.events import Call, Event

KEY_BYTES = 64
_PADDED_TO = 128  # So that the length says little about the text.


def new_key() -> bytes:
    return secrets.token_bytes(KEY_BYTES)


def name_of_key(key: bytes) -> str:
    return hashlib.sha256(key).hexdigest()[:8]


def plain_details(event: Event) -> dict[str, str]:
    names = PRIVATE_FIELDS if isinstance(event, Call) else ()
    return {name: value for name in names if (value := getattr(event, name))}


def without_details(event: Event) -> Event:
    """The event as a viewer may have it."""
    return event.model_copy(update=dict.fromkeys(PRIVATE_FIELDS)) if plain_details(event) else event


def sealed(event: Event, key: bytes) -> Event:
    """AES-SIV gives the same text for the same details, so a retry is still a repeat."""
    if not (details := plain_details(event)):
        return event
    text = json.dumps(details, ensure_ascii=False).encode()
    content = AESSIV(key).encrypt(text + b" " * (-len(text) % _PADDED_TO), _bound_to(event))
    value = f"{name_of_key(key)}.{base64.urlsafe_b64encode(content).decode()}"
    return without_details(event).model_copy(update={"sealed_details": value})


def unsealed(event: Event, keys: Sequence[bytes]) -> Event:
    """Adds the private fields, if one of the keys opens them."""
    name, _, content = (getattr(event, "sealed_details", None) or "").partition(".")
    for key in (key for key in keys if name and name_of_key(key) == name):
        with suppress(InvalidTag, ValueError):
            text = AESSIV(key).decrypt(base64.urlsafe_b64decode(content), _bound_to(event))
            return event.model_copy(update=json.loads(text))
    return event


def _bound_to(event: Event) -> list[bytes]:
    """Details that are copied to another call, which another crew may read, do not open."""
    return [json.dumps([event.type, event.id, *event.subject]).encode()]
