"""What decides where a vehicle may drive: its kind, weight, height and wading depth."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

VehicleKind = Literal["truck", "van", "ambulance", "high_water"]
Kind = Literal["car", "truck", "van", "ambulance", "high_water"]


class Profile(NamedTuple):
    """A vehicle as the roads see it. `Incident.profile` gives the one for a row of vehicles.csv."""

    kind: Kind
    tonnes: float
    height_m: float
    wading_m: float = 0.0

    @classmethod
    def usual(cls, kind: Kind, tonnes: float) -> "Profile":
        """A vehicle of this kind and weight, with the kind's usual height and wading depth."""
        return cls(kind, tonnes, _USUAL_HEIGHT_M[kind], _USUAL_WADING_M.get(kind, 0.0))

    @classmethod
    def strictest(cls, profiles: Iterable["Profile"]) -> "Profile":
        """A profile whose routes all these vehicles can drive, at least as fast."""
        kinds, tonnes, heights, depths = zip(*(list(profiles) or [CAR]), strict=True)
        # Every kind of relief vehicle may go wherever a truck may.
        kind: Kind = kinds[0] if len(set(kinds)) == 1 else "truck"
        return cls(kind, max(tonnes), max(heights), min(depths))


_USUAL_HEIGHT_M = {"car": 1.9, "van": 2.6, "ambulance": 2.8, "truck": 3.5, "high_water": 3.5}
_USUAL_WADING_M = {"high_water": 0.76}  # The standard fording depth of 30 inches.

CAR = Profile.usual("car", 2.5)
"""What the public drives."""
