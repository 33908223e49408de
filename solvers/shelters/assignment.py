"""Assigns the loops to trucks, after the search has built them."""

from solvers.compiling import inlined
from solvers.records import NONE
from solvers.shelters.moves import before_change
from solvers.shelters.problem import TOLERANCE
from solvers.shelters.tables import LoopRow, Tables, TruckRow


@inlined
def can_drive(truck: TruckRow, loop: LoopRow) -> bool:
    return loop.kits <= truck.capacity and loop.hours <= truck.shift_hours + TOLERANCE


@inlined
def _relieve(t: Tables, last: int) -> bool:
    """Moves or swaps the loop of truck `last` that evens the hours most. False if none helps."""
    begun, trucks, loops = len(t.begun), t.trucks, t.loops
    gain, given, taken, taker = TOLERANCE, NONE, NONE, 0
    for loop in range(begun, len(loops)):
        if loops[loop].truck != last or not loops[loop].length:
            continue
        for other in range(begun - len(trucks), len(loops)):  # The first few mean a plain move.
            swaps = other >= begun
            if swaps and not loops[other].length:
                continue
            truck = loops[other].truck if swaps else other - begun + len(trucks)
            shifted = loops[loop].hours - (loops[other].hours if swaps else 0.0)
            saving = min(shifted, trucks[last].busy - trucks[truck].busy - shifted)
            if saving <= gain or (swaps and not can_drive(trucks[last], loops[other])):
                continue
            if can_drive(trucks[truck], loops[loop]):
                gain, given, taken, taker = saving, loop, other if swaps else NONE, truck
    for loop, giver, truck in ((given, last, taker), (taken, taker, last)):
        if loop != NONE:
            before_change(t, loop)
            loops[loop].truck = truck
            trucks[giver].busy -= loops[loop].hours
            trucks[truck].busy += loops[loop].hours
    return given != NONE


@inlined
def share_out(t: Tables) -> tuple[float, float]:
    """Reassigns loops to end overtime (in tidying, to end soonest). Returns overtime, makespan."""
    trucks, tidying = t.trucks, t.rules.is_tidying
    for truck in trucks:
        truck.busy = truck.ready - (0.0 if tidying else truck.finish_by)
    for index in range(len(t.loops)):
        loop = t.loops[index]
        if index >= len(t.begun) and loop.length and loop.is_changed:
            for _ in range(len(trucks)):
                if not can_drive(trucks[loop.truck], loop):
                    loop.truck = (loop.truck + 1) % len(trucks)
        trucks[loop.truck].busy += loop.hours
    for _ in range(len(t.loops)):
        last = 0
        for index in range(len(trucks)):
            last = index if trucks[index].busy > trucks[last].busy else last
        if trucks[last].busy <= 0 or not _relieve(t, last):
            break
    overtime = makespan = 0.0
    for truck in trucks:
        overtime += max(truck.busy - (truck.finish_by if tidying else 0.0), 0.0)
        if tidying and truck.busy > truck.ready:
            makespan = max(makespan, truck.busy)
    return overtime, makespan
