"""The parts of `incident.toml` that say how to read other people's files and feeds."""

import difflib
import io
from collections.abc import Collection
from datetime import datetime
from typing import Annotated, Any, Literal, Self, get_args
from urllib.parse import urlsplit

from pydantic import BeforeValidator, ConfigDict, Field, field_validator, model_validator

from schemas.edits import EDIT_TYPES
from schemas.events import EVENT_MODELS
from schemas.fields import AnyCase, Model, Positive, ZoneName

Format = Literal[
    "table",
    "kobo",
    "odk",
    "survey123",
    "ushahidi",
    "osmand",
    "traccar",
    "owntracks",
    "gpx",
    "cot",
    "wzdx",
    "cifs",
    "cap",
    "shakemap",
    "cloudevents",
    "arcgis",
]
FORMATS: tuple[Format, ...] = get_args(Format)
EVENT_FIELDS = frozenset(
    name
    for kind, model in EVENT_MODELS.items()
    if kind not in EDIT_TYPES  # No feed can carry an edit, and `value` could hold anything.
    for name in model.model_fields
)

_MAPPED_FIELDS = EVENT_FIELDS | {"location", "withdrawn", "exercise"}
_OWN_SETTINGS = {"closes": "cap", "closed_g": "shakemap", "origins": "survey123"}
_POLLED = ("table", "kobo", "odk", "survey123", "arcgis", "wzdx", "cifs", "cap", "shakemap")
_POLLING_SETTINGS = ("every_seconds", "timeout_seconds", "secret_env", "secret_header", "user")
_TRACKERS = ("osmand", "traccar", "owntracks", "gpx", "cot")
_FIXED_LAYOUTS = (*_TRACKERS, "wzdx", "cifs", "cap", "shakemap")


def _one_or_more(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


OneOrMore = BeforeValidator(_one_or_more)
Word = bool | int | float | str
Names = Annotated[tuple[str, ...], OneOrMore]


class FileSettings(Model):
    """How to read a file whose encoding, numbers or dates are ambiguous."""

    model_config = ConfigDict(extra="forbid")

    encoding: str | None = None
    """The text encoding, such as cp1251, of a file that is not UTF-8 and has no byte order mark."""
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["day_first", "month_first"] | None = None
    timezone: ZoneName | None = None
    """The time zone of times that have no UTC offset. Defaults to the incident's."""
    sheet: str | None = None
    """The name of the sheet to read, if the file is a workbook, or `*` for all that have rows."""
    layer: str | None = None
    """The name of the layer to read, or the end of its name, if a GIS file has several."""
    crs: str | None = None
    """The coordinate system, such as `EPSG:32615`, of a GIS file that does not state its own."""

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str) -> str:
        try:
            io.TextIOWrapper(io.BytesIO(), name)
        except (LookupError, ValueError):
            raise ValueError("must be a text encoding, such as cp1252") from None
        return name


class Mapping(FileSettings):
    """How another system's columns or questions, and its words, translate into ours."""

    fields: dict[str, Annotated[Names, Field(min_length=1)]] = Field(default_factory=dict)
    """For each of our fields, the column or question that holds it, or several to join."""
    values: dict[str, dict[str, Word]] = Field(default_factory=dict)
    """For each of our fields, a table from the source's words to ours."""
    defaults: dict[str, Word | datetime] = Field(default_factory=dict)
    """The value of each of our fields that is not in `fields`, or is empty in a record."""
    scale: dict[str, Positive] = Field(default_factory=dict)
    """A factor by which to multiply a field, for example to turn households into people."""
    only: dict[str, Annotated[tuple[Word, ...], OneOrMore]] = Field(default_factory=dict)
    """A record is used only if each of these columns holds one of the words listed for it."""
    skip: dict[str, Annotated[tuple[Word, ...], OneOrMore]] = Field(default_factory=dict)
    """A record is left out if any of these columns holds one of the words listed for it."""

    def check_fields(self, known: Collection[str]) -> None:
        for part in "fields", "values", "defaults", "scale":
            for name in getattr(self, part):
                if name not in known:
                    close = difflib.get_close_matches(name.lower(), known, n=1)
                    hint = f"did you mean {close[0]}?" if close else "our name goes on the left"
                    raise ValueError(f"{part}.{name} is not one of our fields; {hint}")


class TableSource(Mapping):
    """A file that gives rows of one of the incident's tables."""

    file: str
    """The path of the file, relative to the incident folder."""
    id_prefix: str | None = None
    """Text to put before each id, or before the row's number if the file has no ids."""


class Feed(Mapping):
    """A source of events, at `/v1/incidents/{id}/feeds/{name}` or in files."""

    format: Annotated[Format, AnyCase] = "table"
    """The format of the messages. Defaults to the feed's name, if that names a format."""
    files: Names = ()
    """Logs whose names match one of these patterns, such as `calls*.csv`, belong to this feed."""
    closes: Names = ()
    """For `cap`: the events, such as Flash Flood Warning, that close the roads in their area."""
    closed_g: Positive = 0.45
    """For `shakemap`: a bridge closes at this spectral acceleration (in g, at 1 s) or more."""
    origins: Names = ("https://survey123.arcgis.com",)
    """For `survey123`: the web apps that may post from a browser."""
    url: str | None = None
    """The address to poll. Where it has `{secret}`, the secret is put in that place."""
    every_seconds: Annotated[float, Field(ge=0.1, le=86_400)] = 60
    """The time from the end of one poll to the start of the next."""
    timeout_seconds: Annotated[float, Field(ge=0.1, le=3600)] = 60
    """How long the source may take to send one page."""
    secret_env: Annotated[str, Field(pattern=r"^[A-Za-z_][A-Za-z0-9_]*$")] | None = None
    """The name of the environment variable that holds the source's token, key or password."""
    secret_header: Annotated[str, Field(pattern=r"^[A-Za-z0-9-]+$")] | None = None
    """The header that carries the secret, such as X-Api-Key, if not the source's usual one."""
    user: Annotated[str, Field(pattern=r"^[^:]+$")] | None = None
    """The user name or e-mail address to sign in with. The secret is then its password."""
    complete: bool = True
    """Whether a list holds all that is in force. If false, a record that leaves it does not end."""
    quiet_minutes: Positive | None = None
    """Warn after this long with no success. Defaults to 15 if polled, or else to never."""

    @property
    def address(self) -> str:
        """The `url` without its query, which may hold a key. It is empty if there is no `url`."""
        return (self.url or "").partition("?")[0].rstrip("/")

    @field_validator("url")
    @classmethod
    def _web_address(cls, url: str) -> str:
        parts = urlsplit(url)
        if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
            raise ValueError("must be an address that begins with https:// or http://")
        if "{" in parts.netloc:
            raise ValueError("must have {secret} only in its path or its query")
        return url

    @model_validator(mode="after")
    def _polling_is_possible(self) -> Self:
        if self.url is None:
            if given := [name for name in _POLLING_SETTINGS if name in self.model_fields_set]:
                raise ValueError(f"{given[0]} needs a url")
        elif self.format not in _POLLED:
            raise ValueError(f"the {self.format} format cannot be polled, so it takes no url")
        elif "@" in urlsplit(self.url).netloc:
            raise ValueError("url must hold no user or password; use user and secret_env")
        elif not self.secret_env and ("{secret}" in self.url or self.user or self.secret_header):
            raise ValueError("secret_env is missing: name the variable that holds the secret")
        return self

    @model_validator(mode="after")
    def _settings_apply(self) -> Self:
        self.check_fields(_MAPPED_FIELDS)
        idle = [n for n, own in _OWN_SETTINGS.items() if own != self.format]
        if self.format in _FIXED_LAYOUTS:
            idle += ["fields", "scale", "only", "skip"]
            for part in "values", "defaults":
                if any(n != "vehicle" or self.format not in _TRACKERS for n in getattr(self, part)):
                    idle.append(part)
        if given := [name for name in idle if name in self.model_fields_set]:
            raise ValueError(f"the {self.format} format cannot use this {given[0]} setting")
        return self


def _formats_from_names(feeds: Any) -> Any:
    if not isinstance(feeds, dict):
        return feeds
    return {
        name: {"format": name} | feed if name in FORMATS and isinstance(feed, dict) else feed
        for name, feed in feeds.items()
    }


Feeds = Annotated[
    dict[Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]{0,39}$")], Feed],
    BeforeValidator(_formats_from_names),
]
Tables = dict[str, Annotated[tuple[TableSource, ...], OneOrMore]]
