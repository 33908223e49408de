"""Operators' notes for the next shift."""

from typing import Annotated, Literal

from pydantic import AfterValidator

from schemas.event_base import BaseEvent
from schemas.fields import Id, Text


def _not_blank(text: str) -> str:
    if not text.strip():
        raise ValueError("must not be empty")
    return text


class ShiftNote(BaseEvent):
    """An operator's note for the situation report. Viewers can read it, and it changes no plan."""

    topic = "overrides"

    type: Literal["shift_note"] = "shift_note"
    text: Annotated[Text, AfterValidator(_not_blank)]
    by: Id
    """The operator who wrote the note."""
