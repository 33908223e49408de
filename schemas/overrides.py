"""Operators' decisions."""

from typing import Annotated, Literal, NamedTuple, Self

from pydantic import model_validator

from schemas.event_base import BaseEvent, Subject
from schemas.fields import AnyCase, Id, Latitude, Longitude, Text

OverrideAction = Literal[
    "approve_site",
    "unapprove_site",
    "force_site",
    "forbid_site",
    "allow_site",
    "pin_place",
    "unpin_place",
    "pin_stop",
    "unpin_stop",
    "take_out_vehicle",
    "return_vehicle",
    "place_call",
    "unplace_call",
    "merge_call",
    "unmerge_call",
]


class Form(NamedTuple):
    matter: str
    """The topic decided. A decision replaces the earlier one with the same matter and target."""
    fields: tuple[str, ...]
    """The fields that the override must give. The first names its target."""
    undone_by: OverrideAction | None = None


FORMS: dict[OverrideAction, Form] = {
    "approve_site": Form("approval", ("site",), "unapprove_site"),
    "unapprove_site": Form("approval", ("site",)),
    "force_site": Form("permission", ("site",), "allow_site"),
    "forbid_site": Form("permission", ("site",), "allow_site"),
    "allow_site": Form("permission", ("site",)),
    "pin_place": Form("place pin", ("place", "site"), "unpin_place"),
    "unpin_place": Form("place pin", ("place",)),
    "pin_stop": Form("stop pin", ("at", "vehicle"), "unpin_stop"),
    "unpin_stop": Form("stop pin", ("at",)),
    "take_out_vehicle": Form("duty", ("vehicle",), "return_vehicle"),
    "return_vehicle": Form("duty", ("vehicle",)),
    "place_call": Form("call position", ("at", "lat", "lon"), "unplace_call"),
    "unplace_call": Form("call position", ("at",)),
    "merge_call": Form("call merge", ("at", "into"), "unmerge_call"),
    "unmerge_call": Form("call merge", ("at",)),
}


class Override(BaseEvent):
    """An operator's decision. It outranks any commitment, and applies until it is undone."""

    topic = "overrides"

    type: Literal["override"] = "override"
    action: Annotated[OverrideAction, AnyCase]
    site: Id | None = None
    place: Id | None = None
    at: Id | None = None
    """The `at` of a route's stop: a place or a request."""
    vehicle: Id | None = None
    by: Id
    """The operator who made the decision."""
    reason: Text | None = None
    lat: Latitude | None = None
    """With `lon`, for `place_call`: where the call `at` is."""
    lon: Longitude | None = None
    into: Id | None = None
    """For `merge_call`: the call that is kept, of which the call `at` is a duplicate."""

    @model_validator(mode="after")
    def _names_its_target(self) -> Self:
        needed = FORMS[self.action].fields
        if missing := [name for name in needed if getattr(self, name) is None]:
            raise ValueError(f"{missing[0]} is missing: {self.action} needs {' and '.join(needed)}")
        return self

    @property
    def target(self) -> str:
        return str(getattr(self, FORMS[self.action].fields[0]))

    @property
    def subject(self) -> Subject:
        return (FORMS[self.action].matter, self.target)
