"""The rule by which trips fall into shifts, for both `cost.py` and `timetable.py`.

Shifts are no part of a solution. A vehicle makes each trip in its current shift if it can then be
home in time. Otherwise it goes home first, and makes the trip in a new shift, which begins as soon
as it can or else after the time off the roads.
"""

from solvers.evacuation.objective import GRACE_MINUTES

THIS_SHIFT, NEXT_SHIFT, AFTER_OFF_ROADS = range(3)  # The attempts to fit a trip in, in order.


def is_in_time(leave: float, home: float, shift_ends: float, off: tuple[float, float]) -> bool:
    """Whether a vehicle may be out from `leave` until it is `home`."""
    by = min(shift_ends, off[0]) if leave < off[1] else shift_ends
    return home <= by + GRACE_MINUTES
