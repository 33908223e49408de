"""Secrets that an incident folder names, and the environment holds."""

import os

from stream_app.errors import BadInputError


def secret_in(variable: str, section: str) -> str:
    """Returns the variable's value, or raises and names it with its section of incident.toml."""
    if not (secret := os.environ.get(variable, "").strip()):
        raise BadInputError(f"[{section}]: the environment variable {variable} is not set")
    if not secret.isprintable():
        raise BadInputError(f"[{section}]: the environment variable {variable} must be one line")
    return secret
