"""Changes to the trucks' lists of stops."""

from solvers.compiling import inlined
from solvers.records import NONE
from solvers.supply.tables import (
    BARRED_SHIFT,
    EIGHTHS_MASK,
    NODE_BITS,
    NODE_MASK,
    RELAY,
    Draws,
    Tables,
)

# Each line of shares is cumulative: a draw picks the first that it is below.
_RENAME, _REPLACE, _RELOAD, _REWRITE, _REORDER = 0.05, 0.19, 0.25, 0.54, 0.6  # The rest trade:
_TRADE_ENDS, _TRADE_AT_ONE_TIME = 0.68, 0.82
_SWAP_NODES, _TAKE_ALL_CALLS = 0.4, 0.55  # The rest take one call for each cargo.
_FLIP_RELAY, _FLIP_EIGHTHS, _FLIP_ALL, _FLIP_ONE = 0.15, 0.4, 0.45, 0.7  # The rest clear them all.
_TRADE_ONE, _TRADE_TWO, _TRADE_THREE = 0.5, 0.7, 0.75  # The rest trade unequal numbers.
# The same, in eighths: what a rewrite inserts. The rest insert a trip of three stops.
_NOTHING, _SHARING_SINK, _SINK, _HUB, _TRIP_OF_TWO, _SHAPES = 1, 2, 3, 4, 7, 8
_SHARING_ODDS = 12  # One for each number of eighths to keep, and the rest for a relay.
_RENAME_SINKS = 0.8  # The chance that `_rename` changes sinks, and not hubs.
_STRETCH = 4  # A stretch of a route has one of this many lengths.
_NEAR_PERIODS = 2


@inlined
def _append(t: Tables, truck: int, row: int, begin: int, end: int) -> None:
    for index in range(begin, min(end, begin + len(t.travel) - t.trucks[truck].length)):
        t.stops[truck, t.trucks[truck].length] = t.kept_stops[row, index]
        t.trucks[truck].length += 1


@inlined
def _drawn(t: Tables, is_sink: bool, draw: float) -> int:
    lots = t.sink_lots if is_sink else t.hub_lots
    return int(lots[int(draw * len(lots))])


@inlined
def _is_sink(t: Tables, stop: int) -> bool:
    return bool(t.target[stop & NODE_MASK] > 0)


@inlined
def _save(t: Tables, truck: int) -> None:
    t.trucks[truck].kept_length = t.trucks[truck].length
    for index in range(t.trucks[truck].length):
        t.kept_stops[truck, index] = t.stops[truck, index]


@inlined
def _rename(t: Tables, draws: Draws) -> None:
    """Changes every route that calls at a node, so that all the parts of a kit move together.

    Two nodes change places, or one takes all the other's calls, or one call for each cargo.
    """
    is_sink, span = draws.extent < _RENAME_SINKS, len(t.travel) - t.opens
    one, other = _drawn(t, is_sink, draws.choice), _drawn(t, is_sink, draws.place)
    when, how_long, kind = draws.more
    begin = t.opens + max(2 * when - 1, 0) * span  # Half of them are from the start.
    end, taken = begin + 2 * how_long * span, 0
    for turn in range(len(t.trucks)):
        truck = (turn + int(draws.truck * len(t.trucks))) % len(t.trucks)
        for index in range(t.trucks[truck].length):
            node, cargo = t.stops[truck, index] & NODE_MASK, 1 << (t.cargo[truck, index] + 1)
            changes = node == other if kind > _SWAP_NODES else node in (one, other)
            if changes and begin <= t.departs[truck, index] <= end and not taken & cargo:
                if t.trucks[truck].kept_length == NONE:
                    _save(t, truck)
                t.stops[truck, index] += one + other - 2 * node
                taken |= cargo * (kind > _TAKE_ALL_CALLS)


@inlined
def _first_from(t: Tables, truck: int, period: int) -> int:
    index = 0
    while index < t.trucks[truck].length and t.departs[truck, index] < period:
        index += 1
    return index


@inlined
def _open_place(t: Tables, truck: int, draw: float) -> int:
    first = _first_from(t, truck, t.opens)
    return first + int(draw * (t.trucks[truck].length + 1 - first))


@inlined
def _reloaded(stop: int, commodities: int, draws: Draws) -> int:
    """Returns a stop at the same node, with a random change to how it is loaded for."""
    if draws.extent < _FLIP_RELAY:
        return stop ^ RELAY
    if draws.extent < _FLIP_EIGHTHS:
        return stop ^ ((1 + int(draws.choice * EIGHTHS_MASK)) << NODE_BITS)
    if draws.extent < _FLIP_ALL:
        return stop ^ (((1 << commodities) - 1) << BARRED_SHIFT)
    flipped = 1 << (BARRED_SHIFT + int(draws.choice * commodities))
    return stop & NODE_MASK if draws.extent > _FLIP_ONE else stop ^ flipped


@inlined
def _draw_stops(t: Tables, draws: Draws, sink_first: bool) -> int:
    """Puts a sink, a hub, a whole trip or nothing in the spare row. Returns how many stops."""
    new, shape = t.kept_stops[len(t.trucks)], int(draws.choice * _SHAPES)
    count = (shape >= _NOTHING) + (shape >= _HUB) + (shape >= _TRIP_OF_TWO)
    for index in range(count):
        is_sink = shape < _SINK if count == 1 else index == (0 if sink_first else count - 1)
        new[index] = _drawn(t, is_sink, draws.more[index])
    if _NOTHING <= shape < _SHARING_SINK:  # It shares its load with the next sink, or is a relay.
        new[0] |= min(int(draws.more[-1] * _SHARING_ODDS) << NODE_BITS, RELAY)
    return count


@inlined
def _replace(t: Tables, truck: int, at: int, resumes: int, row: int, begin: int, end: int) -> None:
    """Replaces a route's stops `at` to `resumes` by stops `begin` to `end` of a kept row."""
    t.trucks[truck].length = at
    _append(t, truck, row, begin, end)
    _append(t, truck, truck, resumes, t.trucks[truck].kept_length)


@inlined
def _trade(t: Tables, draws: Draws, one: int, at: int, other: int) -> None:
    """Swaps a run of stops between the routes of two trucks."""
    _save(t, other)
    length, other_length = t.trucks[one].length, t.trucks[other].length
    begin = _open_place(t, other, draws.choice)
    if draws.move < _TRADE_AT_ONE_TIME and at < length:
        period = t.departs[one, at] + int(draws.choice * (2 * _NEAR_PERIODS + 1)) - _NEAR_PERIODS
        begin = _first_from(t, other, max(period, t.opens))
    if begin < other_length and at < length:
        begin += _is_sink(t, t.stops[one, at]) != _is_sink(t, t.stops[other, begin])
    given = taken = 1 if draws.extent < _TRADE_ONE else 2 if draws.extent < _TRADE_TWO else 3
    if draws.move < _TRADE_ENDS:
        given, taken = length, other_length
    elif draws.extent > _TRADE_THREE:
        given, taken = int(draws.more[0] * _STRETCH), int(draws.more[1] * _STRETCH)
    resumes, end = min(at + given, length), min(begin + taken, other_length)
    _replace(t, one, at, resumes, other, begin, end)
    _replace(t, other, begin, end, one, at, resumes)


@inlined
def change(t: Tables, draws: Draws) -> None:
    """Makes one random change. It sets `kept_length` on each truck whose route it changes."""
    if draws.move < _RENAME:
        _rename(t, draws)
        return
    spare = len(t.trucks)
    one, other = int(draws.truck * spare), int(draws.other_truck * spare)
    length, at = t.trucks[one].length, _open_place(t, one, draws.place)
    removed = added = 1
    _save(t, one)
    if draws.move < _REPLACE and at < length:
        t.kept_stops[spare, 0] = _drawn(t, _is_sink(t, t.stops[one, at]), draws.choice)
    elif draws.move < _RELOAD and at < length:
        t.kept_stops[spare, 0] = _reloaded(t.stops[one, at], len(t.space), draws)
    elif draws.move < _REWRITE:
        removed = int(draws.extent * draws.extent * _STRETCH)
        added = _draw_stops(t, draws, at > 0 and not _is_sink(t, t.stops[one, at - 1]))
    elif draws.move < _REORDER or one == other:  # Two stretches in a row change places.
        middle = min(at + 1 + int(draws.extent * _STRETCH), length)
        end = min(middle + 1 + int(draws.choice * _STRETCH), length)
        t.trucks[one].length = at
        _append(t, one, one, middle, end)
        _replace(t, one, t.trucks[one].length, end, one, at, middle)
        return
    else:
        _trade(t, draws, one, at, other)
        return
    _replace(t, one, at, min(at + removed, length), spare, 0, added)


@inlined
def undo(t: Tables, truck: int) -> None:
    t.trucks[truck].length = 0
    _append(t, truck, truck, 0, t.trucks[truck].kept_length)
