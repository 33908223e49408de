"""TLS and SASL settings, read from a file of the properties that kcat and librdkafka use."""

import logging
import re
import ssl
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from stream_app.errors import BadInputError

log = logging.getLogger(__name__)

_FIELDS = {
    "security.protocol": "protocol",
    "sasl.mechanism": "mechanism",
    "sasl.username": "username",
    "sasl.password": "password",
    "ssl.ca.location": "authority",
    "ssl.certificate.location": "certificate",
    "ssl.key.location": "key",
    "ssl.key.password": "key_password",
}
_CHOICES = {
    "security.protocol": ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"),
    "sasl.mechanism": ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"),
}
_FIXED_VALUES = {
    "ssl.endpoint.identification.algorithm": "https",
    "enable.ssl.certificate.verification": "true",
}
_SASL_NEEDS = ("sasl.mechanism", "sasl.username", "sasl.password")
_PROPERTY = re.compile(r"(?P<name>[a-z][a-z0-9_]*(\.[a-z0-9_]+)+|acks|retries|debug)\s*=\s*(.*)")
_SECURITY_NAME = re.compile(r"\b(ssl|sasl|security)\b")


@dataclass(frozen=True)
class Security:
    """TLS and SASL settings. They hold paths instead of a TLS context, so that they pickle."""

    protocol: str = "PLAINTEXT"
    mechanism: str = "PLAIN"
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    authority: str | None = None
    certificate: str | None = None
    key: str | None = None
    key_password: str = field(default="", repr=False)

    @property
    def uses_tls(self) -> bool:
        return self.protocol.endswith("SSL")

    @property
    def uses_sasl(self) -> bool:
        return self.protocol.startswith("SASL")

    def for_aiokafka(self) -> dict[str, Any]:
        return {
            "security_protocol": self.protocol,
            "ssl_context": _tls_context(self),
            "sasl_mechanism": self.mechanism,
            "sasl_plain_username": self.username,
            "sasl_plain_password": self.password,
        }

    def for_faust(self) -> Any:
        """The value of Faust's `broker_credentials`."""
        from faust import SASLCredentials, SSLCredentials  # Slow, and only `serve` needs it.

        if not self.uses_sasl:
            return SSLCredentials(_tls_context(self)) if self.uses_tls else None
        return SASLCredentials(
            username=self.username,
            password=self.password,
            mechanism=self.mechanism,
            ssl_context=_tls_context(self),
        )


def read_security(path: Path) -> Security:
    """Reads the properties file. No error quotes a line, since any line may hold a password."""
    try:
        properties = _properties(path)
        _check_combination(properties)
        for name in (name for name in properties if name.endswith(".location")):
            properties[name] = str((path.parent / properties[name]).absolute())
        security = Security(**{_FIELDS[name]: value for name, value in properties.items()})
        _tls_context(security)
    except BadInputError as error:
        raise BadInputError(f"{path}: {error}") from None
    if security.protocol == "SASL_PLAINTEXT" and security.mechanism == "PLAIN":
        log.warning("%s: the password goes to Kafka unencrypted. Use SASL_SSL", path)
    return security


def _text_of(path: Path) -> str:
    try:
        content = path.read_bytes()
        is_utf16 = content.startswith((b"\xff\xfe", b"\xfe\xff"))
        return content.decode("utf-16" if is_utf16 else "utf-8-sig")
    except OSError as error:
        raise BadInputError(error.strerror) from None
    except UnicodeDecodeError:
        raise BadInputError("must be text in UTF-8") from None


def _properties(path: Path) -> dict[str, str]:
    properties: dict[str, str] = {}
    unused = []
    for number, line in enumerate(re.split(r"\r\n?|\n", _text_of(path)), start=1):
        if not (line := line.strip()) or line.startswith("#"):
            continue
        if not (match := _PROPERTY.fullmatch(line)):
            raise BadInputError(f"line {number} must be name=value, such as sasl.username=relief")
        name, value = match["name"].replace("sasl.mechanisms", "sasl.mechanism"), match[3]
        if problem := _problem_with(name, value, properties):
            raise BadInputError(f"line {number}: {name} {problem}")
        if name in _FIELDS:
            properties[name] = value.upper() if name in _CHOICES else value
        elif name not in _FIXED_VALUES:
            unused.append(name)
    if unused:
        log.warning("%s: only security is read from it, so not %s", path, ", ".join(unused))
    return properties


def _problem_with(name: str, value: str, earlier: dict[str, str]) -> str | None:
    if name in _FIXED_VALUES:
        wanted = _FIXED_VALUES[name]
        return None if value.lower() == wanted else f"must be {wanted}: brokers are always verified"
    if name not in _FIELDS:
        is_security = _SECURITY_NAME.search(name)
        return f"is not supported; use {', '.join(_FIELDS)}" if is_security else None
    if name in earlier:
        return "is given twice"
    if name in _CHOICES and value.upper() not in _CHOICES[name]:
        return f"must be one of {', '.join(_CHOICES[name])}"
    return None if value and "\0" not in value else "has no usable value"


def _check_combination(properties: dict[str, str]) -> None:
    """Refuses a setting that would have no effect, since the user would rely on its protection."""
    if (protocol := properties.get("security.protocol")) is None:
        raise BadInputError("security.protocol is missing; it is most often SASL_SSL")
    sasl, tls = protocol.startswith("SASL"), protocol.endswith("SSL")
    for name in properties:
        if (name.startswith("sasl.") and not sasl) or (name.startswith("ssl.") and not tls):
            raise BadInputError(f"{name} has no effect with security.protocol={protocol}")
        if name.startswith("ssl.key.") and "ssl.certificate.location" not in properties:
            raise BadInputError(f"{name} needs ssl.certificate.location")
    if sasl and (missing := [name for name in _SASL_NEEDS if name not in properties]):
        raise BadInputError(f"security.protocol={protocol} needs {' and '.join(missing)}")


@cache
def _tls_context(security: Security) -> ssl.SSLContext | None:
    if not security.uses_tls:
        return None
    authority, certificate, key = security.authority, security.certificate, security.key
    is_folder = authority is not None and Path(authority).is_dir()
    try:
        context = ssl.create_default_context(
            cafile=None if is_folder else authority, capath=authority if is_folder else None
        )
    except OSError as error:
        why = "it holds no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise BadInputError(f"ssl.ca.location {authority}: {why}") from None
    if certificate:
        try:
            # With no password at all, OpenSSL would ask for one at the terminal.
            context.load_cert_chain(certificate, key, lambda: security.key_password)
        except OSError as error:
            why = error.strerror
            if isinstance(error, ssl.SSLError):
                why = "they must be PEM, belong together, and open with any ssl.key.password"
            raise BadInputError(
                f"the certificate {certificate} and the key {key or 'in it'}: {why}"
            ) from None
    return context
