"""The base of every table in `incident.toml`."""

from pydantic import ConfigDict

from schemas.fields import Model


class Section(Model):
    model_config = ConfigDict(extra="forbid")
