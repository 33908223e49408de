"""Where a plan's changes are sent: `[webhooks.NAME]` in incident.toml."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from schemas.change_kinds import CHANGE_KINDS
from schemas.section import Section

_Variable = Annotated[str, Field(pattern=r"^[A-Za-z_][A-Za-z0-9_]*$")]


class Webhook(Section):
    """A receiver that gets a signed message for each plan with a change of a chosen kind."""

    url: Annotated[str, Field(pattern=r"^https?://[^/?#@{\s]+([/?]\S*)?$")]
    """The address to post to. Where it has `{secret}`, the value of `url_secret_env` goes there."""
    url_secret_env: _Variable | None = None
    """The environment variable that holds the secret part of a chat tool's address."""
    secret_env: _Variable | None = None
    """The environment variable that holds the signing secret. Without it, nothing is signed."""
    kinds: Annotated[tuple[str, ...], Field(min_length=1)]
    """The kinds of change to send, such as `cut_off` and `site_opened`."""
    body: Literal["json", "chat", "teams"] = "json"
    """`json` for a program, `chat` for Slack, Mattermost or Google Chat, or `teams`."""

    @field_validator("kinds")
    @classmethod
    def _known_kinds(cls, kinds: tuple[str, ...]) -> tuple[str, ...]:
        if unknown := [kind for kind in kinds if kind not in CHANGE_KINDS]:
            raise ValueError(f"has {unknown[0]!r}, and the kinds are {', '.join(CHANGE_KINDS)}")
        return kinds


Webhooks = dict[Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,39}$")], Webhook]
