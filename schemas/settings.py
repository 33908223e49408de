"""`incident.toml`."""

from datetime import time
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import ConfigDict, Field, field_validator

from schemas.fields import Amount, Instant, Model, Numeric, People, Positive, Share, Text, Whole


class Section(Model):
    model_config = ConfigDict(extra="forbid")


class PodSettings(Section):
    """Which points of distribution to open, and who goes to each."""

    objective: Literal["coverage"] = "coverage"
    budget: Amount | None = None
    """For the whole incident. Without it there is no limit."""
    open_cost: Amount = 1
    daily_cost: Amount = 1
    capacity: People = 10_000
    """People a day, for a site whose row gives none."""
    max_km: Positive = 40
    """The longest trip by road, each way."""
    opens: time = time(7)
    """The local time at which the day's proposals become commitments."""
    commit_minutes: Annotated[float, Field(ge=0, le=1440), Numeric] = 15
    """How long a proposal made after `opens` must stand to become a commitment."""
    min_share: Share = 0.5
    """The share of each day's demand that is served before budget is saved for later."""

    @field_validator("opens", mode="before")
    @classmethod
    def _local_time(cls, value: Any) -> time:
        opens = time.fromisoformat(value) if isinstance(value, str) else value
        if not isinstance(opens, time) or opens.tzinfo is not None:
            raise ValueError('must be a local time, such as "07:00"')
        return opens


class RoadSettings(Section):
    """How places, sites and reports are put on the map."""

    detour_factor: Annotated[float, Field(ge=1, le=10), Numeric] = 1.3
    """Road km for each straight km, wherever no road is known."""
    access_km: Positive = 5
    """A place or site farther than this from every junction has no road."""
    match_km: Positive = 0.25
    """A bridge or road report must lie this close to what it is about."""
    place_km: Positive = 25
    """Demand given by position counts at the nearest place, if that is this close."""


class Settings(Section):
    """The settings of one incident."""

    format: Literal[1]
    id: Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$")]
    name: Text | None = None
    timezone: str
    """An IANA name, such as America/Chicago."""
    start: Instant
    """When day 1 begins. Later days begin at the same local time."""
    days: Annotated[int, Field(ge=1, le=366), Whole]
    roads: RoadSettings = RoadSettings()
    pods: PodSettings | None = None

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError("must be an IANA time zone, such as America/Chicago") from None
        return name

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)
