"""What a planner tells the console, the sheets, the exports and the metrics about itself."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Display:
    title: str
