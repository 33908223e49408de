"""The tokens file: who may use the service. It holds hashes, and never a token."""

import base64
import hashlib
import json
import logging
import os
import secrets
import time
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated, Literal, Self, TextIO

from pydantic import ConfigDict, Field, ValidationError, model_validator

from schemas.fields import Id, Model
from stream_app.errors import BadInputError, ReliefError
from stream_app.intake.explain import explain, quote
from stream_app.intake.secrets import TOKEN, TOKEN_PREFIX, without_tokens

log = logging.getLogger(__name__)

Role = Literal["reporter", "viewer", "operator", "map", "crew", "manager"]

_FORMAT = 1
_TOKEN_BYTES = 20
_REREAD_SECONDS = 1
_LOCK_SECONDS = 10


class Holder(Model):
    """A person, a device or a program that has been given a token."""

    model_config = ConfigDict(extra="forbid")  # A misspelt limit must not mean no limit.

    name: Id
    role: Role
    sha256: Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]
    incidents: Annotated[tuple[Id, ...], Field(min_length=1)] | None = None
    vehicle: Id | None = None
    site: Id | None = None
    own_reports: Literal[True] | None = None

    @model_validator(mode="after")
    def _limits_fit_the_role(self) -> Self:
        for field, role in ("vehicle", "crew"), ("site", "manager"), ("own_reports", "reporter"):
            if getattr(self, field) and self.role != role:
                raise ValueError(f"{field} is only for the role {role}")
            if field != "own_reports" and self.role == role and not getattr(self, field):
                raise ValueError(f"{field} is missing: a {role}'s token is for one {field}")
        return self

    @property
    def is_limited_to_own_reports(self) -> bool:
        return bool(self.own_reports or self.vehicle or self.site)

    def covers(self, incident: str) -> bool:
        return self.incidents is None or incident in self.incidents


class _Content(Model):
    model_config = ConfigDict(extra="forbid")

    format: int
    token: tuple[Holder, ...] = ()


def new_token() -> str:
    return token_from(secrets.token_bytes(_TOKEN_BYTES))


def token_from(secret: bytes) -> str:
    return TOKEN_PREFIX + base64.b32encode(secret[:_TOKEN_BYTES]).decode().lower()


def hash_of(token: str) -> str:
    """A token is 160 random bits, so unlike a password it needs no salt and no slow hash."""
    return hashlib.sha256(token.encode()).hexdigest()


def read_holders(path: Path) -> list[Holder]:
    return _holders_in(_bytes_of(path), path)


def _problem(path: Path, text: str) -> BadInputError:
    return BadInputError(without_tokens(f"{path}: {text}"))


def _bytes_of(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        raise _problem(path, "there is no such tokens file; relief token add makes one") from None
    except OSError as error:
        raise _problem(path, str(error.strerror)) from None


def _holders_in(content: bytes, path: Path) -> list[Holder]:
    try:
        fields = tomllib.loads(content.decode("utf-8-sig"))
        if isinstance(version := fields.get("format"), int) and version != _FORMAT:
            raise _problem(path, f"is of format {version}, and this release reads {_FORMAT}")
        holders = list(_Content.model_validate(fields).token)
    except ValidationError as error:
        raise _problem(path, explain(error)) from None
    except (ValueError, RecursionError) as error:
        raise _problem(path, f"is not a tokens file, which is TOML in UTF-8: {error}") from None
    for field in "name", "sha256":
        seen: set[str] = set()
        for holder in holders:
            if (value := getattr(holder, field)) in seen:
                raise _problem(path, f"two tokens have the {field} {quote(value)}")
            seen.add(value)
    return holders


def _toml(holders: Sequence[Holder]) -> str:
    lines = ["# Written by relief token. It holds hashes, and no token.", f"format = {_FORMAT}"]
    for holder in holders:
        fields = holder.model_dump(exclude_none=True).items()
        lines += ["", "[[token]]"]
        lines += [f"{name} = {json.dumps(value, ensure_ascii=False)}" for name, value in fields]
    return "\n".join(lines) + "\n"


def _create_exclusively(draft: Path) -> TextIO:
    deadline = time.monotonic() + _LOCK_SECONDS
    while time.monotonic() < deadline:
        with suppress(FileExistsError):
            return draft.open("x", encoding="utf-8")
        time.sleep(0.05)
    raise ReliefError(f"another relief token is at work; if none is, delete {draft}")


@contextmanager
def editing(path: Path) -> Iterator[list[Holder]]:
    """Yields the holders to edit, then saves them. The draft file locks out other editors."""
    path = path.resolve()
    draft = path.with_name(f"{path.name}.lock")
    file = _create_exclusively(draft)
    try:
        with file:
            holders = read_holders(path) if path.exists() else []
            yield holders
            file.write(_toml(holders))
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError, AttributeError):  # Copy the mode and owner, where possible.
            before = path.stat()
            draft.chmod(before.st_mode)
            os.chown(draft, before.st_uid, before.st_gid)
        draft.replace(path)
    except BaseException:
        draft.unlink(missing_ok=True)
        raise
    with suppress(OSError):  # A power cut must not bring a revoked token back.
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


class Tokens:
    """Reads the file again every second. If it cannot be read, its last good content applies."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._content: bytes | None = None
        self._by_hash: dict[str, Holder] = {}
        self._by_name: dict[str, Holder] = {}
        self._last_error: str | None = None
        self._next_read_at = 0.0
        self._read()

    def holder_of(self, token: str) -> Holder | None:
        self._reread_if_due()
        return self._by_hash.get(hash_of(token)) if TOKEN.fullmatch(token) else None

    def named(self, name: str) -> Holder | None:
        self._reread_if_due()
        return self._by_name.get(name)

    def holders(self) -> list[Holder]:
        self._reread_if_due()
        return list(self._by_hash.values())

    def _read(self) -> None:
        if (content := _bytes_of(self._path)) != self._content:
            holders = _holders_in(content, self._path)
            self._by_hash = {holder.sha256: holder for holder in holders}
            self._by_name = {holder.name: holder for holder in holders}
            self._content = content

    def _reread_if_due(self) -> None:
        if (now := time.monotonic()) < self._next_read_at:
            return
        self._next_read_at = now + _REREAD_SECONDS
        try:
            self._read()
            self._last_error = None
        except BadInputError as error:
            if str(error) != self._last_error:
                log.error("%s. The tokens that it last held still stand.", error)
            self._last_error = str(error)
